"""The structure of the equations: flat arrays of terms, which hold no number of the model.

`kernels.py` says what a term is. A change of the state has an entry for each cell, then one for the people who
leave, then one for the new infections in each group and cohort of age.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from deterministic.equations.kernels import COUNT, FIRST, SECOND, SOURCE, TARGET, THIRD
from deterministic.equations.rates import ONE
from deterministic.equations.space import NOWHERE, Space, Stars
from pairmix.arrays import Bools, Floats, Ints

Factors = tuple[Ints | int, ...]  # positions in the vector of rates


class Event(IntEnum):
    """The kinds of jump."""

    EXIT = 0
    CHANGE = 1  # of stage, group, profile or experience
    PARTNER_CHANGE = 2
    INFECTION_BY_PARTNER = 3
    INFECTION_BY_ACT = 4  # a contact, or the first act of a partnership
    PARTNER_INFECTION = 5
    TREATMENT = 6
    SEPARATION = 7
    FORMATION = 8


@dataclass(frozen=True, eq=False)
class Jumps:
    """Terms that take people from one cell to another."""

    terms: Ints  # (n, 6)
    event: Ints  # (n,)
    slot: Ints  # (n,) of the partner who is concerned, or EMPTY

    def take(self, rows: Bools) -> "Jumps":
        return Jumps(self.terms[rows], self.event[rows], self.slot[rows])


@dataclass(frozen=True, eq=False)
class Terms:
    """All the terms of one space and one pattern of rates."""

    space: Space
    sums: Ints  # (n, 6) the totals that the meetings and the entry read
    closure: Ints  # (n, 6) those that the closure reads, which may depend on the meetings
    products: Ints  # (n, 2) pairs of rates, whose products follow the other rates in their vector
    jumps: Jumps
    flows: Ints  # (n, 6) the terms of the jumps, and then the gains, which take nobody from their source
    blocked: Jumps  # those that lead to a star with no cell. Their targets count on from the last cell
    frontier: Stars  # those stars

    def __len__(self) -> int:
        return len(self.sums) + len(self.closure) + len(self.flows) + len(self.blocked.terms)

    @cached_property
    def by_source(self) -> Ints:
        """The jumps with their sources as targets, which sum to the rate of leaving each cell."""
        return np.ascontiguousarray(self.jumps.terms[:, [SOURCE, SOURCE, FIRST, SECOND, THIRD, COUNT]])

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Ints]:
        """The terms, rows and columns of a matrix that has the jumps and gains."""
        moving = self.jumps.terms
        terms = np.concatenate([self.flows, moving * np.where(np.arange(6) == COUNT, -1, 1).astype(np.int32)])
        return terms, np.concatenate([self.flows[:, TARGET], moving[:, SOURCE]]), terms[:, SOURCE]


def rates_of(terms: Ints, rates: Floats) -> Floats:
    """Each term's flow per person in its source."""
    return terms[:, COUNT] * rates[terms[:, FIRST]] * rates[terms[:, SECOND]] * rates[terms[:, THIRD]]


