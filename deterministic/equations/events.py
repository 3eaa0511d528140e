"""What can happen to the people in each cell, as terms.

Events within a star are exact. What befalls a partner from their other partners is the one closure: it is taken at its
mean over everyone of the partner's class who has such a partner. Under monogamy there is nothing to close.
"""

from collections.abc import Sequence
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from deterministic.equations.meetings import Rule
from deterministic.equations.rates import LayerRates, Rates
from deterministic.equations.space import EMPTY, Ends, Space, Stars
from deterministic.equations.terms import Collector, Event, Factors, Terms
from pairmix.arrays import Bools, Ints
from pairmix.model import Epoch

_TERMS_KEPT = 4_000_000  # over all the structures that are cached: about 150 MB


def _structure(epoch: Epoch, space: Space, rates: Rates, rules: Sequence[Rule]) -> tuple:
    """All that the terms depend on."""
    layers = [
        (layer.lasting, layer.max_partners, rule.places, len(rule.closeness), rule.level.tobytes())
        for layer, rule in zip(epoch.layers, rules, strict=True)
    ]
    return space.key, *layers, np.packbits(rates.pattern).tobytes()


@cached(LRUCache(_TERMS_KEPT, getsizeof=lambda terms: len(terms) + 10_000), key=_structure, lock=Lock())
def terms_of(epoch: Epoch, space: Space, rates: Rates, rules: Sequence[Rule]) -> Terms:
    """The terms, which are built once for all the models that differ only in their numbers.

    Their sums run: those available by layer and class; the population; and under concurrency, by layer and two
    classes, the ends of partnerships, their other partners' force of infection, and their rate of cure by those.
    """
    events = _Events(space, rates)
    events.add_exits()
    events.add_changes()
    events.add_separations()
    events.add_transmission()
    events.add_treatment()
    for index, (layer, rule) in enumerate(zip(epoch.layers, rules, strict=True)):
        seekers = events.add_available(index, layer.max_partners)
        if layer.lasting:
            events.add_formation(index, seekers, rule)
        else:
            events.add_contacts(rates.layers[index], rule)
    if space.layout.concurrent:
        events.add_closure()
    return events.out.terms()


