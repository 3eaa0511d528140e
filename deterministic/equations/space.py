"""The cells that the twin counts people in.

A cell is a *star*: a person's own class, with the multiset of their partners' layers and classes. Every partnership is
thus in two cells, once as each partner sees it. Under monogamy these are the singles and pairs of a pair model, and a
space has them all. Under concurrency they are the cells of approximate master equations (Lindquist and others 2011,
Gleeson 2011), and a space has those that `truncation.py` keeps.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np
import pandas as pd
from cachetools import LRUCache, cached
from scipy import sparse

from deterministic.equations.classes import Classes
from deterministic.equations.layout import Layout
from pairmix.arrays import Bools, Floats, Ints

NOWHERE = -1  # in place of a class or a cell
EMPTY = 0  # in place of a slot
_CELLS_KEPT = 300_000  # over all the spaces that are cached
_NEGLIGIBLE = 1e-10  # the chance below which an outcome for a star of several partners is dropped

Fate = tuple[Ints, Floats]  # for each class: a class to go to, or NOWHERE, and the chance of going there


class Stars(NamedTuple):
    """Stars in any order. The own class of someone with AIDS is counted on from the last class."""

    own: Ints  # (n,)
    slots: Ints  # (n, width) each partner's `Space.slot`, or EMPTY

    def take(self, rows: Ints | Bools) -> "Stars":
        return Stars(self.own[rows], self.slots[rows])

    @staticmethod
    def joined(parts: Sequence["Stars"]) -> "Stars":
        width = max(part.slots.shape[1] for part in parts)
        slots = [np.pad(part.slots, ((0, 0), (0, width - part.slots.shape[1]))) for part in parts]
        return Stars(np.concatenate([part.own for part in parts]), np.concatenate(slots))


class Ends(NamedTuple):
    """Partnerships as one partner sees them: a row for each cell and each kind of partner in it."""

    cell: Ints
    position: Ints  # of the first such partner among the cell's slots
    multiplicity: Ints
    own: Ints
    layer: Ints
    partner: Ints

    def take(self, rows: Ints | Bools) -> "Ends":
        return Ends(*(column[rows] for column in self))


class Space(Classes):
    """A layout's cells. They run: singles, people with partners, people with AIDS."""

    def __init__(self, layout: Layout, paired: Stars | None = None) -> None:
        """The default for the stars with partners is every pair under monogamy, and none under concurrency."""
        super().__init__(layout)
        self._layers = max(len(layout.can_pair), 1)
        # Zobrist hashing: a star's key is the sum of a random number for each of its parts, whatever their order.
        numbers = np.random.default_rng(0).integers(2**64, size=(2 + self._layers) * self.classes + 1, dtype=np.uint64)
        self._own_keys, self._slot_keys = np.split(numbers, [2 * self.classes])
        self._slot_keys[EMPTY] = 0

        possible = np.flatnonzero(self.is_possible)
        can_fall_ill = layout.has_aids & layout.reached[self.group] & self.is_possible
        ill = np.flatnonzero(can_fall_ill & (self.stage == 0) & (self.experience == 0))
        paired = self._every_pair(possible) if paired is None else self._in_order(paired)
        self.stars = Stars.joined([_alone(possible), paired, _alone(ill + self.classes)])
        self.own, self.size = self.stars.own % self.classes, len(self.stars.own)
        self.singles, self.people = slice(0, len(possible)), slice(0, self.size - len(ill))
        self.pairs, self.aids = slice(len(possible), self.people.stop), slice(self.people.stop, self.size)
        self.degree = (self.stars.slots != EMPTY).sum(axis=1)
        self._index = pd.Index(self.keys(self.stars))
        self.key = (layout.key, self.size, hashlib.blake2b(self._index.to_numpy().tobytes()).digest())
        self.single = self.find(_alone(np.arange(self.classes)))
        self.ends = self._list_ends()
        self.own_group = self.group[self.own]
        self.is_infected = self.infected[self.own]
        self.with_infection = self.with_any(self.infected)
        self.with_lineage = [self.with_any(stages[self.stage]) for stages in layout.lineages]

    def slot(self, layer: Ints | int, partner: Ints) -> Ints:
        """The code for a partner of this class in this layer."""
        return 1 + self.as_partner[partner] * self._layers + layer

    def layer_and_partner(self, slots: Ints) -> tuple[Ints, Ints]:
        """The inverse of `slot`. What it gives for EMPTY means nothing."""
        partner, layer = np.divmod(slots - 1, self._layers)
        return layer, partner

    def keys(self, stars: Stars) -> np.ndarray:
        """A number for each star, which two unlike ones share with a chance of 1 in 1e19."""
        keys = self._own_keys[stars.own]
        for slots in stars.slots.T:
            keys += self._slot_keys[slots]
        return keys

    def find(self, stars: Stars) -> Ints:
        """The cells of these stars, or NOWHERE where there is none."""
        return self._index.get_indexer(self.keys(stars))

    def with_any(self, of_classes: Bools, stars: Stars | None = None) -> Bools:
        """Whether the own class or any partner's is among these, for each cell or for other `stars`."""
        own, slots = stars or self.stars
        by_slot = np.append(False, of_classes.repeat(self._layers))
        return of_classes[own % self.classes] | by_slot[slots].any(axis=1)

    @cached_property
    def cells_per_group(self) -> Ints:
        return np.bincount(self.own_group, minlength=self.shape[0])

    def presence(self, age_phase: float) -> Floats:
        """The share of each class that has not yet reached the age of leaving."""
        return 1 - age_phase * (self.cohort == self.shape[1] - 1)

    def census(self, state: Floats, age_phase: float = 0.0) -> Floats:
        """People by group, cohort, stage with AIDS last, and number of partners. The oldest have their full size."""
        if age_phase:
            state = state.copy()
            state[self.ends.cell] *= self.presence(age_phase)[self.ends.partner]
        places, shape = self._census_places
        return np.bincount(places, state, math.prod(shape)).astype(float, copy=False).reshape(shape)

    @cached_property
    def _census_places(self) -> tuple[Ints, tuple[int, ...]]:
        stage = np.where(self.stars.own < self.classes, self.stage[self.own], len(self.layout.infected))
        shape = (*self.shape[:2], len(self.layout.infected) + 1, int(self.degree.max(initial=0)) + 1)
        return np.asarray(
            np.ravel_multi_index((self.own_group, self.cohort[self.own], stage, self.degree), shape)
        ), shape

    def most_in_last_experience(self, state: Floats) -> float:
        """The largest share of any group that is in the last class of experience."""
        people = np.bincount(self._last_or_not, state[self.people], 2 * self.shape[0])
        return float((people[1::2] / np.maximum(people[::2] + people[1::2], 1)).max())

    @cached_property
    def _last_or_not(self) -> Ints:
        return (2 * self.group + (self.experience == self.shape[3] - 1))[self.own[self.people]]

    def infected_share(self, state: Floats) -> float:
        """The share of all people who are infected."""
        return share_in(self.is_infected, state)

    def renumbering(self, *, age: bool) -> sparse.csr_array:
        """The matrix that moves everyone on by one cohort of age, or else of time since infection."""
        everyone = np.arange(self.classes)
        if age:
            fate = np.where(
                self.cohort + 1 < self.shape[1], self.classes_with(everyone, cohort=self.cohort + 1), NOWHERE
            )
        else:
            has_next = self.since_infection + 1 < self.layout.grid.infection.count
            fate = self.classes_with(everyone, since_infection=self.since_infection + has_next)
        cells, stars, chances = self._outcomes(self, [(fate, np.ones(self.classes))])
        return sparse.csr_array((chances, (self.find(stars), cells)), shape=(self.size, self.size))

    def carry(self, state: Floats, target: "Space", fates: Sequence[Fate]) -> tuple["Space", Floats]:
        """A state in the classes of `target`, when people change class independently. The space grows to hold it."""
        cells, stars, chances = self._outcomes(target, fates)
        if target.layout.concurrent:
            target = Space(target.layout, stars)
        return target, target.state_of(stars, state[cells] * chances)

    def transfer(self, state: Floats, target: "Space") -> tuple["Space", Floats]:
        """The same people in the classes of `target`, which has other stages or classes of experience."""
        fate = target.class_of(self.group, self.cohort, self.profile, self.stage, self.since_infection, self.experience)
        return self.carry(state, target, [(fate, np.ones(self.classes))])

    def state_of(self, stars: Stars, people: Floats) -> Floats:
        """The state with these `people` in these stars. Those whose star has no cell lose their partners."""
        cells = self.find(stars)
        cells = np.where(cells == NOWHERE, self.single[stars.own % self.classes], cells)
        return np.bincount(cells[cells != NOWHERE], people[cells != NOWHERE], self.size).astype(float)

    def _outcomes(self, target: "Space", fates: Sequence[Fate]) -> tuple[Ints, Stars, Floats]:
        """Each cell with every star of `target` that it can become, and the chance of that. AIDS has the first fate."""
        classes, chances = (np.array(part).T for part in zip(*fates, strict=True))
        chances = np.where(classes == NOWHERE, 0.0, chances)
        stays_as_is, own_chances = np.eye(len(fates))[0], chances[self.own]
        own_chances[self.aids] = stays_as_is * (classes[self.own[self.aids], :1] != NOWHERE)
        cells, fate = np.nonzero(own_chances)
        is_ill = cells >= self.aids.start
        stars = Stars(classes[self.own[cells], fate] + target.classes * is_ill, np.zeros_like(self.stars.slots[cells]))
        chance, least = own_chances[cells, fate], _NEGLIGIBLE * chances[chances > 0].min(initial=1)
        for position, slots in enumerate(self.stars.slots.T):
            layer, partner = self.layer_and_partner(slots[cells])
            is_filled = slots[cells] != EMPTY
            each = chance[:, None] * np.where(is_filled[:, None], chances[partner], stays_as_is)
            rows, fate = np.nonzero(each > least * (position > 0))
            cells, stars, chance = cells[rows], stars.take(rows), each[rows, fate]
            stars.slots[:, position] = target.slot(layer[rows], classes[partner[rows], fate]) * is_filled[rows]
            if position > 0:  # like partners may have had their fates in either order
                _, first, same = np.unique(target.keys(stars) + cells.astype(np.uint64), True, True)
                cells, stars, chance = cells[first], stars.take(first), np.bincount(same, chance)
        return cells, stars, chance

    def _every_pair(self, possible: Ints) -> Stars:
        partners = possible[self.as_partner[possible] == possible]
        can_pair = self.layout.can_pair[: 0 if self.layout.concurrent else None]
        layer, own, partner = np.nonzero(can_pair[:, self.group[possible, None], self.group[partners]])
        return Stars(possible[own], self.slot(layer, partners[partner]).astype(np.int32)[:, None])

    def _in_order(self, stars: Stars) -> Stars:
        """The distinct stars that have partners, with like slots together and an empty one to spare."""
        _, first = np.unique(self.keys(stars), return_index=True)
        own, slots = stars.take(first)
        slots = -np.sort(-slots, axis=1)
        degree = (slots != EMPTY).sum(axis=1)
        order = np.lexsort((own, *slots.T[::-1], degree))
        order = order[(degree[order] > 0) & self.is_possible[own[order] % self.classes]]
        return Stars(own[order], np.pad(slots[order, : degree.max(initial=0)], ((0, 0), (0, 1))))

    def _list_ends(self) -> Ends:
        slots = self.stars.slots
        is_first = (slots != EMPTY) & (slots != np.pad(slots[:, :-1], ((0, 0), (1, 0))))
        cell, position = np.nonzero(is_first)
        slot = slots[cell, position]
        multiplicity = (slots[cell] == slot[:, None]).sum(axis=1)
        return Ends(cell, position, multiplicity, self.own[cell], *self.layer_and_partner(slot))


@cached(LRUCache(_CELLS_KEPT, getsizeof=lambda space: space.size + 1_000), key=lambda layout: layout.key, lock=Lock())
def space_of(layout: Layout) -> Space:
    """The layout's own space, which is made once for all the models that share it."""
    return Space(layout)


def share_in(cells: Bools, state: Floats) -> float:
    """The share of all people who are in these cells."""
    total = float(state.sum())
    return float(state @ cells) / total if total else 0.0


def _alone(own: Ints) -> Stars:
    return Stars(own, np.zeros((len(own), 1), np.int32))