class Collector:
    """Gathers terms, leaving out those that the `pattern` of rates makes 0."""

    def __init__(self, space: Space, pattern: Bools) -> None:
        self._space, self._pattern = space, pattern
        self._sums: list[Ints] = [np.zeros((0, 6), np.int32)]
        self._gains, self._closure = self._sums.copy(), self._sums.copy()
        self._products: list[Ints] = [np.zeros((0, 2), np.int32)]
        self._next_product = len(pattern)
        self._jumps: list[Jumps] = []
        self._stars: list[Stars] = []  # the targets of the jumps, with none for an exit

    def sum(self, cells: Ints, target: Ints | int, factors: Factors, count: Ints | int = 1) -> None:
        self._sums.append(self._live(cells, target, factors, count)[0])

    def closure(self, cells: Ints, target: Ints, factors: Factors, count: Ints) -> None:
        self._closure.append(self._live(cells, target, factors, count)[0])

    def gain(self, cells: Ints, target: Ints | int, factors: Factors, count: Ints | int = 1) -> None:
        self._gains.append(self._live(cells, target, factors, count)[0])

    def exit(self, cells: Ints, factors: Factors) -> None:
        terms, _ = self._live(cells, self._space.size, factors, 1)
        self._jumps.append(Jumps(terms, np.full(len(terms), Event.EXIT, np.int8), np.zeros(len(terms), np.int32)))

    def jump(
        self,
        event: Event,
        cells: Ints,
        factors: Factors,
        count: Ints | Bools | int = 1,
        *,
        own: Ints | None = None,
        position: Ints | None = None,
        slot: Ints | int | None = None,
        slots: Ints | None = None,
    ) -> None:
        """Jumps that give people a new `own` class, a new `slot` at a `position`, or new `slots` throughout.

        A `position` alone names the partner who is concerned.
        """
        terms, live = self._live(cells, NOWHERE, factors, count)
        if not len(terms):
            return
        stars, rows = self._space.stars, np.arange(len(terms))
        after = stars.slots[cells[live]] if slots is None else slots[live]
        concerned = np.zeros(len(terms), np.int32) if position is None else after[rows, position[live]]
        if position is not None and slot is not None:
            after[rows, position[live]] = np.broadcast_to(slot, len(cells))[live]
            concerned = np.maximum(concerned, after[rows, position[live]])
        self._stars.append(Stars(stars.own[cells[live]] if own is None else own[live], after))
        self._jumps.append(Jumps(terms, np.full(len(terms), event, np.int8), concerned))

    def terms(self) -> Terms:
        """Look up the targets. Only under concurrency can anyone be on the way to a star that has no cell."""
        space = self._space
        jumps = Jumps(*(np.concatenate([vars(part)[name] for part in self._jumps]) for name in vars(self._jumps[0])))
        stars = Stars.joined([space.stars.take(np.zeros(0, int)), *self._stars])
        target = jumps.terms[:, TARGET]
        target[jumps.event != Event.EXIT] = found = space.find(stars)
        is_blocked = (target == NOWHERE) & space.layout.concurrent
        missing = stars.take((found == NOWHERE) & space.layout.concurrent)
        number, keys = pd.factorize(space.keys(missing))
        example = np.zeros(len(keys), int)
        example[number] = np.arange(len(number))
        blocked = jumps.take(is_blocked)
        blocked.terms[:, TARGET] = space.size + number
        jumps = jumps.take((target != NOWHERE) & (target != jumps.terms[:, SOURCE]))
        flows = np.concatenate([jumps.terms, *self._gains])
        jumps = Jumps(flows[: len(jumps.terms)], jumps.event, jumps.slot)
        sums, closure, products = (np.concatenate(parts) for parts in (self._sums, self._closure, self._products))
        return Terms(space, sums, closure, products, jumps, flows, blocked, missing.take(example))

    def _live(self, cells: Ints, target: Ints | int, factors: Factors, count: Ints | Bools | int) -> tuple[Ints, Ints]:
        """The terms that can be other than 0, and their rows among `cells`."""
        is_live = np.broadcast_to(np.not_equal(count, 0), len(cells))
        for factor in factors:
            is_live = is_live & self._pattern[factor]
        live = np.flatnonzero(is_live)
        terms = np.empty((len(live), 3 + max(len(factors), 3)), np.int32)
        for column, values in enumerate((cells, target, *factors, *[ONE] * (3 - len(factors)), count)):
            terms[:, column] = values[live] if isinstance(values, np.ndarray) and values.ndim else values
        if len(factors) > 3:
            terms = np.column_stack([terms[:, :FIRST], self._as_three(terms[:, FIRST:-1]), terms[:, -1]])
        return terms, live

    def _as_three(self, factors: Ints) -> Ints:
        """Multiply together the earliest in the vector, which are the constants, since those make fewest products."""
        factors = np.sort(factors, axis=1)
        for column in range(factors.shape[1] - 3):
            rows = np.flatnonzero(factors[:, column] != ONE)
            number, pairs = pd.factorize(factors[rows, column].astype(np.int64) << 32 | factors[rows, column + 1])
            self._products.append(np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32))
            factors[rows, column + 1] = self._next_product + number
            self._next_product += len(pairs)
        return factors[:, -3:]
