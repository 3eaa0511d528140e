"""The plan of a run: each epoch's tables, and the times at which Python steps in."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from abm.plan.layers import layer_tables
from abm.plan.life import age_tables, curve_tables, group_table, has_curves, life_tables
from abm.plan.pairs import pair_rosters
from pairmix.arrays import Floats
from pairmix.model import Epoch
from pairmix.scenario import Scenario


@dataclass(frozen=True)
class EpochTables:
    """The fields of a `World` that hold rules, and the bound of each roster."""

    fields: dict[str, np.ndarray]
    bounds: Floats


class Stop(NamedTuple):
    """A time at which the engine hands over: to start an epoch, or else to take a record."""

    time: float
    is_record: bool
    number: int


class Plan:
    """What all replicates of a scenario share. `scale` shrinks the population, for a pilot run."""

    def __init__(self, scenario: Scenario, *, logging: bool, scale: float = 1.0) -> None:
        self.scenario, self.logging, self.scale = scenario, logging, scale
        self.sizes = np.ceil(scenario.model.groups.size * scale).astype(int)
        self.by_experience = [scenario.reads_experience(layer) for layer in range(len(scenario.layers))]
        self.has_history = logging or any(map(has_curves, scenario.epochs))
        starts = [epoch.start for epoch in scenario.epochs]
        exits = np.array([epoch.groups.exit for epoch in scenario.epochs])
        hazards = np.vstack([0 * exits[:1], np.cumsum(exits[:-1] * np.diff(starts)[:, None], axis=0)])
        self.epochs = [self._tables(epoch, hazard) for epoch, hazard in zip(scenario.epochs, hazards, strict=True)]
        changes = [Stop(start, False, number) for number, start in enumerate(starts) if number > 0]
        self.stops = sorted(changes + [Stop(time, True, n) for n, time in enumerate(scenario.run.times.tolist())])

    def _tables(self, epoch: Epoch, hazard_at_epoch: Floats) -> EpochTables:
        rules, rosters = np.zeros(1, records.RULES), Rosters()
        fields = life_tables(epoch, rosters) | curve_tables(epoch) | age_tables(epoch)
        rules["life_rosters"] = len(rosters)
        fields["pair_rosters"] = pair_rosters(epoch, rosters)
        rules["timed_rosters"] = len(rosters)
        fields |= layer_tables(epoch, rosters)
        fields["layers"]["by_experience"] = self.by_experience
        fields["layers"]["saturation"] *= self.scale
        fields["groups"] = group_table(epoch, epoch.groups.entry * self.scale, hazard_at_epoch)
        for name, value in self._rules(epoch).items():
            rules[name] = value
        rules["entry"] = fields["groups"]["entry_so_far"][-1]
        return EpochTables(fields | {"rules": rules}, np.array(rosters.bounds))

    def _rules(self, epoch: Epoch) -> dict[str, float]:
        return {
            "joint_recovery": epoch.infection.joint_recovery,
            "male_fraction": epoch.births.male_fraction if epoch.births else 0.0,
            "aids_stage": len(epoch.infection.stages),
            "epoch_start": epoch.start,
            "aged": epoch.age is not None,
            "has_curves": has_curves(epoch),
            "has_history": self.has_history,
            "spread_entry": bool(epoch.age and epoch.age.entry_by_age),
            "by_experience": any(self.by_experience),
            "stage_alters_demand": bool((epoch.infection.activity != 1).any()),
            "logging": self.logging,
        }


@functools.lru_cache(maxsize=4)
def plan_for(scenario: Scenario, logging: bool) -> Plan:
    """The plan, which a worker makes once however many of the scenario's replicates it runs."""
    return Plan(scenario, logging=logging)
