"""Taking one replicate from its start to its end."""

import logging
import time
from collections.abc import Callable

import numpy as np

from abm.engine import records, upkeep
from abm.engine.loop import advance
from abm.engine.recording import LOG_BATCH
from abm.plan import Plan
from abm.plan.kinds import cumulative_shares
from abm.plan.plan import Task
from abm.replicate import memory
from abm.replicate.faults import explain
from abm.replicate.first_ages import first_people
from abm.replicate.recorder import Outcome, Recorder, reopen_sums

# Calls are sized to take about this long, which bounds the wait for Ctrl-C. Their size never affects results.
_SECONDS_PER_CALL = 0.05
_FIRST_STEPS, _MOST_STEPS = 1 << 13, 1 << 22


def load_engine() -> None:
    """Load the compiled engine, and give notice if it has to be compiled first."""
    notice = "Compiling the engine. This takes about half a minute, and is kept for later runs."
    advance.load(lambda: logging.getLogger("pairmix").warning(notice))
    for entry in (upkeep.reseat_everyone, upkeep.populate, upkeep.seed_infection):  # the rest wait until needed
        entry.load(lambda: None)


class Replicate:
    """A world, with its place in the plan. Its random stream depends on `seed` and `number` alone."""

    def __init__(
        self, plan: Plan, number: int, *, memory_limit: int, write_log: Callable[[np.ndarray], None] | None = None
    ) -> None:
        self.plan, self.number = plan, number
        self.world = memory.new_world(plan, plan.sizes)
        self.recorder = Recorder(plan, self.world)
        self.epoch = self.stops_made = 0
        self.skipped = 0.0  # the time by which the world's clock is behind the plan's; only a pilot skips any
        self._memory_limit, self._write_log = memory_limit, write_log
        self._steps = _FIRST_STEPS

    @property
    def now(self) -> float:
        """The time that has been reached."""
        return float(self.world.state["now"][0]) + self.skipped

    @property
    def is_finished(self) -> bool:
        """Whether every stop of the plan has been made."""
        return self.stops_made == len(self.plan.stops)

    @property
    def fraction_done(self) -> float:
        """The share of simulated time that has passed."""
        run = self.plan.scenario.run
        return (self.now + run.burn_in) / (run.burn_in + run.duration)

    def start(self, seed: int) -> None:
        """Fill the world with its first people, all single."""
        stream, first = np.random.SeedSequence(seed, spawn_key=(self.number,)), self.plan.scenario.epochs[0]
        groups, born = first_people(first, self.plan.sizes, stream)
        if first.age and first.age.at_start:  # a pyramid can start the burn-in with more people than it ends with
            sizes = np.bincount(groups, minlength=len(self.plan.sizes))
            self.world = memory.new_world(self.plan, np.maximum(sizes, self.plan.sizes))
        w = self.world
        w.state["random"], w.state["now"] = np.random.SFC64(stream).state["state"]["state"], first.start
        memory.start_epoch(w, self.plan.epochs[0], born)
        upkeep.reseat_everyone(w)
        w.people["link"][: len(groups)], w.ages["born"][: len(born)] = groups, born
        upkeep.populate(w, len(groups))
        self._empty_log()

    def finish(self, between_calls: Callable[["Replicate"], None] = lambda _: None) -> Outcome:
        """Run to the end, or as far as memory allows. `between_calls` may save the replicate, or raise."""
        try:
            while not self.is_finished:
                self.proceed()
                between_calls(self)
        except memory.OutOfRoomError:
            pass
        if self.plan.logging:
            self._empty_log()
            upkeep.log_open_partnerships(self.world)
            self._empty_log()
        return self.outcome()

    def outcome(self) -> Outcome:
        """The records and the count of events so far."""
        return self.recorder.outcome() | {"events": self.world.state["events"].copy()}

    def proceed(self, steps: int | None = None) -> int:
        """One call of the engine, and whatever it then needs. Returns its steps if it took them all, and else 0."""
        stop, steps, began = self.plan.stops[self.stops_made], steps or self._steps, time.perf_counter()
        status = advance(self.world, stop.time - self.skipped, steps)
        if status == records.PAUSED:
            pace = _SECONDS_PER_CALL / max(time.perf_counter() - began, 1e-6)
            self._steps = int(min(max(self._steps * min(pace, 32), 1), _MOST_STEPS))
        elif status == records.NEEDS_ROOM:
            self._make_room()
        elif status == records.REACHED:
            self._make_stop()
        else:
            raise explain(self.world, self.plan.scenario.epochs[self.epoch], self.number)
        return steps if status == records.PAUSED else 0

    def skip_to_stop(self) -> None:
        """Make the next stop at once, with everyone as they are."""
        self.skipped += self.plan.stops[self.stops_made].time - self.now
        self._make_stop()

    def _make_stop(self) -> None:
        _, task, number = self.plan.stops[self.stops_made]
        if task == Task.START_EPOCH:
            self._start_epoch(number)
        elif task == Task.RECORD:
            self.recorder.record(self.world, self.plan.epochs[self.epoch])
        else:
            self._infect(None if task == Task.SEED else number)
        self.stops_made += 1

    def _start_epoch(self, epoch: int) -> None:
        w, tables = self.world, self.plan.epochs[epoch]
        if takes_sums := not (tables.keeps_seats and tables.keeps_sums):
            self.recorder.take_sums(w, self.plan.epochs[self.epoch])
        self.epoch = epoch
        if not tables.keeps_seats:
            memory.start_epoch(w, tables)
            upkeep.reseat_everyone(w)
            return
        memory.keep_seats(w, tables)
        if takes_sums:
            reopen_sums(w)
        if not tables.keeps_demand:
            upkeep.resum_demand(w)

    def _infect(self, imported: int | None) -> None:
        """Bring in the cases of the import with this number, or else the first seeds."""
        w, scenario = self.world, self.plan.scenario
        self._empty_log()
        if imported is None:
            w.seed_stages[:] = cumulative_shares(scenario.at(0).infection.initial_stage)
            upkeep.seed_infection(w)
        else:
            cases = scenario.imports[imported]
            w.seed_stages[:] = cumulative_shares(cases.stages * cases.groups[:, None])
            upkeep.import_cases(w, self.plan.imported(imported))
        self._empty_log()
        w.state["recording"] = True

    def _make_room(self) -> None:
        w = self.world
        self._empty_log()
        if 2 * w.state["tallies_used"][0] >= len(w.tallies):
            self.recorder.take_tallies(w)
        memory.make_room(w, self.plan.epochs[self.epoch], self._memory_limit)

    def _empty_log(self) -> None:
        if self._write_log:
            rows = self.world.log[: self.world.state["log_rows"][0]]
            for first in range(0, len(rows), 2 * LOG_BATCH):
                self._write_log(rows[first : first + 2 * LOG_BATCH])
            self.world.state["log_rows"] = 0
