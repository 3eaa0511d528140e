"""Seeded random scenarios that combine features. All numbers are made up.

To add a key, write a function of a `Draft` in the file of its topic, and list it in `FEATURES`. It returns False if it
does not fit the draft, which it must then leave alone. Each feature has a random stream of its own, which follows from
its name, so a new one leaves the others' draws as they were. `combined_checks` says what must hold of every scenario.
"""

import zlib
from dataclasses import dataclass

import combined_infection as infection
import combined_layers as layers
import combined_population as population
import combined_programmes as programmes
import combined_time as time
import numpy as np
from combined_draft import UNITS_IN_A_YEAR, Draft

import pairmix

# In the order that they are applied, each with its chance of being tried.
FEATURES = {
    time.other_time_unit: 0.4,
    time.run: 1,
    time.burn_in: 0.6,
    population.two_sexes: 0.6,
    population.age: 0.15,
    population.groups: 1,
    population.closed: 0.35,
    population.entry_without_exit: 0.25,
    population.dwindling_group: 0.1,
    population.moves: 0.3,
    population.idle_group: 0.15,
    layers.layers: 1,
    layers.connections: 0.12,
    layers.preferred: 0.25,
    layers.observed: 0.1,
    layers.observed_by_age: 0.3,
    layers.neighbourhood: 0.15,
    layers.phi: 0.7,
    layers.balance: 0.5,
    layers.acceptance_table: 0.2,
    layers.age_gap: 0.5,
    layers.experience: 0.4,
    layers.saturation: 0.15,
    layers.dissolution_by_pair: 0.5,
    layers.lifelong_couples: 0.2,
    layers.dissolution_factor: 0.25,
    infection.infection: 1,
    infection.lasting_stage: 0.2,
    infection.recovery: 0.85,
    infection.stages: 0.35,
    infection.immunity: 0.5,
    infection.fatal: 0.25,
    infection.susceptibility: 0.3,
    programmes.treatment: 0.35,
    infection.infection_age: 0.12,
    layers.concurrency: 0.35,
    population.curves_by_age: 0.6,
    population.steps_by_age: 0.4,
    population.entry_by_age: 0.3,
    population.pyramid: 0.4,
    population.births: 0.4,
    population.replacement: 0.2,
    population.entry_per_person: 0.4,
    layers.per_act: 0.25,
    infection.strains: 0.3,
    programmes.trait: 0.25,
    programmes.activity_spread: 0.25,
    programmes.care: 0.3,
    infection.near_threshold: 0.25,
    time.changes: 0.35,
    time.imports: 0.2,
    time.ramp: 0.2,
    time.arm: 0.25,
    time.history: 0.4,
    time.calendar: 0.3,
}
# Without these, every layer truly has a constant phi by group. A neighbourhood moves with age or changed activity.
VARYING_PHI = {"connections", "preferred", "observed", "neighbourhood", "acceptance_table", "age_gap", "experience"}
VARYING_PHI |= {"observed_by_age"}


@dataclass(frozen=True)
class Case:
    """A scenario, and its `tags`: the names of the features that it has, and "constant_phi" where that is true."""

    seed: int
    scenario: pairmix.Scenario
    tags: frozenset[str]

    @property
    def year(self):
        """A year, in the scenario's time unit."""
        return UNITS_IN_A_YEAR[self.scenario.time_unit]


def generate(seed, scale=1):
    """The case of this seed. `scale` multiplies the people, and leaves the twin's shares alone."""
    draft = Draft(seed, scale)
    for feature, chance in FEATURES.items():
        draft.rng = np.random.default_rng([seed, zlib.crc32(feature.__name__.encode())])
        if draft.chance(chance) and feature(draft) is not False and chance < 1:
            draft.tags.add(feature.__name__)
    if not draft.tags & VARYING_PHI:
        draft.tags.add("constant_phi")
    return Case(seed, pairmix.Scenario(draft.keys), frozenset(draft.tags))
