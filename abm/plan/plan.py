"""The plan of a run: each epoch's tables, and the times at which Python steps in. Times count from the run's start."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.engine import records
from abm.engine.world import World
from abm.plan.bins import Rosters
from abm.plan.cohorts import Cohorts
from abm.plan.layers import layer_tables
from abm.plan.life import (
    age_tables,
    curve_tables,
    curves_of,
    group_tables,
    has_curves,
    has_risk_curves,
    is_one,
    life_tables,
)
from abm.plan.offers import cap_bits, offer_tables
from abm.plan.pairs import ending_tables, pair_tables
from abm.plan.routines import plain_visits, routine_tables
from pairmix.age_classes import recorded_edges
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch
from pairmix.outcomes import ledger_shape, slots_of
from pairmix.scenario import Scenario
from pairmix.scenario.resolve import same

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class EpochTables:
    """An epoch's rules, and what each replicate makes its rosters and pools from."""

    rules: World  # with only its settings and rules filled in
    pools: np.ndarray
    bounds: Floats  # (rosters,)
    roster_groups: Ints  # (rosters,) the one group that each is for, or NOBODY
    roster_cohorts: Ints  # the same for a cohort's place
    visits: Floats  # (kinds,) see `plain_visits`
    keeps_seats: bool  # whether everyone belongs in the same rosters, and the diary, as in the epoch before
    keeps_demand: bool  # and has the same demand
    keeps_sums: bool  # and whether their time counts the same towards availability and tests


class Task(IntEnum):
    """What is done at a stop. Those at one time are done in this order."""

    START_EPOCH = 0
    SEED = 1
    IMPORT = 2
    RECORD = 3


class Stop(NamedTuple):
    """A time at which the engine hands over, with the number of the epoch, import or record."""

    time: float
    task: Task
    number: int


