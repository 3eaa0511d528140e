"""What every kind of event needs in order to write its terms: the cells, and the positions of their rates."""

import numpy as np

from deterministic.equations.meetings import Rule
from deterministic.equations.rates import ONE, LayerRates, Rates
from deterministic.equations.space import Ends, Space
from deterministic.equations.terms import Collector, Event, Factors
from pairmix.arrays import Ints


class Builder:
    """Arrays are by class unless said, and those named as rates hold positions in the vector of rates."""

    def __init__(self, space: Space, rates: Rates) -> None:
        self.space, self.rates, self.out = space, rates, Collector(space, rates.pattern)
        self.people, self.ends = np.arange(space.people.stop), space.ends
        self.status = np.minimum(space.degree, 1)  # by cell
        self.everyone = np.arange(space.classes)
        self.is_at_risk = (space.stage == 0) & space.layout.reached[space.group]
        self.more_experienced = space.classes_with(self.everyone, experience=space.experience + 1)
        self.route = rates.route[space.stage]
        self.first_stages = np.flatnonzero(rates.catching.values.any(axis=(0, 1, 2, 3))).tolist()
        self.death = rates.death(space.group, space.cohort, space.stage)
        self.progression = rates.progression(space.group, space.condition)
        self.absence = rates.absence(space.cohort)
        self.infectivity = rates.infectivity(space.group, space.cohort, space.condition)
        presence = rates.presence(space.group, space.cohort, space.condition)
        self.presence = np.where(rates.pattern[self.absence], presence, ONE)
        # By cell. Only monogamy has ages, so only a sole partner can be absent.
        self.partner_presence = np.full(space.size, ONE)
        self.partner_presence[self.ends.cell] = self.presence[self.ends.partner]
        # The first acts that can infect a cell's own person: the cells, the route, and the factors but `catching`.
        self.first_acts: list[tuple[Ints, Ints, Factors]] = []

    def in_stage(self, stage: int) -> Ints:
        """The class that each becomes in this stage."""
        return self.space.classes_with(self.everyone, stage=stage)

    def partners_become(self, event: Event, ends: Ends, factors: Factors, after: Ints, own: Ints | None = None) -> None:
        """Jumps in which the partner goes to the class `after` theirs, and the person perhaps to their `own`."""
        slot = self.space.slot(ends.layer, after[ends.partner])
        self.out.jump(event, ends.cell, factors, ends.multiplicity, own=own, position=ends.position, slot=slot)

    def transmission(self, layer: Ints, infector: Ints, exposed: Ints) -> Factors:
        """The force of infection within a partnership, before `catching`."""
        groups = self.space.group[infector], self.space.group[exposed]
        return self.rates.transmission(layer, *groups), self.infectivity[infector]

    def catching(self, exposed: Ints, route: Ints | int, stage: int) -> Ints:
        """Susceptibility, times the share of infections by this route that start in this stage."""
        space = self.space
        return self.rates.catching(space.group[exposed], space.cohort[exposed], space.profile[exposed], route, stage)

    def eagerness(self, rates: LayerRates, status: Ints | int, classes: Ints) -> Ints:
        """Demand per person."""
        space = self.space
        return rates.eagerness(
            status, *(of[classes] for of in (space.group, space.cohort, space.state, space.experience))
        )

    def place(self, rule: Rule) -> Ints:
        """Each class's place in a layer's kernel."""
        groups, cohorts = self.space.shape[:2]
        return self.space.group if rule.places == groups else self.space.group * cohorts + self.space.cohort

    def count_infections(self, cells: Ints, factors: Factors, count: Ints | int = 1) -> None:
        """Add these infections of the cells' own people to their totals. With an absent partner they are singles."""
        space, own = self.space, self.space.own[cells]
        counter = space.size + 1 + space.group[own] * space.shape[1] + space.cohort[own]
        self.out.gain(cells, counter, (*factors, self.partner_presence[cells]), count)
