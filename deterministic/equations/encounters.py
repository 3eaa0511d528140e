"""From a layer's meetings to its blocks of rates: what partners are on offer, and the force of infection."""

import numpy as np

from deterministic.equations import kernels
from deterministic.equations.meetings import Crowd, Rule
from deterministic.equations.rates import LayerRates
from deterministic.equations.space import Space
from pairmix.arrays import Floats
from pairmix.model import Layer


class Encounters:
    """Keeps one layer's blocks up to date with its `crowd`. `meetings.py` names the shapes."""

    def __init__(self, layer: Layer, space: Space, rule: Rule, crowd: Crowd, rates: LayerRates, infectivity: Floats):
        """`infectivity` (R, N, K) is that of the people present, by route."""
        self.rule, self.crowd, self.kernel = rule, crowd, rates.kernel.values
        self._lasting, self._rates = layer.lasting, rates
        self._by_route = [] if layer.lasting else list(zip(infectivity, rates.exposure.values, strict=True))
        (groups, cohorts, _, experiences), places, levels = space.shape, *self.kernel.shape[:2]
        self.kernel[...] = 0
        self._square = self.kernel.reshape(places * levels, -1)
        self._experiences = np.arange(experiences)
        by_level = np.searchsorted(rule.level, np.arange(levels + 1))
        self._pools = np.arange(experiences + 1) if layer.lasting and space.layout.partner_experience else by_level
        self._oldest = slice(cohorts - 1, None, cohorts) if space.layout.grid.age.moves else None
        self._activity = rule.activity.reshape(groups, cohorts, 1, experiences)
        self._set_eagerness()
        if not layer.lasting:
            each = places // groups
            self._risk = np.array(layer.transmission.T.repeat(each, axis=0).repeat(each, axis=1), order="C")
            self._demand, self._ones = np.zeros((places, 1, experiences)), np.ones((places, experiences))
            self._near = np.zeros((len(rule.closeness), places, 1, levels))

    def update(self, *, check: bool) -> None:
        """If `check` is set, raises RunError for a rule that cannot be followed."""
        rule, crowd, rates = self.rule, self.crowd, self._rates
        rule.meet(crowd, self._square, check=check)
        if rule.activity_varies:
            self._set_eagerness()
        self.expose()
        if self._lasting and self._oldest:
            np.multiply(rates.near.values[:, self._oldest], crowd.moment.age_phase, out=rates.near_absent.values)
        elif not self._lasting and len(self._experiences) > 1:
            self._count_contacts(crowd.presence, np.ones_like(self._risk), rates.contacts.values)

    def expose(self) -> None:
        """Set what the crowd offers, under the kernel as it stands: partners, or for contacts `exposure`."""
        rule, rates = self.rule, self._rates
        if self._lasting:
            kernels.near_demand(self.crowd.available, rule.activity, rule.closeness, self._pools, rates.near.values)
        for infectivity, exposure in self._by_route:
            self._count_contacts(infectivity, self._risk, exposure)

    def _count_contacts(self, by_partner: Floats, by_places: Floats, out: Floats) -> None:
        rule = self.rule
        demand = self._demand.reshape(self._ones.shape)
        kernels.demand_by_place(self.crowd.available, by_partner, rule.activity, self._experiences, demand)
        kernels.near_demand(self._demand, self._ones, rule.closeness, self._pools, self._near)
        kernels.contacts_per_demand(self.kernel, by_places, self._near, rule.level, out)

    def _set_eagerness(self) -> None:
        availability = self._rates.availability.values[:, :, None, :, None]
        np.multiply(availability, self._activity, out=self._rates.eagerness.values)
