"""What a run will cost: memory from the scenario's shape, and events and time from a small pilot."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.engine import records
from abm.plan import Plan
from abm.plan.user_rules import require_functions
from abm.replicate import Replicate, load_engine
from abm.runs import assemble
from pairmix import limits
from pairmix.recording import mean_activity
from pairmix.scenario import Scenario

_PILOT_PEOPLE = 10_000
_SEAT = 4
_BYTES_PER_TIDY_ROW = 120


@dataclass(frozen=True)
class Estimate:
    """For one scenario: a sweep costs this at each of its points."""

    events: float  # in one replicate, burn-in included
    seconds: float  # of one replicate on one core of this machine
    memory: float  # bytes for one running replicate
    results_memory: float  # bytes for what all the replicates record
    activity: pd.DataFrame  # by layer and group: `wanted` and `realised` new partners per unit of available time


def replicate_bytes(scenario: Scenario) -> float:
    """About the most that one running replicate holds, if the population stays at its first size."""
    model = scenario.model
    (groups, stages), layers = model.infection.start.shape, len(model.layers)
    lasting = [layer for layer in model.layers if layer.lasting]
    person: float = records.PERSON.itemsize + 2 * _SEAT * (1 + layers)
    person += (records.PAIR.itemsize + _SEAT) / 2 * (1 + sum(layer.is_concurrent for layer in lasting)) * bool(lasting)
    person += records.HISTORY.itemsize * bool(model.age or model.infection.has_aids or model.infection.by_infection_age)
    person += (records.BIRTHDAY.itemsize + 16) * bool(model.age)
    tables = (groups * (stages + 1)) ** 2 * len(lasting) * 32 + groups**2 * layers * records.COUPLE.itemsize
    return float(model.groups.size.sum()) * person + tables * len(scenario.epochs)


def results_bytes(scenario: Scenario, replicates: int) -> float:
    """About what the replicates' records and their frames hold."""
    model, times = scenario.model, scenario.run.windows + 1
    groups, stages = model.infection.start.shape
    classes = groups * (len(model.age.bands) - 1 if model.age else 1)
    cells = len(model.layers) * min(classes**2, model.groups.size.sum())
    each = classes * (16 * (stages + 1) + _BYTES_PER_TIDY_ROW) + cells * 64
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


def estimate(scenario: Scenario) -> Estimate:
    """Run one replicate with at most about 10,000 people, and scale up. Raises what the run itself would."""
    require_memory(scenario, scenario.run.replicates)
    require_functions(scenario)
    scale = min(1.0, _PILOT_PEOPLE / max(scenario.model.groups.size.sum(), 1))
    plan = Plan(scenario, logging=False, scale=scale)
    load_engine()
    began = time.thread_time()
    pilot = Replicate(plan, 0, memory_limit=int(limits.memory_limit() * scale))
    pilot.start(seed=scenario.run.seed or 0)
    outcome = pilot.finish()
    seconds = time.thread_time() - began
    activity = mean_activity(assemble(scenario, 0, [outcome], log=False).activity())
    return Estimate(
        events=float(np.sum(outcome["events"])) / scale,
        seconds=seconds / scale,
        memory=replicate_bytes(scenario),
        results_memory=results_bytes(scenario, scenario.run.replicates),
        activity=activity,
    )
