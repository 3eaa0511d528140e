"""Finding a steady state by implicit steps of growing length (pseudo-transient continuation).

Newton's method alone fails in a closed population, whose Jacobian is singular. Steps of finite
length keep every conserved total, and become Newton's steps as they grow.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from deterministic.equations.factors import Factors
from deterministic.equations.layout import Layout
from deterministic.equations.scope import require_room
from deterministic.equations.space import Space
from deterministic.steady.standing import Standing, slowest_rate
from pairmix.arrays import Floats
from pairmix.errors import LimitError, RunError
from pairmix.model import Epoch

EXTINCT = 1e-10  # the share of people infected at which the infection counts as gone
_TRACE = 1e-12
_LONGEST_STEP = 1e4  # in units of the slowest rate's mean waiting time
_LONGEST_TROUGH = 100  # likewise
_LENGTHENING = 8.0
_MOST_STEPS = 400
_SETTLED = 1e-8
_NEGATIVE = 1e-2  # the share of a step's people that may be in negative cells, on the way
_NUDGE = 1e-6
_EXPERIENCE_TAIL = 1e-5
_MOST_UNKNOWNS_TESTED = 1_500


class UndefinedError(Exception):
    """The quantity asked for does not exist. The message says why, in plain words."""


def settled(standing: Standing, state: Floats, *, nearly: bool = False) -> Floats:
    """The steady state that `state` leads to. If it is `nearly` there, the steps are long from the start.

    If the infection dies out, the state is returned as soon as that is certain.
    """
    slowest = slowest_rate(standing.model)
    longest = _LONGEST_STEP / slowest
    step = longest if nearly else 1 / max(standing.system.fastest_rate(standing.situation(state)), slowest)
    sizes = (1e-9 * state.sum(), 1e3 * (state.sum() + standing.model.groups.entry.sum() / slowest))
    parts = [slice(None), standing.space.with_infection]
    lengthening, time_gone = _LENGTHENING, 0.0
    for _ in range(_MOST_STEPS):
        after = _implicit_step(standing, state, step)
        # A step that is long beside the time in which something grows turns its sign.
        if after is None or any(after[part].clip(max=0).sum() < -_NEGATIVE * after[part].sum() for part in parts):
            step, lengthening = step / 4, 2.0
            continue
        still = all(np.abs(after - state)[part].sum() <= _SETTLED * after[part].sum() for part in parts)
        state = after
        _require_lasting(state.sum(), *sizes)
        if 0 < (share := _infected_share(standing, state)) < EXTINCT:
            # It may only be in a trough, so a trace is kept that can grow again.
            time_gone += step
            state[standing.space.with_infection] *= max(1.0, _TRACE / share)
        else:
            time_gone = 0.0
        if (step == longest and still) or time_gone * slowest > _LONGEST_TROUGH:
            return _checked(standing, state)
        step, lengthening = min(step * lengthening, longest), min(lengthening * 1.5, _LENGTHENING)
    _checked(standing, state)
    raise UndefinedError("The equations did not settle to a steady state.")


def settled_in_experience(standing: Standing, state: Floats) -> tuple[Standing, Floats]:
    """Settle, with as many classes of experience as it takes for the last to be nearly empty."""
    while True:
        state, space = settled(standing, state), standing.space
        by_experience = space.by_class(state[space.people], space.people).reshape(space.shape).sum(axis=(1, 2))
        in_last = by_experience[:, -1] / np.maximum(by_experience.sum(axis=1), 1)
        if space.layout.experience == 1 or in_last.max() <= _EXPERIENCE_TAIL:
            return standing, state
        if in_last.max() > 1 - 1e-6:
            raise UndefinedError("People stay so long that their experience keeps rising, so there is no steady state.")
        wider = roomy_space(replace(space.layout, experience=2 * space.layout.experience), standing.model)
        standing, state = Standing(standing.model, wider, scaled=standing.scaled), space.transfer(wider) @ state


def roomy_space(layout: Layout, model: Epoch) -> Space:
    """The space of `layout`, unless it is too large."""
    try:
        require_room(layout, [model])
    except LimitError as error:
        raise UndefinedError(f"The steady state is too large to compute. {error}") from None
    return Space(layout)


def oscillates(standing: Standing, state: Floats) -> bool:
    """Whether small departures from a steady state grow. Large systems are not tested, and count as stable."""
    if len(state) > _MOST_UNKNOWNS_TESTED:
        return False
    scale = _scale(standing, state)
    product = _jacobian_product(standing, state, standing.derivative(state), scale)
    rates = np.linalg.eigvals(np.column_stack([product(unit) / scale for unit in np.diag(scale)]))
    return bool((rates.real > 1e-3 * np.abs(rates) + 1e-7 * np.abs(rates).max()).any())


def _checked(standing: Standing, state: Floats) -> Floats:
    try:
        standing.situation(state, check=True)
    except RunError as error:
        raise UndefinedError(str(error)) from None
    return state.clip(0)


def _require_lasting(people: float, fewest: float, most: float) -> None:
    if people > most:
        raise UndefinedError("The population grows without limit, so it has no steady state.")
    if people <= fewest:
        raise UndefinedError("The population dies out, so it has no steady state.")


def _infected_share(standing: Standing, state: Floats) -> float:
    return float(state[standing.space.infected[standing.space.own]].sum() / state.sum())


def _scale(standing: Standing, state: Floats) -> Floats:
    """A typical count for each cell, so that a rare infection is solved for as well as the rest."""
    return state.mean() * np.where(standing.space.with_infection, max(_infected_share(standing, state), _TRACE), 1.0)


def _jacobian_product(
    standing: Standing, state: Floats, derivative: Floats, scale: Floats
) -> Callable[[Floats], Floats]:
    def product(direction: Floats) -> Floats:
        size = np.abs(direction / scale).mean()
        if size == 0:
            return np.zeros_like(state)
        return (standing.derivative(state + direction * (_NUDGE / size)) - derivative) * (size / _NUDGE)

    return product


def _implicit_step(standing: Standing, state: Floats, step: float) -> Floats | None:
    """One linearised step of Euler's implicit method, or None if it could not be solved for.

    One person's Markov chain is the preconditioner. It conserves what the equations do, so every iterate does too.
    """
    derivative, scale = standing.derivative(state), _scale(standing, state)
    generator = standing.generator(standing.situation(state))
    chain = Factors(sparse.eye_array(len(state)) / step - generator, standing.ranks).solve
    product = _jacobian_product(standing, state, derivative, scale)
    operator = LinearOperator(
        (len(state),) * 2, lambda move: chain(move * scale / step - product(move * scale)) / scale, dtype=float
    )
    move, failed = gmres(operator, chain(derivative) / scale, rtol=1e-5, atol=1e-11, restart=60, maxiter=2)
    return None if failed else state + move * scale
