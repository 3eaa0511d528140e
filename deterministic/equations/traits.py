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
        # What follows has the four axes of the classes, of length 1 where nothing varies.
        groups, cohorts, conditions, _ = space.shape
        stage, self._since, infected = (
            values.reshape(space.shape)[0, 0, :, 0] for values in (space.stage, space.since_infection, space.infected)
        )
        self._infected = infected[:, None]
        self._stage_death = (epoch.groups.exit[:, None] + infection.exit[:, stage]).reshape(groups, 1, conditions, 1)
        self._stage_infectivity = infection.infectivity[:, None, stage, None]
        self._susceptible = stage[:, None] == 0
        self._oldest = (grid.age.moves & (np.arange(cohorts) == cohorts - 1))[:, None, None]
        self._leaving = self._space.spread(self._oldest / grid.age.width)

    def at(self, moment: Moment) -> Traits:
        """The traits of every class."""

        def by_age(curve: CohortCurve) -> Floats:
            return curve(moment.age_phase)[:, :, None, None]

        def by_time_since(curve: CohortCurve) -> Floats:
            with_seeds = np.column_stack([curve(moment.infection_phase), curve.exact(moment.time)])
            return with_seeds[:, None, self._since, None] * self._infected

        infectivity = self._stage_infectivity * by_time_since(self._infectivity_since)
        return Traits(
            presence=self._space.spread(1 - moment.age_phase * self._oldest),
            leaving=self._leaving,
            death=self._space.spread(self._stage_death + by_age(self._death)),
            progression=self._space.spread(by_time_since(self._progression)),
            infectivity=self._space.spread(infectivity * by_age(self._infectivity)),
            susceptibility=self._space.spread(by_age(self._susceptibility) * self._susceptible),
            dissolution=[self._space.spread(by_age(curve)) for curve in self._dissolution],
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
