"""Finding a steady state: quickly by pseudo-transient continuation, or by following the equations through time.

Newton's method alone fails in a closed population, whose Jacobian is singular. Implicit steps of finite length keep
every conserved total, and become Newton's steps as they grow. They do not keep to the path, so where there are
several steady states they may find the wrong one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from deterministic.equations.layout import Layout
from deterministic.equations.scope import require_room
from deterministic.equations.space import Space, share_in, space_of
from deterministic.equations.stepping import Stepper, group_sizes
from deterministic.steady.errors import UndefinedError, UnsettledError, too_large
from deterministic.steady.newton import TRACE, implicit_step
from deterministic.steady.standing import STILL, Standing
from pairmix.arrays import Bools, Floats
from pairmix.errors import LimitError, RunError
from pairmix.model import Epoch

EXTINCT = 1e-10  # the share of people infected at which the infection counts as gone
_LONG_STEP = 1e4  # in units of the slowest rate's mean waiting time
_LONGEST_STEP = 1e11  # likewise; settling takes longer, the nearer the threshold
_LONGEST_TROUGH = 100  # likewise
_LENGTHENING = 8.0
_MOST_STEPS = 400
_SETTLED, _ROUGHLY_SETTLED = 1e-8, 1e-5  # the latter where a grid or a closure has far more error
_EXPERIENCE_TAIL = 1e-5
_REMNANT = 1e-6  # people
_TOLERANCE = 1e-7  # of the steps that follow the path
_AT_REST = 1e-6  # the most that a followed state may move while the time doubles
_MOST_EVALUATIONS = 50_000


Found = tuple[Standing, Floats]


def settled(standing: Standing, state: Floats, *, nearly: bool = False) -> Found:
    """A steady state that `state` may lead to. If it is `nearly` there, the steps are long from the start.

    If the infection dies out, the state is returned as soon as that is certain.
    """
    standing, state = standing.widened(state, shed=True) or (standing, state)
    slowest, people, layout = standing.slowest_rate, state.sum(), standing.space.layout
    long, tolerance = _LONG_STEP / slowest, _ROUGHLY_SETTLED if layout.concurrent or layout.grid.moves else _SETTLED
    step = long if nearly else _LENGTHENING / max(standing.fastest_rate(state), slowest)
    lengthening, time_gone, still_steps = _LENGTHENING, 0.0, 0
    for _ in range(_MOST_STEPS):
        space, after = standing.space, implicit_step(standing, state, step)
        if after is None:
            step, lengthening = step / 4, 2.0
            continue
        _require_lasting(standing, people, after)
        after = _without_remnants(standing, after)
        still_steps = still_steps + 1 if step >= long and _is_still(standing, state, after, tolerance) else 0
        share = space.infected_share(after)
        time_gone = time_gone + step if 0 < share < EXTINCT and share < space.infected_share(state) else 0.0
        if 0 < share < TRACE:  # it may only be in a trough, so a trace is kept that can grow again
            after[space.with_infection] *= TRACE / share
        for cells in space.with_lineage * (standing.frame != "rare"):  # and likewise of each lineage
            if 0 < (rarity := share_in(cells, after)) < TRACE * share:
                after[cells] *= TRACE * share / rarity
        state = after
        if wider := standing.widened(state):
            (standing, state), still_steps = wider, 0
            continue
        if still_steps == 2 or time_gone * slowest > _LONGEST_TROUGH:
            return standing, _checked(standing, state)
        step = min(step * lengthening, long if step < long else _LONGEST_STEP / slowest)
        lengthening = min(lengthening * 1.5, _LENGTHENING)
    _checked(standing, state)
    raise UnsettledError


def followed(standing: Standing, state: Floats) -> Found:
    """The steady state that `state` does lead to, found by solving the equations until they are at rest."""
    path, slowest = Trajectory(standing, state), standing.slowest_rate
    while path.time * slowest < _LONGEST_STEP:
        space, before = path.standing.space, path.state
        standing, after = path.until(max(2 * path.time, 1 / slowest))
        _require_lasting(standing, state.sum(), after)
        if standing.space is space:
            gone = space.infected_share(after) < min(EXTINCT, space.infected_share(before))
            rises = share_in(path.spreading, after) > share_in(path.spreading, before) * (1 + _AT_REST)
            if _is_still(standing, before, after, _AT_REST, infection=not gone) and not rises:
                return standing, _checked(standing, after)
    raise UnsettledError


class Trajectory:
    """The standing equations, solved accurately through time."""

    standing: Standing
    state: Floats

    def __init__(self, standing: Standing, state: Floats, time: float = 0.0) -> None:
        self.time, self._evaluations = time, 0
        self._use(*standing.widened(state, shed=True) or (standing, state))

    @property
    def spreading(self) -> Bools:
        return self._stepper.spreading

    def until(self, end: float) -> Found:
        """The state at time `end`."""
        while self.time < end:
            standing, wider = self.standing, None
            standing.system.look(STILL, self.state)
            solver = self._stepper.solver(self._derivative, self._chain, self.state, (self.time, end))
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or self._evaluations > _MOST_EVALUATIONS:
                    raise UnsettledError
                _require_valid(standing, solver.y, solver.t)
                if (wider := standing.widened(solver.y)) or not self._stepper.can_go_on(solver.y):
                    break
            self.time, self.state = solver.t, _without_remnants(standing, solver.y.clip(0))
            if wider:
                self._use(*wider)
        return self.standing, self.state

    def _use(self, standing: Standing, state: Floats) -> None:
        self.standing, self.state = standing, state
        self._stepper: Stepper = Stepper(standing.system, _TOLERANCE)

    def _chain(self, _: float, state: Floats) -> sparse.csc_array:
        return self.standing.generator(state)

    def _derivative(self, _: float, state: Floats) -> Floats:
        self._evaluations += 1
        return self.standing.derivative(state)


def settled_in_experience(standing: Standing, state: Floats, settle: Callable[[Standing, Floats], Found]) -> Found:
    """Settle, with as many classes of experience as it takes for the last to be nearly empty."""
    while True:
        standing, state = settle(standing, state)
        space = standing.space
        in_last = space.most_in_last_experience(state * ~standing.out_of_play)
        if space.layout.experience == 1 or in_last <= _EXPERIENCE_TAIL:
            return standing, state
        if in_last > 1 - 1e-6:
            raise UndefinedError("People stay so long that their experience keeps rising, so there is no steady state.")
        wider = roomy_space(replace(space.layout, experience=2 * space.layout.experience), standing.model)
        standing, state = Standing(standing.model, wider, standing.frame), space.transfer(state, wider)[1]


def roomy_space(layout: Layout, model: Epoch) -> Space:
    """The space of `layout`, unless it is too large."""
    try:
        require_room(layout, [model])
    except LimitError as error:
        raise too_large(error) from None
    return space_of(layout)


def _is_still(standing: Standing, before: Floats, after: Floats, tolerance: float, *, infection: bool = True) -> bool:
    """Whether each group has hardly moved beside its size, and if asked, the `infection` beside its own."""
    space, moved, infected = standing.space, np.abs(after - before), standing.with_infection & infection
    by_group = np.bincount(space.own_group, moved / group_sizes(space, after))
    return bool(by_group.max() <= tolerance and moved[infected].sum() <= tolerance * after[infected].sum())


def _checked(standing: Standing, state: Floats) -> Floats:
    _require_valid(standing, state)
    return _without_remnants(standing, state.clip(0))


def _require_valid(standing: Standing, state: Floats, time: float = STILL.time) -> None:
    try:
        if standing.system.can_fail:
            standing.system.look(STILL._replace(time=time), state, check=True)
    except RunError as error:
        raise UndefinedError(str(error)) from None


def _without_remnants(standing: Standing, state: Floats) -> Floats:
    """Empty the groups that are dying out. What is left of them would still carry an infection among themselves."""
    space = standing.space
    gone = (np.bincount(space.own_group, state, space.shape[0]) < _REMNANT) & (standing.model.groups.entry == 0)
    return np.where(space.with_any(gone[space.group]), 0.0, state) if gone.any() else state


def _require_lasting(standing: Standing, first: float, state: Floats) -> None:
    model, people = standing.model, state[~standing.out_of_play].sum()
    if people > 1e3 * (first + model.groups.entry.sum() / standing.slowest_rate):
        raise UndefinedError("The population grows without limit, so it has no steady state.")
    if state.sum() <= 1e-9 * first:
        raise UndefinedError("The population dies out, so it has no steady state.")
