"""Time stepping along the characteristics, leg by leg.

A leg ends at a change of the scenario, an import or a tick of the grid. Within one the equations are ordinary.
"""

import bisect
import itertools
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.integrate import OdeSolver

from deterministic.equations.births import Children, Fertility, childhood_survival
from deterministic.equations.grid import SAME_TICK, Clock, Moment
from deterministic.equations.measured import MeasuredLayer
from deterministic.equations.scope import MAX_EXPERIENCE, require_room
from deterministic.equations.space import Space, share_in, space_of
from deterministic.equations.start import with_imported
from deterministic.equations.stepping import RAREST, Stepper
from deterministic.equations.system import System
from deterministic.equations.truncation import Truncation
from deterministic.twin.census import Census
from deterministic.twin.tally import Tally
from pairmix.arrays import Bools, Floats, ratio
from pairmix.errors import RunError
from pairmix.model import Epoch, Import

EXPERIENCE_TAIL = 1e-7  # more classes are added when the last holds this share of a group
_STEPS_PER_SOLVER = 2_000  # after which the choice of method is made again
_MOST_STEPS_UNREVIEWED = 8
_BISECTIONS = 24


@dataclass(frozen=True)
class Snapshot:
    """All that is needed to carry on from one time."""

    time: float
    space: Space
    state: Floats
    children: Children
    left_out: float = 0.0  # so far: the largest share of any kind of event that led to a star with no cell