class Plan:
    """What all replicates of a scenario share. `scale` shrinks the population, for a pilot run."""

    def __init__(self, scenario: Scenario, *, logging: bool, scale: float = 1.0, fine_ages: bool = False) -> None:
        self.scenario, self.logging, self.scale, epochs = scenario, logging, scale, scenario.epochs
        self.sizes = np.ceil(scenario.model.groups.size * scale).astype(int)
        self.age_edges = recorded_edges(scenario, for_rules=fine_ages)
        self.bands = 1 if self.age_edges is None else len(self.age_edges) - 1
        self.by_experience = [scenario.reads_experience(layer) for layer in range(len(scenario.layers))]
        self.memory = max(epoch.look_back for epoch in epochs)
        self.has_history = logging or self.memory > 0 or any(map(has_curves, epochs))
        self.has_durations = any(layer.dissolution_by_duration for epoch in epochs for layer in epoch.layers)
        self.has_spans = logging or self.memory > 0 or self.has_durations
        layers = [layer for epoch in epochs for layer in epoch.layers]
        self.has_overlaps = any(layer.is_concurrent for layer in layers)
        self.has_experience = any(layer.by_experience or layer.acceptance.function for layer in layers)
        self.cap_bits = cap_bits(scenario)
        self._aids_from = next((epoch.start for epoch in epochs if epoch.infection.has_aids), np.inf)
        self._last: dict[str, tuple[Any, Any]] = {}
        self._world = World()  # the last epoch's

        starts, exits = [epoch.start for epoch in epochs], np.array([epoch.groups.exit for epoch in epochs])
        hazards = np.vstack([0 * exits[:1], np.cumsum(exits[:-1] * np.diff(starts)[:, None], axis=0)])
        self.epochs = [self._tables(epoch, hazard) for epoch, hazard in zip(epochs, hazards, strict=True)]
        stops = [Stop(start, Task.START_EPOCH, number) for number, start in enumerate(starts) if number > 0]
        stops += [Stop(each.at, Task.IMPORT, number) for number, each in enumerate(scenario.imports)]
        stops += [Stop(time, Task.RECORD, number) for number, time in enumerate(scenario.run.elapsed.tolist())]
        self.stops = sorted([Stop(0.0, Task.SEED, 0), *stops])
        self.ledger_shape = ledger_shape(scenario.model)
        self.ledger_cells = self._ledger_cells()

    def _ledger_cells(self) -> Ints:
        """The place in one quantity of the ledger of each band and kind but the vacant, laid flat."""
        model, kinds = self.scenario.model, self.epochs[0].rules.kinds[1:]
        bands = np.zeros(1, int)
        if model.age and self.age_edges is not None:
            bands = np.searchsorted(model.age.bands, self.age_edges[:-1], side="right") - 1
        by_kind = kinds["group"], kinds["profile"] // model.traits.classes, slots_of(model.infection)[kinds["stage"]]
        return np.ravel(np.ravel_multi_index((bands[:, None], *by_kind), self.ledger_shape[1:]))

    def _reused(self, name: str, inputs: Any, build: Callable[[], _Part]) -> _Part:
        """What `build` gave for the epoch before, if its `inputs` are the same."""
        if self._has_changed(name, inputs):
            self._last[name] = inputs, build()
        return self._last[name][1]

    def _has_changed(self, name: str, inputs: Any) -> bool:
        if name in self._last and same(self._last[name][0], inputs):
            return False
        self._last[name] = inputs, None
        return True

    def _tables(self, epoch: Epoch, hazard_at_epoch: Floats) -> EpochTables:
        """Each part is made again only if what it is made from has changed, since there may be hundreds of epochs."""
        rules, curves, has_aids = self._rules(epoch), curves_of(epoch), epoch.start >= self._aids_from
        of_lives = epoch.infection, epoch.groups, epoch.traits, epoch.care, curves, has_aids
        of_routines = epoch.care, epoch.traits
        routines = self._reused("routines", of_routines, lambda: routine_tables(epoch))
        life, lives = self._reused("lives", of_lives, lambda: life_tables(epoch, curves, routines, has_aids=has_aids))
        pairs = Rosters(len(lives))
        of_groups = epoch.groups, epoch.age, epoch.traits, epoch.infection.initial, epoch.births and hazard_at_epoch
        fields = life | self._reused("groups", of_groups, lambda: group_tables(epoch, self.scale, hazard_at_epoch))
        fields |= pair_tables(epoch, life["kinds"], pairs)
        of_meetings = len(pairs), epoch.layers, epoch.infection.activity, epoch.traits.activity
        meetings, pools, seekers, cohorts = self._reused(
            "meetings", of_meetings, lambda: self._meetings(epoch, len(pairs))
        )
        by_age = tuple(layer.activity_by_age for layer in epoch.layers)
        endings = tuple((layer.dissolution, layer.dissolution_by_duration) for layer in epoch.layers)
        fields |= meetings | self._reused("curves", curves, lambda: curve_tables(curves))
        fields |= self._reused("endings", endings, lambda: ending_tables(epoch))
        fields |= self._reused("ages", by_age, lambda: age_tables(epoch, self.age_edges))
        rules["life_rosters"], rules["timed_rosters"], rules["entry"] = len(lives), len(pairs), fields["entries"][0, -1]
        rules["cohorts_per_time"], rules["youngest_cohort"] = 1 / cohorts.width, cohorts.youngest
        self._world = self._world.replaced(
            rules=rules, has_cohorts=cohorts.count > 0, **fields, **self._settings(epoch)
        )

        layers, offers = fields["layers"], fields["offers"]
        seats = (
            life["kinds"]["roster"],
            fields["pair_rosters"],
            offers["roster"],
            offers["pool"],
            pools["end"],
            fields["marks"],
            layers["cohort_mask"],
        )
        timing = (
            layers["max_partners"],
            layers["ending_bound"],
            fields["hazard_ages"],
            fields["hazard_areas"],
            fields["hazard_lines"]["at_birth"],
        )
        demand = (
            offers["demand"],
            offers["availability"],
            by_age,
            fields["couples"]["phi"],
            layers["mixing"],
            layers["popularity"],
        )
        return EpochTables(
            self._world,
            pools,
            np.array(lives.bounds + pairs.bounds + seekers.bounds),
            np.array(lives.groups + pairs.groups + seekers.groups, int),
            np.array(lives.cohorts + pairs.cohorts + seekers.cohorts, int),
            self._reused("visits", of_routines, lambda: plain_visits(life)),
            keeps_seats=not self._has_changed("seats", (*seats, *timing, tuple(seekers.groups))),
            keeps_demand=not self._has_changed("demand", demand),
            keeps_sums=not self._has_changed("sums", (offers["availability"], epoch.care, epoch.traits.care)),
        )

    def _meetings(self, epoch: Epoch, first_roster: int) -> tuple[dict[str, np.ndarray], np.ndarray, Rosters, Cohorts]:
        fields, rosters = layer_tables(epoch), Rosters(first_roster)
        cohorts = Cohorts.of(epoch, fields["layers"], int(self.sizes.sum()))
        fields["nearness"] = cohorts.nearness
        fields["offers"], pools = offer_tables(epoch, fields, self.cap_bits, rosters)
        fields["layers"]["experience_stride"] = np.multiply(self.by_experience, self.bands)
        fields["layers"]["saturation"] *= self.scale
        return fields, pools, rosters, cohorts

    def imported(self, number: int) -> int:
        """How many cases an import brings."""
        return math.ceil(self.scenario.imports[number].count * self.scale)

    def _settings(self, epoch: Epoch) -> dict[str, int]:
        return {
            "aged": epoch.age is not None,
            "has_curves": has_curves(epoch),
            "has_history": self.has_history,
            "has_spans": self.has_spans,
            "has_diary": epoch.age is not None or self.has_durations,
            "has_care_by_age": not all(programme.by_age.is_flat for programme in epoch.care),
            "has_profiles": epoch.traits.profiles > 1,
            "has_first_act": any(layer.first_act.any() for layer in epoch.layers),
            "has_caps": any(self.cap_bits),
            "by_popularity": any(layer.popularity for layer in epoch.layers),
            "has_dissolution_factor": any((layer.dissolution_factor != 1).any() for layer in epoch.layers),
            "has_dissolution_by_age": not all(is_one(layer.dissolution_by_age) for layer in epoch.layers),
            "has_risk_curves": has_risk_curves(epoch),
            "has_overlaps": self.has_overlaps,
            "has_experience": self.has_experience,
            "has_age_table": any(layer.mixing.age_table for layer in epoch.layers),
            "logging": self.logging,
            "experience_stride": any(self.by_experience) * self.bands,
        }

    def _rules(self, epoch: Epoch) -> np.ndarray:
        rules = np.zeros(1, records.RULES)
        rules["joint_recovery"] = epoch.infection.joint_recovery
        rules["male_fraction"] = epoch.births.male_fraction if epoch.births else 0.0
        rules["aids_stage"], rules["profiles"] = len(epoch.infection.stages), epoch.traits.profiles
        rules["epoch_start"], rules["origin"], rules["memory"] = epoch.start, epoch.origin, self.memory
        rules["spread_entry"] = bool(epoch.age and epoch.age.entry_by_age)
        rules["saturates"] = any(layer.saturation for layer in epoch.layers)
        return rules


@functools.lru_cache(maxsize=4)
def plan_for(scenario: Scenario, logging: bool, fine_ages: bool) -> Plan:
    """The plan, which a worker makes once however many of the scenario's replicates it runs."""
    return Plan(scenario, logging=logging, fine_ages=fine_ages)
