"""Finding a steady state by implicit steps of growing length (pseudo-transient continuation).

Newton's method alone fails in a closed population, whose Jacobian is singular. Steps of finite
length keep every conserved total, and become Newton's steps as they grow.
"""

from dataclasses import replace

import numpy as np

from deterministic.equations.layout import Layout
from deterministic.equations.scope import require_room
from deterministic.equations.space import Space
from deterministic.steady.newton import TRACE, implicit_step
from deterministic.steady.standing import Standing, slowest_rate
from pairmix.arrays import Floats
from pairmix.errors import LimitError, RunError
from pairmix.model import Epoch

EXTINCT = 1e-10  # the share of people infected at which the infection counts as gone
_LONGEST_STEP = 1e4  # in units of the slowest rate's mean waiting time
_LONGEST_TROUGH = 100  # likewise
_LENGTHENING = 8.0
_MOST_STEPS = 400
_SETTLED = 1e-8
_EXPERIENCE_TAIL = 1e-5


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
    lengthening, time_gone = _LENGTHENING, 0.0
    for _ in range(_MOST_STEPS):
        after = implicit_step(standing, state, step)
        if after is None:
            step, lengthening = step / 4, 2.0
            continue
        _require_lasting(after.sum(), *sizes)
        moved, infected = np.abs(after - state), standing.space.with_infection
        still = moved.sum() <= _SETTLED * after.sum() and moved[infected].sum() <= _SETTLED * after[infected].sum()
        share = standing.space.infected_share(after)
        time_gone = time_gone + step if 0 < share < min(EXTINCT, standing.space.infected_share(state)) else 0.0
        if 0 < share < TRACE:  # it may only be in a trough, so a trace is kept that can grow again
            after[infected] *= TRACE / share
        state = after
        if (step == longest and still) or time_gone * slowest > _LONGEST_TROUGH:
            return _checked(standing, state)
        step, lengthening = min(step * lengthening, longest), min(lengthening * 1.5, _LENGTHENING)
    _checked(standing, state)
    raise UndefinedError("The equations did not settle to a steady state.")


def settled_in_experience(standing: Standing, state: Floats) -> tuple[Standing, Floats]:
    """Settle, with as many classes of experience as it takes for the last to be nearly empty."""
    while True:
        state, space = settled(standing, state), standing.space
        in_last = space.most_in_last_experience(state)
        if space.layout.experience == 1 or in_last <= _EXPERIENCE_TAIL:
            return standing, state
        if in_last > 1 - 1e-6:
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


def _checked(standing: Standing, state: Floats) -> Floats:
    try:
        standing.situation(state, check=True)
    except RunError as error:
        raise UndefinedError(str(error)) from None
    return _without_remnants(standing, state.clip(0))


def _without_remnants(standing: Standing, state: Floats) -> Floats:
    """Empty the groups that are dying out. What is left of them would still carry an infection among themselves."""
    space = standing.space
    people = np.bincount(space.group[space.own], state, space.shape[0])
    gone = ((people < 1e-10 * people.sum()) & (standing.model.groups.entry == 0))[space.group]
    return np.where(gone[space.own] | (gone[space.partner] & (space.layer >= 0)), 0.0, state)


def _require_lasting(people: float, fewest: float, most: float) -> None:
    if people > most:
        raise UndefinedError("The population grows without limit, so it has no steady state.")
    if people <= fewest:
        raise UndefinedError("The population dies out, so it has no steady state.")
