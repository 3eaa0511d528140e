"""The rates and multipliers that vary with age and time since infection, but not with the state."""

import numpy as np

from deterministic.equations.grid import CohortCurve, Moment
from deterministic.equations.rates import Rates
from deterministic.equations.space import Space
from pairmix.arrays import Floats, ratio
from pairmix.curves import Curves
from pairmix.model import Epoch


class Traits:
    """Fills its blocks of `rates` for any moment of one epoch."""

    def __init__(self, epoch: Epoch, space: Space, rates: Rates) -> None:
        self._epoch, self._grid, self._rates = epoch, space.layout.grid, rates
        grid, infection, stages = space.layout.grid, epoch.infection, len(space.layout.infected)
        self._death = CohortCurve(epoch.age.exit if epoch.age else Curves.flat(0, space.shape[0]), grid.age)
        self._infectivity = CohortCurve(infection.infectivity_by_age, grid.age)
        self._susceptibility = CohortCurve(infection.susceptibility_by_age, grid.age)
        self._restlessness = [
            CohortCurve(layer.dissolution_by_age, grid.age) for layer in epoch.layers if layer.lasting
        ]
        self._progression = CohortCurve(infection.exit_by_infection_age, grid.infection)
        self._infectivity_since = CohortCurve(infection.infectivity_by_infection_age, grid.infection)
        weights = epoch.age.entry_by_age if epoch.age else None
        self._entry_weights = None if weights is None else CohortCurve(weights, grid.age)

        stage = space.stage_of_condition
        self._since = space.since_infection.reshape(space.shape)[0, 0, :, 0]
        self._is_infected = space.layout.infected[stage]
        self._stage_infectivity = infection.infectivity[:, stage]
        self._stage_death = (epoch.groups.exit[:, None] + infection.exit[:, :stages])[:, None]
        self._start = infection.start[:, None, :stages]
        self._is_filled = False
        self._sides = ratio(rates.restlessness.values, rates.restlessness.values.sum(axis=0))

    def fill(self, moment: Moment) -> None:
        """Set the blocks to their values at `moment`."""
        rates, phase = self._rates, moment.age_phase
        is_first, self._is_filled = not self._is_filled, True  # what never varies is set only once
        if is_first or self._death.varies:
            np.add(self._stage_death, self._death(phase)[..., None], out=rates.death.values)
        if is_first or self._susceptibility.varies:
            np.multiply(self._start, self._susceptibility(phase)[..., None], out=rates.catching.values[0])
        if is_first or self._progression.varies:
            np.multiply(self._by_condition(self._progression, moment), self._is_infected, out=rates.progression.values)
        if is_first or self._infectivity.varies or self._infectivity_since.varies:
            infectivity = self._stage_infectivity * self._by_condition(self._infectivity_since, moment)
            np.multiply(infectivity[:, None], self._infectivity(phase)[..., None], out=rates.infectivity.values)
            rates.present_infectivity.values[...] = rates.infectivity.values
        for layer, curve in enumerate(self._restlessness):
            if is_first or curve.varies:
                np.multiply(self._sides[:, layer], curve(phase), out=rates.restlessness.values[:, layer])
        if self._grid.age.moves:
            rates.presence.values[:, -1], rates.absence.values[-1] = 1 - phase, phase
            np.multiply(rates.catching.values[0], phase, out=rates.catching.values[1])
            np.multiply(rates.infectivity.values[:, -1], 1 - phase, out=rates.present_infectivity.values[:, -1])

    def entry(self, moment: Moment) -> Floats:
        """People who enter each group and cohort per unit time, shape (G, cohorts)."""
        axis, entry = self._grid.age, self._epoch.groups.entry[:, None]
        if self._entry_weights is None:
            return entry * (np.arange(axis.count) == 0)
        weights, widths = self._entry_weights(moment.age_phase), np.diff(axis.edges(moment.age_phase))
        total = weights @ widths
        widths[-1] = axis.width
        return entry * ratio(weights * widths, total[:, None])

    def _by_condition(self, curve: CohortCurve, moment: Moment) -> Floats:
        """A curve of time since infection, by group and condition. The seeds' comes after the cohorts'."""
        cohorts = curve(moment.infection_phase)
        if not curve.varies:
            return cohorts[:, :1]
        return np.concatenate([cohorts, curve.exact(moment.time)[:, None]], axis=1)[:, self._since]
