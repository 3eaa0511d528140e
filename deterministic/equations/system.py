"""The differential equations of one epoch.

Given the meetings, everyone moves between cells as in a Markov chain. The meetings depend on the state,
which is what makes the equations nonlinear.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from deterministic.equations.background import Background, BackgroundTable
from deterministic.equations.events import Channel, Events, Flows
from deterministic.equations.grid import Moment
from deterministic.equations.measured import MeasuredLayer, MeasuredRule
from deterministic.equations.meetings import Crowd, Meetings, Rule
from deterministic.equations.rules import ScenarioRule
from deterministic.equations.space import NOWHERE, SINGLE, Space
from deterministic.equations.traits import TraitTable
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch, Layer


@dataclass(frozen=True)
class Situation:
    """A state as the equations see it at one moment."""

    moment: Moment
    state: Floats
    background: Background
    singles: Floats  # (classes,)
    paired: Floats  # (classes,)
    meetings: list[Meetings]  # by layer

    @property
    def presence(self) -> Floats:
        """The share of each class that has not yet left."""
        return self.background.traits.presence


class System:
    """The equations on one space. `measured` replaces the rules of every layer."""

    def __init__(self, epoch: Epoch, space: Space, measured: Sequence[MeasuredLayer] | None = None) -> None:
        self.epoch, self.space = epoch, space
        self.events = Events(epoch, space)
        self._traits = TraitTable(epoch, space)
        self._rules: list[Rule] = [
            MeasuredRule(epoch, layer, space, measured[index]) if measured else ScenarioRule(epoch, layer, space)
            for index, layer in enumerate(epoch.layers)
        ]
        self._stage_activity = epoch.infection.activity[space.group, space.stage]
        self._while_paired = [_while_paired(layer)[space.group] for layer in epoch.layers]
        self._partnerships = len(space.in_layer)
        self._backgrounds = BackgroundTable(epoch, space, self.events, self._traits)
        groups, cohorts = np.indices(space.shape[:2])
        self._entrants = space.find(SINGLE, space.class_of(groups, cohorts, 0, 0, 0))
        self._offer_index: dict[int, Ints] = {}

    def situation(self, moment: Moment, state: Floats, *, check: bool = False) -> Situation:
        """Work out the meetings. If `check` is set, raises RunError for rules that cannot be followed."""
        background = self._backgrounds.at(moment)
        singles, paired, crowds = self._crowds(moment, state, background)
        meetings = [rule.meetings(crowd, check=check) for rule, crowd in zip(self._rules, crowds, strict=True)]
        return Situation(moment, state, background, singles, paired, meetings)

    def with_crowd(self, now: Situation, state: Floats) -> Situation:
        """The people of `state`, meeting others as they would if they were a few among the people of `now`."""
        singles, paired, crowds = self._crowds(now.moment, state, now.background)
        meetings = [replace(meetings, crowd=crowd) for meetings, crowd in zip(now.meetings, crowds, strict=True)]
        return Situation(now.moment, state, now.background, singles, paired, meetings)

    def change(self, now: Situation) -> Floats:
        """The derivative of the state, but for the people who enter."""
        loss, flows = self._rates(now)
        change = self.events.constant @ now.state - loss * now.state
        for channel, rate in flows:
            change += channel.effect @ (rate * now.state[channel.source])
        return change

    def generator(self, now: Situation) -> sparse.csc_array:
        """The matrix whose product with the state is `change`: the Markov chain of one person."""
        loss, flows = self._rates(now)
        varying = (channel.matrix(rate) for channel, rate in flows)
        return sum(varying, self.events.constant - sparse.diags_array(loss)).tocsc()

    def fastest_rate(self, now: Situation) -> float:
        """The highest rate at which anyone leaves a cell."""
        loss, flows = self._rates(now)
        leaving = loss - self.events.constant.diagonal()
        for channel, rate in flows:
            if channel.drains:
                leaving[channel.source] += rate
        return float(leaving.max(initial=0))

    def inflow(self, moment: Moment, children: Floats | float = 0.0) -> Floats:
        """People who enter each cell per unit time, with `children` (G,) who come of age."""
        entry = self._traits.entry(moment)
        entry[:, 0] += children
        inflow = np.zeros(self.space.size)
        inflow[self._entrants[self._entrants != NOWHERE]] = entry[self._entrants != NOWHERE]
        return inflow

    def incidence(self, now: Situation) -> Floats:
        """New infections per unit time, by the class of the person infected."""
        space, cells = self.space, self.events.infection_by_partner.source
        at_home = now.background.caught * now.state[cells] * now.presence[space.partner[cells]]
        incidence = np.bincount(space.own[cells], at_home, space.classes).astype(float)
        for index in range(self._partnerships, len(self._rules)):
            incidence += self._contact_risk(now, index) * now.meetings[index].crowd.available
        return incidence * now.presence

    def contact_hazard(self, now: Situation) -> tuple[Floats, Floats]:
        """The rate at which contacts infect the singles, and the paired people, of each class."""
        return self._by_status(
            [self._contact_risk(now, index) for index in range(self._partnerships, len(self._rules))]
        )

    def by_cell(self, cells: Ints, if_single: Floats, if_paired: Floats) -> Floats:
        """Spread values for the single and the paired people of each class over `cells`."""
        classes = self.space.own[cells]
        return np.where(cells < self.space.singles.stop, if_single[classes], if_paired[classes])

    def _crowds(self, moment: Moment, state: Floats, background: Background) -> tuple[Floats, Floats, list[Crowd]]:
        """The singles and the paired people of each class, and those who are available in each layer."""
        space, presence = self.space, background.traits.presence
        singles = space.by_class(state[space.singles], space.singles)
        paired = space.by_class(state[space.pairs] * background.partner_presence, space.pairs)
        population = max(float((singles + paired) @ presence), 0.0)
        available = [(singles + weight * paired) * self._stage_activity for weight in self._while_paired]
        return singles, paired, [Crowd(moment, people, presence, population) for people in available]

    def _by_status(self, per_available: list[Floats]) -> tuple[Floats, Floats]:
        """Rates per available person in each contact layer, summed into rates per single and per paired person."""
        weights = self._while_paired[self._partnerships :]
        paired = sum(rate * weight for rate, weight in zip(per_available, weights, strict=True))
        return self._stage_activity * sum(per_available), self._stage_activity * paired

    def _contact_risk(self, now: Situation, index: int) -> Floats:
        """The rate at which one contact layer infects an available person of each class."""
        meetings, traits = now.meetings[index], now.background.traits
        risk = self.epoch.layers[index].transmission.T
        if (cohorts := len(meetings.kernel) // len(risk)) > 1:
            risk = risk.repeat(cohorts, axis=0).repeat(cohorts, axis=1)
        return traits.susceptibility * meetings.partners(traits.infectivity, risk)

    def _rates(self, now: Situation) -> tuple[Floats, Flows]:
        """The rate of loss from each cell that no channel drains, and the rates of the channels."""
        space, events = self.space, self.events
        loss, flows = now.background.loss.copy(), list(now.background.flows)
        for index in range(self._partnerships):
            loss[space.singles] += (self._stage_activity * now.meetings[index].partners())[space.own[space.singles]]
            flows.append((events.formation[index], self._formation_rate(now.meetings[index], index)))
        if contacts := now.meetings[self._partnerships :]:
            hazard = self.contact_hazard(now)
            flows += self._contact_flows(events.own_contact_infection, events.partner_contact_infection, *hazard)
            if space.layout.experience > 1:
                every = self._by_status([meetings.partners() for meetings in contacts])
                harmless = (total - infecting for total, infecting in zip(every, hazard, strict=True))
                flows += self._contact_flows(events.own_contact, events.partner_contact, *harmless)
        return loss, [(channel, rate) for channel, rate in flows if len(rate)]

    def _contact_flows(self, own: Channel, partner: Channel, if_single: Floats, if_paired: Floats) -> Flows:
        return [
            (own, self.by_cell(own.source, if_single, if_paired)),
            (partner, if_paired[self.space.partner[partner.source]]),
        ]

    def _formation_rate(self, meetings: Meetings, index: int) -> Floats:
        """For each cell of a layer, the rate at which a single of its class pairs with its class of partner."""
        space, cells = self.space, self.space.in_layer[index]
        demand = meetings.by_place(meetings.demand)
        offers = meetings.offers_by_experience(demand) if space.layout.partner_experience else meetings.offers(demand)
        own = space.own[cells]
        if index not in self._offer_index:
            row = own // demand[0].size * space.layout.experience + space.experience[own]
            self._offer_index[index] = row * space.partner_classes + space.partner[cells] // space.partner_stride
        return (meetings.activity * self._stage_activity)[own] * offers.take(self._offer_index[index])


def _while_paired(layer: Layer) -> Floats:
    """How available a paired person is. In a monogamous model, one partner is already the most."""
    return layer.while_paired * (layer.max_partners != 1)
