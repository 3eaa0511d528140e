"""The rates and multipliers of each class of people, as their cohorts age."""

from dataclasses import dataclass

import numpy as np

from deterministic.equations.grid import CohortCurve, Moment
from deterministic.equations.space import Space
from pairmix.arrays import Floats, ratio
from pairmix.curves import Curves
from pairmix.model import Epoch


@dataclass(frozen=True)
class Traits:
    """Each array has an entry per class."""

    # The oldest cohort is kept at its full size while it leaves, and counted by the share that is still
    # present. That spares the equations a rate of leaving that would be infinite at the tick.
    presence: Floats
    leaving: Floats  # how fast `presence` falls
    death: Floats
    progression: Floats  # to AIDS
    infectivity: Floats
    susceptibility: Floats  # 0 unless susceptible
    dissolution: list[Floats]  # multipliers, by partnership layer


class TraitTable:
    """Gives the traits at any moment of one epoch."""

    def __init__(self, epoch: Epoch, space: Space) -> None:
        self._epoch, self._space = epoch, space
        grid, infection = space.layout.grid, epoch.infection
        nothing = Curves.flat(0, len(epoch.groups.names))
        self._death = CohortCurve(epoch.age.exit if epoch.age else nothing, grid.age)
        self._infectivity = CohortCurve(infection.infectivity_by_age, grid.age)
        self._susceptibility = CohortCurve(infection.susceptibility_by_age, grid.age)
        self._dissolution = [CohortCurve(layer.dissolution_by_age, grid.age) for layer in epoch.layers if layer.lasting]
        self._progression = CohortCurve(infection.exit_by_infection_age, grid.infection)
        self._infectivity_since = CohortCurve(infection.infectivity_by_infection_age, grid.infection)
        weights = epoch.age.entry_by_age if epoch.age else None
        self._entry_weights = None if weights is None else CohortCurve(weights, grid.age)
        self._oldest = grid.age.moves & (space.cohort == grid.age.count - 1)

    def at(self, moment: Moment) -> Traits:
        """The traits of every class."""
        space, infection = self._space, self._epoch.infection
        group, stage = space.group, space.stage

        def by_age(curve: CohortCurve) -> Floats:
            return curve(moment.age_phase)[group, space.cohort]

        def by_time_since(curve: CohortCurve) -> Floats:
            return curve(moment.infection_phase)[group, space.since_infection] * space.infected

        infectivity = by_age(self._infectivity) * by_time_since(self._infectivity_since)
        return Traits(
            presence=1 - moment.age_phase * self._oldest,
            leaving=self._oldest / space.layout.grid.age.width,
            death=self._epoch.groups.exit[group] + infection.exit[group, stage] + by_age(self._death),
            progression=by_time_since(self._progression),
            infectivity=infection.infectivity[group, stage] * infectivity,
            susceptibility=by_age(self._susceptibility) * (stage == 0),
            dissolution=[by_age(curve) for curve in self._dissolution],
        )

    def entry(self, moment: Moment) -> Floats:
        """People who enter each group and cohort per unit time, shape (G, cohorts)."""
        axis, entry = self._space.layout.grid.age, self._epoch.groups.entry[:, None]
        if self._entry_weights is None:
            return entry * (np.arange(axis.count) == 0)
        weights, widths = self._entry_weights(moment.age_phase), np.diff(axis.edges(moment.age_phase))
        total = weights @ widths
        widths[-1] = axis.width
        return entry * ratio(weights * widths, total[:, None])
