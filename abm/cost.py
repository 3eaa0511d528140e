"""What a run will cost: memory from the scenario's shape, and events and time from a small pilot."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.ceiling import most_steps
from abm.engine import records
from abm.pilot import Pilot, run_pilot
from abm.plan import Plan
from abm.plan.user_rules import require_functions
from abm.runs import assemble
from pairmix import limits
from pairmix.errors import PairmixWarning, RunError
from pairmix.model import Epoch
from pairmix.outcomes import ledger_shape
from pairmix.recording import mean_activity
from pairmix.scenario import Scenario, ScenarioLike, as_scenario

_PILOT_PEOPLE = 10_000
_SEAT = 4
_BYTES_TO_DRAW_AN_AGE = 24
_BYTES_BY_COHORT = 64  # the room in a layer's rosters, where cohorts split them into four tiers a sex
_BYTES_PER_TIDY_ROW = 120
_LONG_SECONDS = 2 * 3600
_SECONDS_PER_SLOW_STEP = 2e-6  # twice what an event takes with ages, curves and an age rule
_SAMPLED_POINTS = 12
_UNITS = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}


@dataclass(frozen=True)
class Estimate:
    """For one scenario: a sweep costs this at each of its points."""

    events: float  # in one replicate, burn-in included
    seconds: float  # of one replicate on one core of this machine
    memory: float  # bytes for one running replicate
    results_memory: float  # bytes for what all the replicates record
    activity: pd.DataFrame  # by layer and group: `wanted` and `realised` new partners per unit of available time
    pilot_share: float = 1.0  # of the simulated time that the pilot ran; the figures for the rest are extrapolated


def replicate_bytes(scenario: Scenario) -> float:
    """About the most that one running replicate holds, if the population stays at its first size."""
    model = scenario.model
    (groups, stages), layers = model.infection.start.shape, len(model.layers)
    lasting = sum(layer.lasting for layer in model.layers)
    tables = (
        groups * model.traits.profiles * (stages + 1)
    ) ** 2 * lasting * 32 + groups**2 * layers * records.COUPLE.itemsize
    return _most_at_first(model) * _person_bytes(model) + tables * len(scenario.epochs)


def _most_at_first(model: Epoch) -> float:
    """The people at time 0, or those who start the burn-in if a pyramid needs more."""
    return max(float(model.groups.size.sum()), float(model.first_sizes.sum()))


def _person_bytes(model: Epoch) -> float:
    lasting = [layer for layer in model.layers if layer.lasting]
    person: float = records.PERSON.itemsize + 2 * _SEAT * (1 + len(model.layers))
    person += _SEAT * any(layer.by_experience or layer.acceptance.function for layer in model.layers)
    overlapping = sum(layer.is_concurrent for layer in lasting)
    person += (records.PAIR.itemsize + _SEAT + 2 * _SEAT * bool(overlapping)) / 2 * (1 + overlapping) * bool(lasting)
    has_history = model.age or model.infection.has_aids or model.infection.by_infection_age or model.look_back
    person += (records.AGE.itemsize + records.HISTORY.itemsize) * bool(has_history)
    person += sum(records.SPAN.itemsize for layer in lasting if layer.dissolution_by_duration)
    if model.look_back:
        new_partners = float(sum(np.average(layer.activity, weights=model.groups.size + 1) for layer in model.layers))
        person += records.TRACE.itemsize + 2 * records.ENCOUNTER.itemsize * new_partners * model.look_back
    person += _BYTES_BY_COHORT * sum(bool(each.acceptance.age_gap or each.mixing.age_table) for each in model.layers)
    return person + _BYTES_TO_DRAW_AN_AGE * bool(model.age)


def results_bytes(scenario: Scenario, replicates: int) -> float:
    """About what the replicates' records and their frames hold."""
    model, times = scenario.model, scenario.run.windows + 1
    groups, stages = model.infection.start.shape
    classes = groups * (len(model.age.bands) - 1 if model.age else 1)
    cells = len(model.layers) * min(classes**2, model.groups.size.sum())
    each = classes * (16 * (stages + 1) + _BYTES_PER_TIDY_ROW) + cells * 64 + 16 * math.prod(ledger_shape(model))
    return float(times) * (replicates * float(each) + len(model.layers) * groups**2 * _BYTES_PER_TIDY_ROW)


