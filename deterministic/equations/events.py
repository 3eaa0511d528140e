"""What can happen to the people in each cell, and which cell it takes them to."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from deterministic.equations.space import AIDS, NOWHERE, SINGLE, Space
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch

Jump = tuple[Ints, Ints, Floats]  # from cells, to cells, at rates or with shares


class Channel:
    """One kind of event, whose rate varies. It takes people from the `source` cells to others, by fixed shares."""

    def __init__(
        self, space: Space, source: Ints, fates: Iterable[tuple[Ints, Floats | float]], *, drains: bool = True
    ):
        """Unless the channel `drains` its sources, their loss is counted elsewhere."""
        self.source, self.drains = source, drains
        self._shape = (space.size, len(source))
        self._columns = np.arange(len(source))
        self._fates = [(self._columns, cells, np.broadcast_to(share, len(source))) for cells, share in fates]
        self._losses = [(self._columns, source, np.full(len(source), -1.0))] if drains else []

    @cached_property
    def gain(self) -> sparse.csc_array:
        """Where one event in each source cell puts people, shape (cells, sources)."""
        return _matrix(self._fates, self._shape)

    @cached_property
    def effect(self) -> sparse.csc_array:
        """The same, less the person whom it takes away."""
        return _matrix([*self._fates, *self._losses], self._shape)

    def matrix(self, rate: Floats) -> sparse.csc_array:
        """The matrix that gives this channel's part of the derivative, at `rate` per person in each source cell."""
        return self.effect @ sparse.csc_array((rate, (self._columns, self.source)), shape=self._shape[::-1])


Flows = list[tuple[Channel, Floats]]  # channels, each with its rate per person in each source cell


class Events:
    """Every channel of one epoch, and the matrix of the events whose rates never vary."""

    def __init__(self, epoch: Epoch, space: Space) -> None:
        self._epoch, self._space = epoch, space
        own, partner, cells = space.own, space.partner, np.arange(space.size)
        people, pairs = cells[space.people], cells[space.pairs]
        jumps = [*self._personal_jumps(people, pairs), *self._treatment_jumps(pairs)]
        losses = [(source, source, -rate) for source, _, rate in jumps]
        self.constant = _matrix([*jumps, *losses], (space.size, space.size)).tocsr()

        self.separation = Channel(space, pairs, [(space.find(SINGLE, own[pairs]), 1.0)], drains=False)
        ill = people[space.infected[own[people]] & space.layout.has_aids]
        as_ill = space.classes_with(own[ill], stage=0, experience=0)
        self.progression = Channel(space, ill, [(space.find(AIDS, as_ill), 1.0)], drains=False)
        self.formation = [self._formation(layer, cells[block]) for layer, block in enumerate(space.in_layer)]

        at_risk = (space.stage == 0) & space.layout.reached[space.group]
        self.infection_by_partner = self._infection(pairs[at_risk[own[pairs]] & space.infected[partner[pairs]]], 0)
        self.infection_of_partner = self._infection(pairs[space.infected[own[pairs]] & at_risk[partner[pairs]]], 1)
        has_contacts = not all(layer.lasting for layer in epoch.layers)
        self.own_contact_infection = self._infection(people[at_risk[own[people]] & has_contacts], 0, contacts=1)
        self.partner_contact_infection = self._infection(pairs[at_risk[partner[pairs]] & has_contacts], 1, contacts=1)
        counted = has_contacts and space.layout.experience > 1
        self.own_contact = self._contact(people if counted else people[:0], 0)
        self.partner_contact = self._contact(pairs if counted and space.layout.partner_experience else pairs[:0], 1)

    def _classes(self, cells: Ints, side: int) -> Ints:
        """The class of the people in `cells` (side 0), or of their partners (side 1)."""
        return (self._space.partner if side else self._space.own)[cells]

    def _replaced(self, cells: Ints, side: int, classes: Ints) -> Ints:
        """Where the people in `cells` are once that side's class has changed."""
        space = self._space
        own, partner = (space.own[cells], classes) if side else (classes, space.partner[cells])
        return space.find(space.layer[cells], own, partner)

    def _personal_jumps(self, people: Ints, pairs: Ints) -> Iterator[Jump]:
        """Changes of stage and of group, seen from both sides of a partnership."""
        space, moves, transitions = self._space, self._epoch.groups.moves, self._epoch.infection.transitions
        everyone = np.arange(space.classes)
        to_stages = (
            (space.classes_with(everyone, stage=stage), transitions[space.group, space.stage, stage])
            for stage in range(len(space.layout.infected))
        )
        to_groups = (
            (space.classes_with(everyone, group=group), moves[space.group, group])
            for group in np.flatnonzero(moves.any(axis=0)).tolist()
        )
        for after, rate in itertools.chain(to_stages, to_groups):
            for side, cells in enumerate((people, pairs)):
                sources = cells[rate[self._classes(cells, side)] > 0]
                classes = self._classes(sources, side)
                yield sources, self._replaced(sources, side, after[classes]), rate[classes]

    def _treatment_jumps(self, pairs: Ints) -> Iterator[Jump]:
        """Screening cures one person, or with notification both partners, as joint recovery does."""
        space, infection = self._space, self._epoch.infection
        cured = space.classes_with(np.arange(space.classes), stage=0)
        found = infection.screening[space.group] * space.infected
        notified = found * infection.notify[space.group]
        singles = np.arange(space.singles.stop)
        yield singles, space.find(SINGLE, cured[space.own[singles]]), found[space.own[singles]]
        own, partner = space.own[pairs], space.partner[pairs]
        both = space.infected[own] & space.infected[partner]
        for side, classes in enumerate((own, partner)):
            yield pairs, self._replaced(pairs, side, cured[classes]), found[classes] - both * notified[classes]
        together = both * (infection.joint_recovery + notified[own] + notified[partner])
        yield pairs, space.find(space.layer[pairs], cured[own], cured[partner]), together

    def _more_experienced(self, classes: Ints, partners: int = 1) -> Ints:
        return self._space.classes_with(classes, experience=self._space.experience[classes] + partners)

    def _formation(self, layer: int, cells: Ints) -> Channel:
        """One source for each cell of the layer: the singles of its own class, who meet its class of partner."""
        space = self._space
        own, partner = space.own[cells], space.partner[cells]
        formed = space.find(layer, self._more_experienced(own), self._more_experienced(partner))
        return Channel(space, space.find(SINGLE, own), [(formed, 1.0)], drains=False)

    def _infection(self, cells: Ints, side: int, contacts: int = 0) -> Channel:
        space, start = self._space, self._epoch.infection.start
        classes = self._more_experienced(self._classes(cells, side), contacts)
        fates = [
            (self._replaced(cells, side, space.classes_with(classes, stage=stage)), start[space.group[classes], stage])
            for stage in np.flatnonzero(space.layout.infected).tolist()
        ]
        return Channel(space, cells, fates)

    def _contact(self, cells: Ints, side: int) -> Channel:
        after = self._replaced(cells, side, self._more_experienced(self._classes(cells, side)))
        return Channel(self._space, cells, [(after, 1.0)])


def _matrix(jumps: Sequence[Jump], shape: tuple[int, int]) -> sparse.csc_array:
    """The matrix with each jump's value in the row of its target and the column of its source."""
    if not jumps:
        return sparse.csc_array(shape)
    columns, rows, values = map(np.concatenate, zip(*jumps, strict=True))
    kept = (values != 0) & (rows != NOWHERE)
    return sparse.csc_array((values[kept], (rows[kept].astype(np.int32), columns[kept].astype(np.int32))), shape=shape)