class March:
    """One run of the equations. It counts people in a `census`, and partnerships in a `tally`, if it is given those."""

    def __init__(
        self,
        start: Snapshot,
        epochs: Sequence[Epoch],
        *,
        tolerance: float,
        add_experience: bool,
        measured: Sequence[MeasuredLayer] | None = None,
        imports: Sequence[Import] = (),
        census: Census | None = None,
        tally: Tally | None = None,
    ) -> None:
        self._time, self._space, self._state = start.time, start.space, start.state
        self._children, self._left_out = start.children.copy(), start.left_out
        self._epochs, self._add_experience, self._measured = epochs, add_experience, measured
        self._census, self._tally, self._imports = census, tally, deque(imports)
        self._grid, self._tolerance = start.space.layout.grid, tolerance
        self._survival = childhood_survival(epochs) if epochs[0].births else None
        self._childhood = epochs[0].age.enter if epochs[0].age else 0.0
        self._renumbering: dict[bool, sparse.csr_array] = {}
        self._events_lost, self._reviewed = np.zeros((2, 1)), start.time  # those lost and all, by kind
        self._use(self._epoch_at(start.time))
        self.evaluations = 0
        self.clipped_share = 0.0
        self.lost_at: float | None = None  # when the infection fell below `RAREST`, and was set to 0
        self.after_loss: list[tuple[Epoch, Snapshot]] = []  # the end of each epoch since then
        self._import()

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
            self._import()
        return self._close_epoch()

    @property
    def spreading_share(self) -> float:
        """The share of people who can pass the infection on, now or later, with their partners."""
        return share_in(self._stepper.spreading, self._state)

    @property
    def left_out(self) -> float:
        """The largest share of any kind of event so far that led to a star with no cell."""
        return max(self._left_out, float(ratio(*self._events_lost).max()))

    def _import(self) -> None:
        """Bring in the cases that are due, and then take the record if one is."""
        clock = self._grid.clock(self._time)
        while self._imports and self._imports[0].at == self._time:
            self._move_to(*with_imported(self._state, self._space, self._imports.popleft(), clock(self._time)))
        if self._census and self._census.next_time == self._time:
            self._take_record(self._census, clock, self._time, self._state)

    def _close_epoch(self) -> Snapshot:
        snapshot = Snapshot(self._time, self._space, self._state, self._children, self.left_out)
        if self.lost_at is not None:
            self.after_loss.append((self._system.epoch, snapshot))
        return snapshot

    def _leg_ends(self, end: float) -> list[float]:
        """The times of changes, imports and ticks. A tick within rounding of another end shares it."""
        fixed = {epoch.start for epoch in self._epochs} | {each.at for each in self._imports}
        ends = np.array([self._time, *sorted(time for time in fixed if self._time < time < end), end])
        for axis in (axis for axis in (self._grid.age, self._grid.infection) if axis.moves):
            ticks = axis.ticks(self._time, end)
            ticks = ticks[(ticks > self._time) & (ticks < end)]
            after = np.searchsorted(ends, ticks)
            apart = np.minimum(ticks - ends[after - 1], ends[after] - ticks) > axis.width * SAME_TICK / 2
            ends = np.union1d(ends, ticks[apart])
        return ends.tolist()

    def _epoch_at(self, time: float) -> Epoch:
        return self._epochs[bisect.bisect_right(self._epochs, time, key=lambda epoch: epoch.start) - 1]

    def _use(self, epoch: Epoch) -> None:
        self._system = System(epoch, self._space, self._measured)
        self._stepper = Stepper(self._system, self._tolerance)
        self._fertility = Fertility(epoch, self._space) if epoch.births else None
        self._truncation = Truncation(self._system) if self._space.layout.concurrent else None

    def _move_to(self, space: Space, state: Floats) -> None:
        self._space, self._state, self._renumbering = space, state, {}
        self._use(self._system.epoch)

    def _stretch(self, clock: Clock, end: float) -> None:
        """Take steps towards `end`, until the solver or the space has to be renewed."""
        self._accept(clock, self._time, self._state)
        if not self._has_enough_stars(clock):
            assert self._truncation
            self._move_to(*self._truncation.resized(self._state, shed=True))
            self._accept(clock, self._time, self._state)
        if 0 < self.spreading_share < RAREST:
            self._state = self._state * ~self._stepper.spreading
            self.lost_at = self._time if self.lost_at is None else self.lost_at
        gone = self._stepper.out_of_reach(self._state)
        solver = self._solver(clock, end, ~gone if gone.any() else None)
        self._counted, review = np.zeros(1), 1
        for steps in range(1, _STEPS_PER_SOLVER + 1):
            self._take_step(clock, solver)
            if solver.status == "finished" or (self._add_experience and self._lacks_experience()):
                break
            if steps == review:
                review += min(steps, _MOST_STEPS_UNREVIEWED)
                if not (self._stepper.can_go_on(solver.y) and self._has_enough_stars(clock)):
                    break
        self._has_enough_stars(clock)  # so that what these steps lost is counted under their own rules
        if self._census and not self._grid.age.moves:  # with ages they are counted at every step
            self._count_infections(self._census, (clock(self._time),) * 2, solver.y, solver.y)
        self._state = self._state.clip(0) * ~gone
        if self._add_experience and self._lacks_experience():
            self._add_classes()

    def _take_step(self, clock: Clock, solver: OdeSolver) -> None:
        """Take, check and record one step, or as much of it as comes before a fault."""
        message = solver.step()
        if solver.status == "failed":
            raise RunError(
                f"At time {self._system.epoch.dated(solver.t)} the twin's equations could not be solved further "
                f"({message}) Look for a phi that is nearly invalid, or for rates that differ by many powers of ten."
            )
        begin, self._time, self._state = self._time, solver.t, solver.y[: self._space.size]
        try:
            if self._system.can_fail or self._fertility:
                self._accept(clock, self._time, self._state)
        except RunError as error:
            dense = solver.dense_output()
            self._time, first = _first_fault(
                begin, solver.t, error, lambda time: self._system.look(clock(time), dense(time), check=True)
            )
            raise first from None
        finally:
            if (census := self._census) and (self._time >= census.next_time or self._tally or self._grid.age.moves):
                self._record(census, clock, solver, begin)

    def _accept(self, clock: Clock, time: float, state: Floats) -> None:
        """Check a state, and note its births."""
        self._system.look(clock(time), state, check=True)
        self.clipped_share = max([self.clipped_share, *(layer.rule.clipped_share for layer in self._system.layers)])
        if self._fertility and self._survival and self._childhood > 0:
            survivors = self._fertility.births(clock(time), state) * self._survival(time)
            self._children.expect(time + self._childhood, survivors)

    def _record(self, census: Census, clock: Clock, solver: OdeSolver, begin: float) -> None:
        """Take in the last step, from `begin`."""
        dense = solver.dense_output()
        while begin < self._time:
            stop = min(self._time, census.next_time)
            state = dense(stop) if stop < solver.t else solver.y
            midway = dense((begin + stop) / 2) if self._grid.age.moves else state
            self._count_infections(census, (clock(begin), clock(stop)), midway, state)
            if self._tally:
                self._tally.add_span(self._system, clock, dense, begin, stop)
            if stop == census.next_time and not (self._imports and self._imports[0].at == stop):
                self._take_record(census, clock, stop, state[: self._space.size])
            begin = stop

    def _count_infections(self, census: Census, span: tuple[Moment, Moment], midway: Floats, last: Floats) -> None:
        half, whole = (state[self._system.counters] - self._counted for state in (midway, last))
        census.add_infections(self._space, span, half, whole)
        self._counted = self._counted + whole

    def _take_record(self, census: Census, clock: Clock, time: float, state: Floats) -> None:
        if self._tally:
            self._tally.record(self._system, clock(time), state)
        census.record(self._system, clock(time), state)

    def _solver(self, clock: Clock, end: float, counted: Bools | None) -> OdeSolver:
        """Only the `counted` cells, if they are given, have any effect."""
        system, size, fertility = self._system, self._space.size, self._fertility
        inflow = system.inflow(clock(self._time))
        state = np.append(self._state, np.zeros(len(inflow) - size))
        inflow_varies = bool(fertility or system.renews or (system.epoch.age and system.epoch.age.entry_by_age))

        def derivative(time: float, state: Floats) -> Floats:
            self.evaluations += 1
            moment = clock(time)
            if counted is not None:
                state = state[:size] * counted
            system.look(moment, state)
            if not inflow_varies:
                return system.change(state, inflow)
            born_now = fertility.births(moment, state) if fertility and self._childhood == 0 else 0.0
            return system.change(state, system.inflow(moment, self._children.arriving(time) + born_now))

        def chain(time: float, state: Floats) -> sparse.csc_array:
            system.look(clock(time), state)
            return system.generator(len(state))

        # A step must not need the children of births that it has yet to find.
        longest = self._childhood if fertility and self._childhood > 0 else np.inf
        return self._stepper.solver(derivative, chain, state, (self._time, end), longest)

    def _has_enough_stars(self, clock: Clock) -> bool:
        """Add up the events that have been lost since the last review, and say whether they are few enough."""
        if self._truncation is None:
            return True
        self._system.look(clock(self._time), self._state)
        flows = self._truncation.flows(self._state)
        self._events_lost = self._events_lost + (self._time - self._reviewed) * np.array(flows)
        self._reviewed = self._time
        return self._truncation.is_enough(*flows)

    def _lacks_experience(self) -> bool:
        return self._space.most_in_last_experience(self._state) > EXPERIENCE_TAIL

    def _add_classes(self) -> None:
        classes = self._space.layout.experience
        more = classes + 1 if classes >= MAX_EXPERIENCE else min(classes * 3 // 2, MAX_EXPERIENCE)
        layout = replace(self._space.layout, experience=more)
        require_room(layout, self._epochs)
        self._move_to(*self._space.transfer(self._state, space_of(layout)))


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
