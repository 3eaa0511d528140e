"""The states that a solution starts from."""

import numpy as np

from deterministic.equations.ages import in_cohorts, stationary_people
from deterministic.equations.grid import Moment
from deterministic.equations.space import Space
from pairmix.arrays import Floats
from pairmix.model import Epoch, Import


def everyone_single(model: Epoch, space: Space, phase: float, *, as_run: bool = False) -> Floats:
    """Every group at its size and stationary ages: single, susceptible and without past partners.

    `as_run` gives those who start the burn-in instead, who under a pyramid may be few or none.
    """
    people = model.groups.size[:, None].astype(float)
    if age := model.age:
        axis = space.layout.grid.age
        if age.at_start is None or not as_run:
            edges, weights = stationary_people(age, model.groups.exit, axis.high)
            shares = weights / weights.sum(axis=1, keepdims=True)
        else:
            edges, shares = age.at_start.edges, age.at_start.shares
        people = people * in_cohorts(edges, shares, axis, phase)
    own = space.own
    newcomers = (np.arange(space.size) < space.singles.stop) & (space.stage[own] == 0) & (space.experience[own] == 0)
    shares = model.traits.share[space.group[own], space.profile[own]]
    return people[space.group[own], space.cohort[own]] * shares * newcomers


def seeded(state: Floats, space: Space, target: Space, chances: Floats, since: int = 0) -> tuple[Space, Floats]:
    """A state with each susceptible person put in a stage by their group's `chances` (G, S), independently.

    Those who are infected join the cohort `since` of time since infection.
    """
    is_susceptible, who = space.stage == 0, (space.group, space.cohort, space.profile)
    stays = target.class_of(*who, space.stage, space.since_infection, space.experience)
    fates = [(stays, np.where(is_susceptible, chances[space.group, 0], 1.0))]
    fates += [
        (target.class_of(*who, stage, since, space.experience), chances[space.group, stage] * is_susceptible)
        for stage in range(1, len(target.layout.infected))
    ]
    return space.carry(state, target, fates)


def with_imported(state: Floats, space: Space, cases: Import, moment: Moment) -> tuple[Space, Floats]:
    """The state after an import, in which each susceptible person of its groups has the same chance."""
    people = space.census(state, moment.age_phase)[:, :, 0].sum(axis=2)
    people[:, -1] *= 1 - moment.age_phase
    chance = cases.count / max(people[cases.groups].sum(), cases.count)
    since = space.layout.seed_cohort + (space.layout.seeded_at.index(cases.at) if space.layout.reached.any() else 0)
    return seeded(state, space, space, seed_chances(chance * cases.groups, cases.stages), since)


def seed_chances(infected: Floats, stages: Floats) -> Floats:
    """Each group's chance of each stage (G, S), if the shares `infected` (G,) start in the `stages` (G, S)."""
    chances = infected[:, None] * stages
    chances[:, 0] = (1 - chances.sum(axis=1)).round(15).clip(0)
    return chances