def require_memory(scenario: Scenario, replicates: int) -> None:
    """Refuse a run that cannot fit, before anything is allocated."""
    people, running = scenario.model.groups.size.sum(), replicate_bytes(scenario)
    limits.require_memory(running, f"{people:,} people in {len(scenario.groups):,} groups", "Use fewer.")
    limits.require_memory(
        running + results_bytes(scenario, replicates),
        f"{replicates:,} replicates of {scenario.run.windows + 1:,} record times",
        "Use fewer replicates, or raise run.record_every.",
    )


def estimate(scenario: ScenarioLike) -> Estimate:
    """Run one replicate with at most about 10,000 people, and scale up. Raises what the run itself would.

    The pilot takes seconds at most. If the run is longer than that, the rest is extrapolated: see `pilot_share`.
    """
    scenario = as_scenario(scenario)
    require_memory(scenario, scenario.run.replicates)
    pilot = _scaled_pilot(scenario)
    return Estimate(
        events=pilot.events,
        seconds=pilot.seconds,
        memory=replicate_bytes(scenario),
        results_memory=results_bytes(scenario, scenario.run.replicates),
        activity=mean_activity(assemble(scenario, 0, [pilot.outcome], log=False).activity()),
        pilot_share=pilot.share,
    )


def warn_if_long(scenario: Scenario, runs: int, *, arms: int = 0) -> None:
    """Warn if `runs` replicates will take hours of one core. More than the scenario's own are those of its sweep.

    Each is run again in so many `arms`. A pilot is run only if the rates allow so many events, and then at
    the point of the sweep that allows most.
    """
    points = _some_points(scenario) if scenario.sweep and runs > scenario.run.replicates else [scenario]
    runs *= 1 + arms
    ceilings = [most_steps(point) for point in points]
    if np.mean(ceilings) * runs * _SECONDS_PER_SLOW_STEP < _LONG_SECONDS:
        return
    try:
        pilot = _scaled_pilot(points[np.argmax(ceilings)])
    except RunError:
        return  # The run will meet the fault itself, if it is not one of small numbers alone.
    like_pilot = runs * np.mean(ceilings) / max(ceilings)
    if pilot.seconds * like_pilot >= _LONG_SECONDS:
        message = (
            f"This run will take about {rough_time(pilot.seconds * like_pilot)} of one core, for about "
            f"{pilot.events * like_pilot:.2g} events and the meetings that come to nothing. If that is not meant, "
            "check the units of the largest rates, or use fewer people or replicates."
        )
        warnings.warn(message, PairmixWarning, stacklevel=2)


def rough_time(seconds: float) -> str:
    """A length of time to two figures, in a unit that suits it."""
    unit, length = next(((unit, length) for unit, length in _UNITS.items() if seconds > 2 * length), ("seconds", 1))
    return f"{float(format(seconds / length, '.2g')):,g} {unit}"


def _scaled_pilot(scenario: Scenario) -> Pilot:
    require_functions(scenario)
    scale = min(1.0, _PILOT_PEOPLE / max(_most_at_first(scenario.model), 1))
    pilot = run_pilot(
        Plan(scenario, logging=False, scale=scale),
        memory_limit=int(limits.memory_limit() * scale),
        most_people=scale * min(limits.memory_limit() / _person_bytes(scenario.model), limits.MAX_PEOPLE),
    )
    return replace(pilot, events=pilot.events / scale, seconds=pilot.seconds / scale)


def _some_points(scenario: Scenario) -> list[Scenario]:
    """Points spread through the sweep, from its first to its last."""
    axes = scenario.sweep.items()
    numbers = np.unique(np.linspace(0, scenario.point_count - 1, _SAMPLED_POINTS).round().astype(int))
    places = np.transpose(np.unravel_index(numbers, [len(axis) for _, axis in axes]))
    return [
        scenario.with_values({path: axis[index] for (path, axis), index in zip(axes, place, strict=True)})
        for place in places
    ]
