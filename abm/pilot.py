"""One small replicate, which foretells a run's events and time on a budget of its own.

When the budget is spent, the pilot skips from stop to stop. It samples the pace of events again after each change and
at some record times, and counts that pace for the person-time that it skips.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from abm.engine import upkeep
from abm.plan import Plan
from abm.plan.plan import Task
from abm.replicate import Outcome, Replicate, load_engine
from abm.replicate.memory import OutOfRoomError
from pairmix.arrays import ratio
from pairmix.demography import mean_stay

# Steps include the meetings that come to nothing. The seconds matter only where a step is slow.
MOST_STEPS, _MOST_SECONDS, _MOST_PEOPLE = 20_000_000, 5.0, 300_000
_SAMPLE_STEPS = 1 << 15  # enough for everyone in a pilot to find a partner
_SAMPLED_RECORDS = 20
_BEYOND_CHANCE = 5  # standard deviations of a count


@dataclass(frozen=True)
class Pilot:
    """What the whole of the plan's replicate would take."""

    events: float
    seconds: float
    share: float  # of the simulated time that was run, and not extrapolated
    outcome: Outcome


def run_pilot(plan: Plan, *, memory_limit: int, most_people: float) -> Pilot:
    """Run the plan within the budget. A population that grows is followed up to `most_people`, where a run stops."""
    _load_all_for(plan)
    began = time.thread_time()
    replicate = Replicate(plan, 0, memory_limit=memory_limit)
    replicate.start(seed=plan.scenario.run.seed or 0)
    skipped = np.zeros(2)
    try:
        steps, sizes = _run_on_budget(replicate, began + _MOST_SECONDS)
        if not replicate.is_finished:
            sample = min(_SAMPLE_STEPS, steps // _SAMPLED_RECORDS + 1)
            skipped = _skip_to_end(replicate, sample, _Population(replicate, sizes, most_people))
    except OutOfRoomError:
        pass
    run = plan.scenario.run
    return Pilot(
        events=float(replicate.world.state["events"][0] + skipped[0]),
        seconds=float(time.thread_time() - began + skipped[1]),
        share=max(1 - replicate.skipped / (run.burn_in + run.duration), 0.0),
        outcome=replicate.outcome(),
    )


def _load_all_for(plan: Plan) -> None:
    """Some of the engine is compiled only when first needed, which must not count as the replicate's time."""
    load_engine()
    scenario = plan.scenario
    needed = (
        (upkeep.import_cases, scenario.imports),
        (upkeep.resum_demand, any(tables.keeps_seats and not tables.keeps_demand for tables in plan.epochs[1:])),
        (upkeep.count_all_visits, scenario.model.age and any(epoch.care for epoch in scenario.epochs)),
    )
    for entry, is_needed in needed:
        if is_needed:
            entry.load(lambda: None)


def _run_on_budget(replicate: Replicate, deadline: float) -> tuple[int, list[tuple[float, int]]]:
    """Returns the steps taken, and the population's size at several times."""
    state, steps = replicate.world.state[0], 0
    sizes = [(state["now"], state["population"])]
    while not replicate.is_finished and steps < MOST_STEPS and state["population"] < _MOST_PEOPLE:
        before = state["events"]
        steps += max(replicate.proceed(), int(state["events"] - before))
        sizes.append((state["now"], state["population"]))
        if time.thread_time() > deadline:
            break
    return steps, sizes


class _Population:
    """The expected size of each group in the time that is skipped: dN/dt = entry + growth N."""

    def __init__(self, replicate: Replicate, sizes: list[tuple[float, int]], most_people: float) -> None:
        self._most_people = most_people
        self._plan, model = replicate.plan, replicate.plan.scenario.model
        counts = replicate.world.census["count"][:, 1:]
        self._people = counts.sum(axis=(0, 2)).reshape(len(model.groups.names), -1).sum(axis=1).astype(float)
        self._growth = None if model.age is None else -1 / mean_stay(model.age, model.groups.exit)
        if model.births:
            times, people = np.transpose(sizes)
            halfway = np.interp((times[0] + times[-1]) / 2, times, people)
            has_grown = halfway > 0 and people[-1] - halfway > _BEYOND_CHANCE * math.sqrt(people[-1])
            rate = 2 * math.log(people[-1] / halfway) / (times[-1] - times[0]) if has_grown else 0.0
            self._growth = np.full(len(self._people), rate)

    def live(self, epoch: int, span: float) -> float:
        """Move on by `span`, and return the person-time lived within the limit on people."""
        model = self._plan.scenario.epochs[epoch]
        # The growth measured under births already has the entrants in it.
        entry = model.groups.entry * self._plan.scale * (model.births is None)
        growth = -model.groups.exit if self._growth is None else self._growth
        if model.births is None:
            growth = growth * ~model.groups.replaces + ratio(self._people @ model.groups.recruits, self._people)
        times = np.linspace(0, span, 65)[:, None]
        exponent = np.minimum(growth * times, 50)
        people = self._people * np.exp(exponent) + entry * times * exprel(exponent)
        everyone = people.sum(axis=1)
        self._people = people[-1] if everyone[0] <= self._most_people else self._people
        return float(np.trapezoid(everyone * (everyone <= self._most_people), times[:, 0]))


def _skip_to_end(replicate: Replicate, steps: int, population: _Population) -> np.ndarray:
    """The events and seconds of all that is skipped."""
    stride = math.ceil(replicate.plan.scenario.run.windows / _SAMPLED_RECORDS)
    skipped, pace, is_stale = np.zeros(2), np.zeros(2), True
    while not replicate.is_finished:
        place, epoch, begin = replicate.stops_made, replicate.epoch, replicate.now
        stop = replicate.plan.stops[place]
        if is_stale:
            _sample(replicate, place, steps)  # lets the rush that may follow a change pass
            pace = _sample(replicate, place, steps)
        if replicate.stops_made > place:
            population.live(epoch, stop.time - begin)
            continue
        population.live(epoch, replicate.now - begin)
        skipped += pace * population.live(epoch, stop.time - replicate.now)
        replicate.skip_to_stop()
        is_stale = stop.task != Task.RECORD or stop.number % stride == 0
    return skipped


def _sample(replicate: Replicate, place: int, steps: int) -> np.ndarray:
    """Events and seconds per unit of person-time in the next `steps`; 0 if the stop at `place` comes first."""
    state = replicate.world.state[0]
    while replicate.stops_made == place:
        now, events, began = state["now"], state["events"], time.thread_time()
        if replicate.proceed(steps):
            # Events can come faster than the clock can tell apart.
            span = state["now"] - now or steps * state["mean_wait"]
            return np.array([state["events"] - events, time.thread_time() - began]) / (
                span * max(state["population"], 1)
            )
    return np.zeros(2)
