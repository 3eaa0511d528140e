"""The cells that the twin counts people in.

A person's *class* is their group, cohort of age, condition (stage and time since infection) and
experience. A *cell* is a class together with a status: single, ill with AIDS, or paired in some layer
with a partner of some class. Every partnership is thus in two cells, once as each partner sees it.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from deterministic.equations.layout import Layout
from pairmix.arrays import Floats, Ints, ratio

SINGLE, AIDS = -1, -2  # in place of a layer
NOWHERE = -1  # in place of a class or a cell


class Space:
    """The classes and cells of a layout. Cells run: singles, paired people by layer, people with AIDS."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.shape = layout.shape
        self.group, self.cohort, condition, self.experience = np.indices(self.shape).reshape(4, -1)
        self.classes = len(self.group)
        self._first_condition = np.cumsum(layout.conditions) - layout.conditions
        self.stage = np.repeat(np.arange(len(layout.infected)), layout.conditions)[condition]
        self.since_infection = condition - self._first_condition[self.stage]
        self.infected = layout.infected[self.stage]
        # Unless it is followed, a partner's experience is written as 0.
        self.partner_stride = 1 if layout.partner_experience else layout.experience
        self._list_cells()
        self.with_infection = self.infected[self.own] | ((self.layer >= 0) & self.infected[self.partner])
        self._cell = np.full((self.classes, 2 + len(layout.can_pair) * self.partner_classes), NOWHERE, np.int32)
        self._cell[self.own, self._column(self.layer, self.partner)] = np.arange(self.size)

    @property
    def partner_classes(self) -> int:
        """How many classes of partner are told apart."""
        return self.classes // self.partner_stride

    def classes_with(
        self,
        classes: Ints,
        *,
        group: Ints | int | None = None,
        cohort: Ints | int | None = None,
        stage: Ints | int | None = None,
        since_infection: Ints | int | None = None,
        experience: Ints | int | None = None,
    ) -> Ints:
        """The classes that differ from `classes` in the traits given."""
        return self.class_of(
            self.group[classes] if group is None else group,
            self.cohort[classes] if cohort is None else cohort,
            self.stage[classes] if stage is None else stage,
            self.since_infection[classes] if since_infection is None else since_infection,
            self.experience[classes] if experience is None else experience,
        )

    def class_of(
        self, group: Ints | int, cohort: Ints | int, stage: Ints | int, since: Ints | int, experience: Ints | int
    ) -> Ints:
        """The classes with these traits. Time since infection and experience stop at their last class."""
        _, cohorts, conditions, experiences = self.shape
        condition = self._first_condition[stage] + np.minimum(since, self.layout.conditions[stage] - 1)
        return ((group * cohorts + cohort) * conditions + condition) * experiences + np.minimum(
            experience, experiences - 1
        )

    def find(self, layer: Ints | int, own: Ints, partner: Ints | int = NOWHERE) -> Ints:
        """The cells with this status and these classes, or NOWHERE where there is none."""
        return self._cell[own, self._column(layer, partner)]

    def spread(self, values: Floats) -> Floats:
        """An entry per class, from `values` that broadcast to the four axes of the classes."""
        by_class = np.empty(self.shape)
        by_class[...] = values
        return by_class.ravel()

    def by_class(self, values: Floats, cells: slice) -> Floats:
        """Sum `values`, which has an entry for each of `cells`, by the people's own class."""
        return np.bincount(self.own[cells], values, self.classes).astype(float, copy=False)

    def most_in_last_experience(self, state: Floats) -> float:
        """The largest share of any group that is in the last class of experience."""
        people = self.by_class(state[self.people], self.people).reshape(self.shape).sum(axis=(1, 2))
        return float((people[:, -1] / np.maximum(people.sum(axis=1), 1)).max())

    def infected_share(self, state: Floats) -> float:
        """The share of all people who are infected."""
        return float(ratio(state[self.infected[self.own]].sum(), state.sum()))

    def carry(self, target: "Space", fates: Sequence[tuple[Ints, Floats]]) -> sparse.csr_array:
        """The matrix that takes a state to `target`, when people change class independently.

        Each fate gives, for every class here, a class of `target` (or NOWHERE) and the chance of going there.
        """
        alone = self.layer < 0
        matrix = sparse.csr_array((target.size, self.size))
        for (own_fate, own_chance), (partner_fate, partner_chance) in itertools.product(fates, fates):
            own, partner = own_fate[self.own], partner_fate[self.partner]
            chance = own_chance[self.own] * np.where(alone, 1 / len(fates), partner_chance[self.partner])
            cells = np.flatnonzero((chance > 0) & (own != NOWHERE) & (alone | (partner != NOWHERE)))
            found = target.find(self.layer[cells], own[cells], partner[cells])
            cells, found = cells[found != NOWHERE], found[found != NOWHERE]
            matrix += sparse.csr_array((chance[cells], (found, cells)), shape=matrix.shape)
        return matrix

    def transfer(self, target: "Space") -> sparse.csr_array:
        """The matrix that takes a state to `target`, which has other cells or classes of experience."""
        fate = target.class_of(self.group, self.cohort, self.stage, self.since_infection, self.experience)
        return self.carry(target, [(fate, np.ones(self.classes))])

    def renumbering(self, *, age: bool) -> sparse.csr_array:
        """The matrix that moves everyone on by one cohort of age, or else of time since infection."""
        everyone = np.arange(self.classes)
        if age:
            older = self.classes_with(everyone, cohort=self.cohort + 1)
            fate = np.where(self.cohort + 1 < self.shape[1], older, NOWHERE)
        else:
            has_next = self.since_infection + 1 < self.layout.grid.infection.count
            fate = self.classes_with(everyone, since_infection=self.since_infection + has_next)
        return self.carry(self, [(fate, np.ones(self.classes))])

    def _column(self, layer: Ints | int, partner: Ints | int) -> Ints:
        return 2 + np.where(np.less(layer, 0), layer, layer * self.partner_classes + partner // self.partner_stride)

    def _list_cells(self) -> None:
        layout = self.layout
        possible = np.flatnonzero(np.where(self.stage == 0, layout.populated[self.group], layout.reached[self.group]))
        partners = possible[self.experience[possible] % self.partner_stride == 0]
        blocks = [(SINGLE, possible, np.full(len(possible), NOWHERE))]
        for layer, can_pair in enumerate(layout.can_pair):
            own, partner = np.nonzero(can_pair[np.ix_(self.group[possible], self.group[partners])])
            blocks.append((layer, possible[own], partners[partner]))
        ill = np.flatnonzero(layout.has_aids & layout.reached[self.group] & (self.stage == 0) & (self.experience == 0))
        blocks.append((AIDS, ill, np.full(len(ill), NOWHERE)))
        lengths = [len(own) for _, own, _ in blocks]
        self.layer = np.repeat([layer for layer, _, _ in blocks], lengths)
        self.own = np.concatenate([own for _, own, _ in blocks])
        self.partner = np.concatenate([partner for _, _, partner in blocks])
        self.size = len(self.own)
        self.singles, *self.in_layer, self.aids = itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(lengths)]))
        self.pairs = slice(self.singles.stop, self.aids.start)
        self.people = slice(0, self.aids.start)
