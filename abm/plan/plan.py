"""The plan of a run: each epoch's tables, and the times at which Python steps in."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.engine import records
from abm.engine.world import World
from abm.plan.bins import Rosters
from abm.plan.layers import layer_tables
from abm.plan.life import age_tables, curve_tables, group_table, has_curves, life_tables
from abm.plan.offers import cap_bits, offer_tables
from abm.plan.pairs import pair_rosters
from pairmix.age_classes import recorded_edges
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch
from pairmix.scenario import Scenario


@dataclass(frozen=True)
class EpochTables:
    """An epoch's rules, and what each replicate makes its rosters and pools from."""

    rules: World  # with only its settings and rules filled in
    pools: np.ndarray
    bounds: Floats  # (rosters,)
    roster_groups: Ints  # (rosters,) the one group that each is for, or NOBODY


class Stop(NamedTuple):
    """A time at which the engine hands over: to start an epoch, or else to take a record."""

    time: float
    is_record: bool
    number: int


class Plan:
    """What all replicates of a scenario share. `scale` shrinks the population, for a pilot run."""

    def __init__(self, scenario: Scenario, *, logging: bool, scale: float = 1.0, fine_ages: bool = False) -> None:
        self.scenario, self.logging, self.scale = scenario, logging, scale
        self.sizes = np.ceil(scenario.model.groups.size * scale).astype(int)
        self.age_edges = recorded_edges(scenario, for_rules=fine_ages)
        self.bands = 1 if self.age_edges is None else len(self.age_edges) - 1
        self.by_experience = [scenario.reads_experience(layer) for layer in range(len(scenario.layers))]
        self.has_history = logging or any(map(has_curves, scenario.epochs))
        self.cap_bits = cap_bits(scenario)
        self._aids_from = next((epoch.start for epoch in scenario.epochs if epoch.infection.has_aids), np.inf)
        starts = [epoch.start for epoch in scenario.epochs]
        exits = np.array([epoch.groups.exit for epoch in scenario.epochs])
        hazards = np.vstack([0 * exits[:1], np.cumsum(exits[:-1] * np.diff(starts)[:, None], axis=0)])
        self.epochs = [self._tables(epoch, hazard) for epoch, hazard in zip(scenario.epochs, hazards, strict=True)]
        changes = [Stop(start, False, number) for number, start in enumerate(starts) if number > 0]
        self.stops = sorted(changes + [Stop(time, True, n) for n, time in enumerate(scenario.run.times.tolist())])

    def _tables(self, epoch: Epoch, hazard_at_epoch: Floats) -> EpochTables:
        rules, rosters = self._rules(epoch), Rosters()
        has_aids = epoch.start >= self._aids_from
        fields = life_tables(epoch, rosters, has_aids=has_aids) | curve_tables(epoch)
        fields |= age_tables(epoch, self.age_edges)
        rules["life_rosters"] = len(rosters)
        fields["pair_rosters"] = pair_rosters(epoch, rosters)
        rules["timed_rosters"] = len(rosters)
        fields |= layer_tables(epoch)
        fields["offers"], pools = offer_tables(epoch, fields, self.cap_bits, rosters)
        fields["layers"]["experience_stride"] = np.multiply(self.by_experience, self.bands)
        fields["layers"]["saturation"] *= self.scale
        fields["groups"] = group_table(epoch, epoch.groups.entry * self.scale, hazard_at_epoch)
        rules["entry"] = fields["groups"]["entry_so_far"][-1]
        return EpochTables(
            World(rules=rules, **fields, **self._settings(epoch)),
            pools,
            np.array(rosters.bounds),
            np.array(rosters.groups, int),
        )

    def _settings(self, epoch: Epoch) -> dict[str, int]:
        return {
            "aged": epoch.age is not None,
            "has_curves": has_curves(epoch),
            "has_history": self.has_history,
            "has_caps": any(self.cap_bits),
            "by_popularity": any(layer.popularity for layer in epoch.layers),
            "has_dissolution_factor": any((layer.dissolution_factor != 1).any() for layer in epoch.layers),
            "has_age_table": any(layer.mixing.age_table for layer in epoch.layers),
            "logging": self.logging,
            "experience_stride": any(self.by_experience) * self.bands,
        }

    def _rules(self, epoch: Epoch) -> np.ndarray:
        rules = np.zeros(1, records.RULES)
        rules["joint_recovery"] = epoch.infection.joint_recovery
        rules["male_fraction"] = epoch.births.male_fraction if epoch.births else 0.0
        rules["aids_stage"] = len(epoch.infection.stages)
        rules["epoch_start"] = epoch.start
        rules["spread_entry"] = bool(epoch.age and epoch.age.entry_by_age)
        rules["saturates"] = any(layer.saturation for layer in epoch.layers)
        return rules


@functools.lru_cache(maxsize=4)
def plan_for(scenario: Scenario, logging: bool, fine_ages: bool) -> Plan:
    """The plan, which a worker makes once however many of the scenario's replicates it runs."""
    return Plan(scenario, logging=logging, fine_ages=fine_ages)
