"""Solving forward in time, leg by leg. A leg ends at a change of the scenario or at a tick of the grid."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.integrate import OdeSolver

from deterministic.equations.births import Children, Fertility, childhood_survival
from deterministic.equations.grid import SAME_TICK, Clock
from deterministic.equations.measured import MeasuredLayer
from deterministic.equations.scope import MAX_EXPERIENCE, require_room
from deterministic.equations.space import Space
from deterministic.equations.stepping import RAREST, keep_up, new_solver, share_in, spreading_cells
from deterministic.equations.system import Situation, System
from deterministic.twin.tally import Tally
from pairmix.arrays import Floats
from pairmix.errors import RunError
from pairmix.model import Epoch

EXPERIENCE_TAIL = 1e-7  # more classes are added when the last holds this share of a group
_STEPS_PER_REVIEW = 500
_BISECTIONS = 24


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
        self._survival = childhood_survival(epochs) if epochs[0].births else None
        self._use(self._epoch_at(start.time))
        self.evaluations = 0
        self.clipped_share = 0.0
        self.lost_at: float | None = None  # when the infection fell below `RAREST`, and was set to 0
        self.after_loss: list[tuple[Epoch, Snapshot]] = []  # the end of each epoch since then
        if tally:
            tally.record(self._system, self._system.situation(self._grid.clock(start.time)(start.time), start.state))

    def until(self, end: float) -> Snapshot:
        """Solve up to `end`. Raises RunError at the first accepted step whose rules cannot be followed."""
        for begin, stop in itertools.pairwise(self._leg_ends(end)):
            if (epoch := self._epoch_at(begin)) is not self._system.epoch:
                self._close_epoch()
                self._use(epoch)
            middle = (begin + stop) / 2
            while self._time < stop:
                self._stretch(self._grid.clock(middle), stop)
            for is_age, axis in ((True, self._grid.age), (False, self._grid.infection)):
                if axis.turn(stop) > axis.turn(middle):
                    if is_age not in self._renumbering:
                        self._renumbering[is_age] = self._space.renumbering(age=is_age)
                    self._state = self._renumbering[is_age] @ self._state
        return self._close_epoch()

    @property
    def spreading_share(self) -> float:
        """The share of people who can pass the infection on, now or later, with their partners."""
        return share_in(self._spreading, self._state)

    def _close_epoch(self) -> Snapshot:
        snapshot = Snapshot(self._time, self._space, self._state, self._children)
        if self.lost_at is not None:
            self.after_loss.append((self._system.epoch, snapshot))
        return snapshot

    def _leg_ends(self, end: float) -> list[float]:
        """The times of changes and ticks. A tick within rounding of another end shares it."""
        ends = np.array([self._time, *(epoch.start for epoch in self._epochs if self._time < epoch.start < end), end])
        for axis in (self._grid.age, self._grid.infection):
            ticks = axis.ticks(self._time, end)
            ticks = ticks[(ticks > self._time) & (ticks < end)]
            after = np.searchsorted(ends, ticks)
            apart = np.minimum(ticks - ends[after - 1], ends[after] - ticks) > axis.width * SAME_TICK / 2
            ends = np.union1d(ends, ticks[apart])
        return np.unique(ends).tolist()

    def _epoch_at(self, time: float) -> Epoch:
        return self._epochs[bisect.bisect_right(self._epochs, time, key=lambda epoch: epoch.start) - 1]

    def _use(self, epoch: Epoch) -> None:
        self._system = System(epoch, self._space, self._measured)
        self._spreading = spreading_cells(self._system)
        self._fertility = Fertility(self._system) if epoch.births else None
        self._childhood = epoch.age.enter if epoch.age else 0.0
        self._renumbering: dict[bool, sparse.csr_array] = {}

    def _stretch(self, clock: Clock, end: float) -> None:
        """Take steps towards `end`, until it is time to review the method or to add classes of experience."""
        if 0 < self.spreading_share < RAREST:
            self._state = self._state * ~self._spreading
            self.lost_at = self._time if self.lost_at is None else self.lost_at
        spreads = self.spreading_share > 0
        solver = self._solver(clock, self._accept(clock), end)
        for _ in range(_STEPS_PER_REVIEW):
            message = solver.step()
            if solver.status == "failed":
                raise RunError(
                    f"At time {solver.t:.6g} the twin's equations could not be solved further ({message}) "
                    "Look for a phi that is nearly invalid, or for rates that differ by many powers of ten."
                )
            self._take_step(clock, solver)
            if self._add_experience and self._space.most_in_last_experience(self._state) > EXPERIENCE_TAIL:
                self._add_classes()
                break
            if solver.status == "finished" or (spreads and self.spreading_share < RAREST):
                break
            if not keep_up(solver, self._space, self._spreading, self._tolerance):
                break
        self._state = self._state.clip(0) * (spreads | ~self._spreading)

    def _take_step(self, clock: Clock, solver: OdeSolver) -> None:
        """Check and record the solver's last step, or as much of it as comes before a fault."""
        begin, self._time, self._state = self._time, solver.t, solver.y
        dense = cache(solver.dense_output)

        def at(time: float, *, check: bool = False) -> Situation:
            return self._system.situation(clock(time), dense()(time), check=check)

        try:
            self._accept(clock)
        except RunError as error:
            self._time, first = _first_fault(begin, solver.t, error, partial(at, check=True))
            raise first from None
        finally:
            if self._tally:
                self._tally.advance(self._system, begin, self._time, at)

    def _accept(self, clock: Clock) -> Situation:
        """Check the present state, and note its births."""
        now = self._system.situation(clock(self._time), self._state, check=True)
        self.clipped_share = max([self.clipped_share, *(meetings.clipped_share for meetings in now.meetings)])
        if self._fertility and self._survival and self._childhood > 0:
            survivors = self._fertility.births(now) * self._survival(self._time)
            self._children.expect(self._time + self._childhood, survivors)
        return now

    def _solver(self, clock: Clock, now: Situation, end: float) -> OdeSolver:
        system = self._system
        steady_inflow = system.inflow(now.moment)
        # Rounding errors must not bring back an infection that is gone.
        counted = 1.0 if self.spreading_share > 0 else ~self._spreading

        def derivative(time: float, state: Floats) -> Floats:
            self.evaluations += 1
            now = system.situation(clock(time), state * counted)
            if not self._grid.age.moves:
                return system.change(now) + steady_inflow
            born_now = self._fertility.births(now) if self._fertility and self._childhood == 0 else 0.0
            return system.change(now) + system.inflow(now.moment, self._children.arriving(time) + born_now)

        def chain(time: float, state: Floats) -> sparse.csc_array:
            return system.generator(system.situation(clock(time), state))

        # A step must not need the children of births that it has yet to find.
        longest_step = self._childhood if self._fertility and self._childhood > 0 else np.inf
        return new_solver(system, derivative, chain, now, end, self._tolerance, longest_step)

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
