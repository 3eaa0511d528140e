"""Solving forward in time, leg by leg. A leg ends at a change of the scenario or at a tick of the grid."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, RK45, OdeSolver

from deterministic.equations.births import Children, Fertility, childhood_survival
from deterministic.equations.factors import Factors, elimination_ranks
from deterministic.equations.grid import SAME_TICK, Moment
from deterministic.equations.measured import MeasuredLayer
from deterministic.equations.scope import MAX_EXPERIENCE, require_room
from deterministic.equations.space import Space
from deterministic.equations.system import Situation, System
from deterministic.twin.tally import Tally
from pairmix.arrays import Floats
from pairmix.errors import RunError
from pairmix.model import Epoch

EXPERIENCE_TAIL = 1e-7  # more classes are added when the last holds this share of a group
_RAREST = 1e-40  # the share of people infected below which the infection is not followed in relative terms
_SMALL = 150  # unknowns for which the whole Jacobian is cheap
_STIFF_SMALL, _STIFF_LARGE = 1_000, 3_000  # the fastest rate times the span, above which implicit steps pay
_STEPS_PER_REVIEW = 500
_BISECTIONS = 24

Clock = Callable[[float], Moment]


@dataclass(frozen=True)
class Snapshot:
    """All that is needed to carry on from one time."""

    time: float
    space: Space
    state: Floats
    children: Children


class March:
    """One run of the equations."""

    def __init__(
        self,
        start: Snapshot,
        epochs: Sequence[Epoch],
        *,
        tolerance: float,
        add_experience: bool,
        measured: Sequence[MeasuredLayer] | None = None,
        tally: Tally | None = None,
    ) -> None:
        self._time, self._space, self._state = start.time, start.space, start.state
        self._children = start.children.copy()
        self._epochs, self._add_experience, self._measured, self._tally = epochs, add_experience, measured, tally
        self._grid, self._tolerance = start.space.layout.grid, tolerance
        self._use(self._epoch_at(start.time))
        self.evaluations = 0
        self.clipped_share = 0.0
        if tally:
            tally.record(self._system, self._system.situation(self._grid.clock(start.time)(start.time), start.state))

    def until(self, end: float) -> Snapshot:
        """Solve up to `end`. Raises RunError at the first accepted step whose rules cannot be followed."""
        for begin, stop in itertools.pairwise(self._leg_ends(end)):
            if (epoch := self._epoch_at(begin)) is not self._system.epoch:
                self._use(epoch)
            middle = (begin + stop) / 2
            while self._time < stop:
                self._stretch(self._grid.clock(middle), stop)
            for is_age, axis in ((True, self._grid.age), (False, self._grid.infection)):
                if axis.turn(stop) > axis.turn(middle):
                    if is_age not in self._renumbering:
                        self._renumbering[is_age] = self._space.renumbering(age=is_age)
                    self._state = self._renumbering[is_age] @ self._state
        return Snapshot(self._time, self._space, self._state, self._children)

    def _leg_ends(self, end: float) -> list[float]:
        ends = np.array([self._time, *(epoch.start for epoch in self._epochs if self._time < epoch.start < end), end])
        for axis in (self._grid.age, self._grid.infection):
            ticks = axis.ticks(self._time, end)
            ticks = ticks[(ticks > self._time) & (ticks < end)]
            after = np.searchsorted(ends, ticks)
            apart = np.minimum(ticks - ends[after - 1], ends[after] - ticks) > axis.width * SAME_TICK / 2
            ends = np.union1d(ends, ticks[apart])
        return np.unique(ends).tolist()

    def _epoch_at(self, time: float) -> Epoch:
        return next(epoch for epoch in reversed(self._epochs) if epoch.start <= time)

    def _use(self, epoch: Epoch) -> None:
        self._system = System(epoch, self._space, self._measured)
        self._fertility = Fertility(self._system) if epoch.births else None
        self._childhood = epoch.age.enter if epoch.age else 0.0
        self._renumbering: dict[bool, sparse.csr_array] = {}
        space = self._space
        self._cell_group = space.group[space.own]
        self._is_infected = space.infected[space.own]

    def _stretch(self, clock: Clock, end: float) -> None:
        """Take steps towards `end`, until it is time to review the method or to add classes of experience."""
        infected = self._infected_share()
        solver = self._solver(clock, self._accept(clock), end, infected)
        for _ in range(_STEPS_PER_REVIEW):
            message = solver.step()
            if solver.status == "failed":
                raise RunError(
                    f"At time {solver.t:.6g} the twin's equations could not be solved further ({message}) "
                    "Look for a phi that is nearly invalid, or for rates that differ by many powers of ten."
                )
            now = self._take_step(clock, solver)
            if self._outgrown(now):
                self._add_classes()
                break
            if solver.status == "finished":
                break
            if (share := self._infected_share()) < infected / 10:
                infected, solver.atol = share, self._tolerance * self._typical_counts(share)
        self._state = self._state.clip(0)

    def _take_step(self, clock: Clock, solver: OdeSolver) -> Situation:
        """Check and record the solver's last step, or as much of it as comes before a fault."""
        begin, self._time, self._state = self._time, solver.t, solver.y
        dense = cache(solver.dense_output)

        def at(time: float, *, check: bool = False) -> Situation:
            return self._system.situation(clock(time), dense()(time), check=check)

        try:
            return self._accept(clock)
        except RunError as error:
            self._time, first = _first_fault(begin, solver.t, error, partial(at, check=True))
            raise first from None
        finally:
            if self._tally:
                self._tally.advance(self._system, begin, self._time, at)

    def _accept(self, clock: Clock) -> Situation:
        now = self._system.situation(clock(self._time), self._state, check=True)
        self.clipped_share = max([self.clipped_share, *(meetings.clipped_share for meetings in now.meetings)])
        if self._fertility and self._childhood > 0:
            survivors = self._fertility.births(now) * childhood_survival(self._epochs, self._time)
            self._children.expect(self._time + self._childhood, survivors)
        return now

    def _solver(self, clock: Clock, now: Situation, end: float, infected: float) -> OdeSolver:
        system, tolerance = self._system, self._tolerance
        steady_inflow = system.inflow(now.moment)

        def derivative(time: float, state: Floats) -> Floats:
            self.evaluations += 1
            now = system.situation(clock(time), state)
            if not self._grid.age.moves:
                return system.change(now) + steady_inflow
            born_now = self._fertility.births(now) if self._fertility and self._childhood == 0 else 0.0
            return system.change(now) + system.inflow(now.moment, self._children.arriving(time) + born_now)

        span = end - self._time
        options = {
            "rtol": tolerance,
            "atol": tolerance * self._typical_counts(infected),
            # A step must not need the children of births that it has yet to find.
            "max_step": self._childhood if self._fertility and self._childhood > 0 else np.inf,
        }
        small, stiffness = self._space.size <= _SMALL, system.fastest_rate(now) * span
        if stiffness < (_STIFF_SMALL if small else _STIFF_LARGE) / (10 if self._grid.moves else 1):
            first_step = span / np.ceil(stiffness + 1e-9) if self._grid.moves else None
            return RK45(derivative, self._time, self._state, end, first_step=first_step, **options)
        if small:
            return BDF(derivative, self._time, self._state, end, **options)

        def chain(time: float, state: Floats) -> sparse.csc_array:
            """A sparse stand-in for the Jacobian, which has all of its fast rates."""
            return system.generator(system.situation(clock(time), state))

        solver = BDF(derivative, self._time, self._state, end, jac=chain, **options)
        solver.lu = partial(Factors, ranks=elimination_ranks(system.epoch, self._space))
        return solver

    def _infected_share(self) -> float:
        return max(self._state[self._is_infected].sum() / max(self._state.sum(), 1.0), _RAREST)

    def _typical_counts(self, infected: float) -> Floats:
        """For each cell, the count below which only its absolute error matters."""
        groups = self._space.shape[0]
        people = np.maximum(np.bincount(self._cell_group, self._state, groups), 1.0)
        each = people / np.maximum(np.bincount(self._cell_group, minlength=groups), 1)
        return (
            each[self._cell_group]
            * np.where(self._space.with_infection, infected, 1.0)
            / (1 if self._grid.moves else 10)
        )

    def _outgrown(self, now: Situation) -> bool:
        if not self._add_experience:
            return False
        by_experience = (now.singles + now.paired).reshape(self._space.shape).sum(axis=(1, 2))
        return bool((by_experience[:, -1] > EXPERIENCE_TAIL * np.maximum(by_experience.sum(axis=1), 1)).any())

    def _add_classes(self) -> None:
        classes = self._space.layout.experience
        more = classes + 1 if classes >= MAX_EXPERIENCE else min(classes * 3 // 2, MAX_EXPERIENCE)
        layout = replace(self._space.layout, experience=more)
        require_room(layout, self._epochs)
        wider = Space(layout)
        self._space, self._state = wider, self._space.transfer(wider) @ self._state
        self._use(self._system.epoch)


def _first_fault(
    sound: float, faulty: float, error: RunError, check: Callable[[float], object]
) -> tuple[float, RunError]:
    """Bisect a step for the last time at which `check` passes, and the error that it raises just after."""
    for _ in range(_BISECTIONS):
        middle = (sound + faulty) / 2
        try:
            check(middle)
        except RunError as earlier:
            faulty, error = middle, earlier
        else:
            sound = middle
    return sound, error
