"""The rates and multipliers that vary with age and time since infection, but not with the state."""

import numpy as np

from deterministic.equations.grid import CohortCurve, Moment
from deterministic.equations.rates import Rates
from deterministic.equations.space import Space
from pairmix.arrays import Floats, ratio
from pairmix.curves import Curves
from pairmix.model import Epoch


class Varying:
    """Fills its blocks of `rates` for any moment of one epoch. Most start at their values before any curve."""

    def __init__(self, epoch: Epoch, space: Space, rates: Rates) -> None:
        self._layout, self._rates = space.layout, rates
        grid, infection, stages = space.layout.grid, epoch.infection, len(space.layout.infected)
        self._death = CohortCurve(epoch.age.exit if epoch.age else Curves.flat(0, space.shape[0]), grid.age)
        self._stage_death = (epoch.groups.exit[:, None] + infection.exit[:, :stages])[:, None]
        self._infectivity = CohortCurve(infection.infectivity_by_age, grid.age)
        self._infectivity_since = CohortCurve(infection.infectivity_by_infection_age, grid.infection)
        self._plain_infectivity = rates.infectivity.values[:, 0].copy()
        self._progression = CohortCurve(infection.exit_by_infection_age, grid.infection)
        weights = epoch.age.entry_by_age if epoch.age else None
        self._entry_weights = None if weights is None else CohortCurve(weights, grid.age)
        self._since = space.since_infection.reshape(space.shape)[0, 0, :, 0]
        self._is_infected = space.layout.infected[space.stage_of_condition]

        # Arrays (G, A, ...) that a curve of age multiplies.
        scaled = [(rates.catching.values, infection.susceptibility_by_age)]
        scaled += zip(rates.switching.values, (switch.by_age for switch in epoch.traits.switches), strict=True)
        for block in (rates.visiting, rates.finding):
            scaled += zip(block.values, (programme.by_age for programme in epoch.care), strict=True)
        for side in rates.restlessness.values:
            scaled += zip(side, (layer.dissolution_by_age for layer in epoch.layers if layer.lasting), strict=True)
        self._scaled = [(out.T, out.T.copy(), CohortCurve(curve, grid.age)) for out, curve in scaled]
        self._routes = (rates.route[space.stage_of_condition] == np.arange(rates.routes)[:, None])[:, None, None]
        self.infectivity_by_route = np.zeros((rates.routes, *rates.infectivity.values.shape))  # of those present
        self._is_filled = False

    def fill(self, moment: Moment) -> None:
        """Set the blocks to their values at `moment`."""
        rates, phase = self._rates, moment.age_phase
        is_first, self._is_filled = not self._is_filled, True  # what never varies is set only once
        if is_first or self._death.varies:
            np.add(self._stage_death, self._death(phase)[..., None], out=rates.death.values)
        if is_first or self._progression.varies:
            np.multiply(self._by_condition(self._progression, moment), self._is_infected, out=rates.progression.values)
        if is_first or self._infectivity.varies or self._infectivity_since.varies:
            infectivity = self._plain_infectivity * self._by_condition(self._infectivity_since, moment)
            np.multiply(infectivity[:, None], self._infectivity(phase)[..., None], out=rates.infectivity.values)
            np.multiply(rates.infectivity.values, self._routes, out=self.infectivity_by_route)
        for out, plain, curve in self._scaled:
            if is_first or curve.varies:
                np.multiply(plain, curve(phase).T, out=out)
        if self._layout.grid.age.moves:
            rates.presence.values[:, -1], rates.absence.values[-1] = 1 - phase, phase
            self.infectivity_by_route[:, :, -1] = rates.infectivity.values[:, -1] * self._routes[:, 0] * (1 - phase)

    def entry_shares(self, moment: Moment) -> Floats:
        """How each group's entrants are spread over its cohorts, shape (G or 1, cohorts)."""
        axis = self._layout.grid.age
        if self._entry_weights is None:
            return np.eye(1, axis.count)
        weights, widths = self._entry_weights(moment.age_phase), np.diff(axis.edges(moment.age_phase))
        total = weights @ widths
        widths[-1] = axis.width
        return ratio(weights * widths, total[:, None])

    def _by_condition(self, curve: CohortCurve, moment: Moment) -> Floats:
        """A curve of time since infection, by group and condition. The seeds' come after the cohorts'."""
        cohorts = curve(moment.infection_phase)
        if not curve.varies:
            return cohorts[:, :1]
        seeds = curve.exact(np.subtract(moment.time, self._layout.seeded_at))
        return np.concatenate([cohorts, seeds], axis=1)[:, self._since]