class _Events:
    def __init__(self, space: Space, rates: Rates) -> None:
        self.space, self.rates, self.out = space, rates, Collector(space, rates.pattern)
        self.people, self.ends = np.arange(space.people.stop), space.ends
        self.status = np.minimum(space.degree, 1)
        self.everyone = everyone = np.arange(space.classes)
        self.is_at_risk = (space.stage == 0) & space.layout.reached[space.group]
        self.first_stages = np.flatnonzero(space.layout.infected).tolist()
        self.cured = space.classes_with(everyone, stage=0)
        self.more_experienced = space.classes_with(everyone, experience=space.experience + 1)
        # Positions of rates, by class.
        self.death = rates.death(space.group, space.cohort, space.stage)
        self.progression = rates.progression(space.group, space.condition)
        self.absence = rates.absence(space.cohort)
        place = space.group, space.cohort, space.condition
        self.infectivity, self.presence = rates.infectivity(*place), rates.presence(*place)
        self.present_infectivity = rates.present_infectivity(*place)
        # By cell. Only monogamy has ages, so only a sole partner can be absent.
        self.partner_presence = np.zeros(space.size, int)
        self.partner_presence[self.ends.cell] = self.presence[self.ends.partner]

    def add_exits(self) -> None:
        space, out, people, ends = self.space, self.out, self.people, self.ends
        own, ill = space.own[people], np.arange(space.aids.start, space.size)
        out.exit(np.arange(space.size), (self.death[space.own],))
        out.exit(ill, (self.rates.aids_exit(space.own_group[ill]),))
        with_aids = space.classes_with(self.everyone, stage=0, experience=0) + space.classes
        if not space.layout.has_aids:
            out.exit(people, (self.progression[own],))
            return
        alone = np.zeros_like(space.stars.slots[people])
        out.jump(Event.CHANGE, people, (self.progression[own],), own=with_aids[own], slots=alone)
        cells = space.find(Stars(with_aids, np.zeros((space.classes, 1), int)))
        out.gain(ends.cell, cells[ends.own], (self.progression[ends.own], self.absence[ends.partner]), -1)

    def add_changes(self) -> None:
        """Of stage and of group, in people and in their partners."""
        space, rates, own = self.space, self.rates, self.space.own[self.people]
        changes = [
            (rates.transitions(space.group, space.stage, stage), space.classes_with(self.everyone, stage=stage))
            for stage in np.flatnonzero(rates.transitions.values.any(axis=(0, 1))).tolist()
        ] + [
            (rates.moves(space.group, group), space.classes_with(self.everyone, group=group))
            for group in np.flatnonzero(rates.moves.values.any(axis=0)).tolist()
        ]
        for rate, after in changes:
            self.out.jump(Event.CHANGE, self.people, (rate[own],), own=after[own])
            self._partners_become(Event.PARTNER_CHANGE, self.ends, (rate[self.ends.partner],), after)

    def add_separations(self) -> None:
        """By dissolution, and by the partner's exit. The oldest partners leave little by little."""
        space, rates, ends = self.space, self.rates, self.ends
        infected = space.infected.astype(int)
        groups = space.group[ends.own], space.group[ends.partner]
        dissolution = rates.dissolution(ends.layer, *groups, infected[ends.own], infected[ends.partner])
        causes: list[Factors] = [
            (dissolution, rates.restlessness(side, ends.layer, space.group[classes], space.cohort[classes]))
            for side, classes in enumerate((ends.own, ends.partner))
        ]
        single = space.single[ends.own]
        for cause in (*causes, (self.death[ends.partner],), (self.progression[ends.partner],)):
            self.out.jump(Event.SEPARATION, ends.cell, cause, ends.multiplicity, position=ends.position, slot=EMPTY)
            self.out.gain(ends.cell, single, (*cause, self.absence[ends.partner]), -1)
        self.out.gain(ends.cell, single, (rates.leaving(space.cohort[ends.partner]),))

    def add_transmission(self) -> None:
        """Within partnerships, in both directions."""
        space, ends = self.space, self.ends
        exposed = ends.take(self.is_at_risk[ends.own] & space.infected[ends.partner])
        infecting = ends.take(space.infected[ends.own] & self.is_at_risk[ends.partner])
        inwards = self._transmission(exposed.layer, exposed.partner, exposed.own)
        outwards = self._transmission(infecting.layer, infecting.own, infecting.partner)
        for stage in self.first_stages:
            catching, after = self._catching(stage), space.classes_with(self.everyone, stage=stage)
            factors = inwards, self.infectivity[exposed.partner], catching[exposed.own]
            self.out.jump(
                Event.INFECTION_BY_PARTNER,
                exposed.cell,
                factors,
                exposed.multiplicity,
                own=after[exposed.own],
                position=exposed.position,
            )
            factors = inwards, self.present_infectivity[exposed.partner], catching[exposed.own]
            self.out.gain(exposed.cell, self._counter(exposed.own), factors, exposed.multiplicity)
            factors = outwards, self.infectivity[infecting.own], catching[infecting.partner]
            self._partners_become(Event.PARTNER_INFECTION, infecting, factors, after)

    def add_treatment(self) -> None:
        """Screening cures the person found, and each partner who is notified. Joint recovery cures both of a pair."""
        space, rates = self.space, self.rates
        ends = self.ends.take(space.infected[self.ends.partner])
        both = ends.take(space.infected[ends.own])
        unnotified = rates.found(space.group[ends.partner], space.infected[ends.own].astype(int), 0)
        self._partners_become(Event.TREATMENT, ends, (unnotified,), self.cured)
        for rate in self._cures_by(both.partner):
            self._partners_become(Event.TREATMENT, both, (rate,), self.cured, own=self.cured[both.own])
        cells, slots, ways, notified = self._notifications(np.flatnonzero(space.is_infected))
        infected_partners = np.bincount(both.cell, both.multiplicity, space.size).astype(int)
        found = rates.found(space.own_group[cells], infected_partners[cells], notified)
        self.out.jump(Event.TREATMENT, cells, (found,), ways, own=self.cured[space.own[cells]], slots=slots)

    def add_available(self, layer: int, most: int | None) -> Ints:
        """Sum those who seek partners in this layer, and return their cells."""
        space, ends = self.space, self.ends
        held = np.bincount(ends.cell, ends.multiplicity * (ends.layer == layer), space.size)
        cells = self.people[held[self.people] < (most or np.inf)]
        own = space.own[cells]
        availability = self.rates.layers[layer].availability(self.status[cells], space.group[own], space.stage[own])
        self.out.sum(cells, layer * space.classes + own, (availability, self.partner_presence[cells]))
        if layer == 0:
            counted = self.rates.saturates(0), self.presence[space.own[self.people]], self.partner_presence[self.people]
            self.out.sum(self.people, len(self.rates.layers) * space.classes, counted)
        return cells[self.rates.pattern[availability]]

    def add_formation(self, layer: int, seekers: Ints, rule: Rule) -> None:
        """A jump for each seeker and each class of partner, whose experience is pooled unless it is followed."""
        space, rates, layout = self.space, self.rates.layers[layer], self.space.layout
        seekers = seekers if layout.concurrent else seekers[self.status[seekers] == 0]
        pool = space.experience if layout.partner_experience else rule.level[space.experience]
        is_first_of_pool = (space.experience == 0) | (np.diff(pool, prepend=0) > 0)
        kinds = np.flatnonzero(space.is_possible & is_first_of_pool)
        rows, columns = np.nonzero(layout.can_pair[layer][space.own_group[seekers, None], space.group[kinds]])
        cells, partner = seekers[rows], kinds[columns]
        own, place, level = space.own[cells], self._place(rule), rule.level[space.experience]
        seen_by = np.minimum(space.experience, len(rule.closeness) - 1)
        eagerness = self._eagerness(rates, self.status[cells], own)
        kernel = rates.kernel(place[own], level[own], place[partner], level[partner])
        cohort = space.group * space.shape[1] + space.cohort
        near = rates.near(seen_by[own], cohort[partner], space.condition[partner], pool[partner])
        self.out.jump(
            Event.FORMATION,
            cells,
            (eagerness, kernel, near),
            own=self.more_experienced[own],
            position=space.degree[cells],
            slot=space.slot(layer, self.more_experienced[partner]),
        )
        # A pair is counted at its older partner's full size, but only those who are present take a single away.
        oldest = self.rates.pattern[self.absence[partner]]
        own, partner = own[oldest], partner[oldest]
        absent = rates.near_absent(seen_by[own], space.group[partner], space.condition[partner], pool[partner])
        self.out.gain(cells[oldest], cells[oldest], (eagerness[oldest], kernel[oldest], absent))

    def add_contacts(self, rates: LayerRates, rule: Rule) -> None:
        """Every contact adds to experience, and some infect. Those are taken out of the first kind again."""
        space, out, ends, place = self.space, self.out, self.ends, self._place(rule)
        exposure, contacts = (block(place, space.experience) for block in (rates.exposure, rates.contacts))
        own, older = space.own[self.people], self.more_experienced
        eagerness, of_partners = (
            self._eagerness(rates, self.status[self.people], own),
            self._eagerness(rates, 1, self.everyone),
        )
        out.jump(Event.CHANGE, self.people, (eagerness, contacts[own]), own=older[own])
        self._partners_become(Event.PARTNER_CHANGE, ends, (of_partners[ends.partner], contacts[ends.partner]), older)
        at_risk, ends = self.is_at_risk[own], ends.take(self.is_at_risk[ends.partner])
        cells, own, eagerness = self.people[at_risk], own[at_risk], eagerness[at_risk]
        paired = self.ends.take(self.is_at_risk[self.ends.own] & self.rates.pattern[self.absence[self.ends.partner]])
        for stage in self.first_stages:
            catching, after = self._catching(stage), space.classes_with(older, stage=stage)
            factors = eagerness, exposure[own], catching[own]
            out.jump(Event.INFECTION_BY_CONTACT, cells, factors, own=after[own])
            out.jump(Event.CHANGE, cells, factors, -1, own=older[own])
            out.gain(cells, self._counter(own), factors)
            factors = of_partners[ends.partner], exposure[ends.partner], catching[ends.partner]
            self._partners_become(Event.PARTNER_INFECTION, ends, factors, after)
            self._partners_become(Event.PARTNER_CHANGE, ends._replace(multiplicity=-ends.multiplicity), factors, older)
            # Those whose partner has left are counted among the singles too.
            factors = of_partners[paired.own], exposure[paired.own], self._catching(stage, absent=True)[paired.own]
            out.gain(paired.cell, self._counter(paired.own), factors, -1)

    def add_closure(self) -> None:
        """Sum what befalls people from their other partners, and let the mean befall each partner."""
        space, out, ends, outside = self.space, self.out, self.ends, self.rates.outside
        start, size = len(self.rates.layers) * space.classes + 1, outside.values[0].size
        link = start + outside(0, ends.layer, space.as_partner[ends.own], ends.partner) - outside.start
        out.sum(ends.cell, link, (), ends.multiplicity)
        for rows, others in self._pairs_of_ends(space.infected[ends.partner]):
            own, other = ends.own[rows], ends.take(others)
            count = ends.multiplicity[rows] * (other.multiplicity - (rows == others))
            force = self._transmission(other.layer, other.partner, own), self.infectivity[other.partner]
            out.sum(other.cell, link[rows] + size, force, count * self.is_at_risk[own])
            for rate in self._cures_by(other.partner):
                out.sum(other.cell, link[rows] + 2 * size, (rate,), count * space.infected[own])
        exposed, infected = ends.take(self.is_at_risk[ends.partner]), ends.take(space.infected[ends.partner])
        mean_force = outside(0, exposed.layer, exposed.partner, space.as_partner[exposed.own])
        for stage in self.first_stages:
            factors, after = (
                (mean_force, self._catching(stage)[exposed.partner]),
                space.classes_with(self.everyone, stage=stage),
            )
            self._partners_become(Event.PARTNER_INFECTION, exposed, factors, after)
        cure = outside(1, infected.layer, infected.partner, space.as_partner[infected.own])
        self._partners_become(Event.TREATMENT, infected, (cure,), self.cured)

    def _pairs_of_ends(self, is_wanted: Bools) -> list[tuple[Ints, Ints]]:
        """In batches: every row of the ends, with every wanted row of the same cell."""
        ends, rows = self.ends, np.full(self.space.stars.slots.shape, -1)
        rows[ends.cell[is_wanted], ends.position[is_wanted]] = np.flatnonzero(is_wanted)
        return [(np.flatnonzero(others >= 0), others[others >= 0]) for others in rows[ends.cell].T]

    def _notifications(self, cells: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Each choice of infected partners to cure: its cell, the slots after it, its ways, and how many are cured.

        Like partners are cured in their order, and the ways are the binomial coefficient.
        """
        space = self.space
        slots, ways, notified = space.stars.slots[cells], np.ones(len(cells), int), np.zeros(len(cells), int)
        for position in range(slots.shape[1] * self.rates.found.values[:, 1, 1].any()):
            before = space.stars.slots[cells]
            layer, partner = space.layer_and_partner(before[:, position])
            is_like = before == before[:, [position]]
            earlier = is_like[:, :position].sum(axis=1)
            is_next = (earlier == 0) | (slots[:, position - 1] != before[:, position - 1])
            rows = np.flatnonzero((before[:, position] != EMPTY) & space.infected[partner] & is_next)
            after = slots[rows]
            after[:, position] = space.slot(layer[rows], self.cured[partner[rows]])
            more = ways[rows] * (is_like[rows].sum(axis=1) - earlier[rows]) // (earlier[rows] + 1)
            pairs = (cells, cells[rows]), (slots, after), (ways, more), (notified, notified[rows] + 1)
            cells, slots, ways, notified = map(np.concatenate, pairs)
        return cells, slots, ways, notified

    def _partners_become(
        self, event: Event, ends: Ends, factors: Factors, after: Ints, own: Ints | None = None
    ) -> None:
        slot = self.space.slot(ends.layer, after[ends.partner])
        self.out.jump(event, ends.cell, factors, ends.multiplicity, own=own, position=ends.position, slot=slot)

    def _cures_by(self, partner: Ints) -> tuple[Ints, Ints]:
        """The rates at which someone is cured together with an infected partner: by notification, and jointly."""
        return self.rates.found(self.space.group[partner], 1, 1), self.rates.joint_recovery(0 * partner)

    def _transmission(self, layer: Ints, infector: Ints, exposed: Ints) -> Ints:
        return self.rates.transmission(layer, self.space.group[infector], self.space.group[exposed])

    def _catching(self, stage: int, *, absent: bool = False) -> Ints:
        return self.rates.catching(int(absent), self.space.group, self.space.cohort, stage)

    def _eagerness(self, rates: LayerRates, status: Ints | int, classes: Ints) -> Ints:
        traits = self.space.group, self.space.cohort, self.space.stage, self.space.experience
        return rates.eagerness(status, *(trait[classes] for trait in traits))

    def _place(self, rule: Rule) -> Ints:
        groups, cohorts = self.space.shape[:2]
        return self.space.group if rule.places == groups else self.space.group * cohorts + self.space.cohort

    def _counter(self, classes: Ints) -> Ints:
        return self.space.size + 1 + self.space.group[classes] * self.space.shape[1] + self.space.cohort[classes]
