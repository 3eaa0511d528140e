"""The states that a solution starts from."""

import numpy as np

from deterministic.equations.ages import in_cohorts, stationary_people
from deterministic.equations.space import Space
from pairmix.arrays import Floats
from pairmix.model import Epoch, Infection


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
    return people[space.group[own], space.cohort[own]] * newcomers


def seeded(state: Floats, space: Space, target: Space, chances: Floats, since: int = 0) -> tuple[Space, Floats]:
    """An uninfected state, with each person put in a stage by their group's `chances` (G, S), independently.

    Those who are infected join the cohort `since` of time since infection.
    """
    fates = [
        (target.class_of(space.group, space.cohort, stage, since, space.experience), chances[space.group, stage])
        for stage in range(len(target.layout.infected))
    ]
    return space.carry(state, target, fates)


def seed_chances(infection: Infection) -> Floats:
    """Each group's chance of each stage at time 0, shape (G, S)."""
    chances = infection.initial[:, None] * infection.start
    chances[:, 0] = 1 - infection.initial
    return chances
