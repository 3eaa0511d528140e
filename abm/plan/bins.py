"""Sorting rates into rosters."""

import math

import numpy as np

from abm.engine.records import NOBODY, TIERS
from pairmix.arrays import Floats, Ints

# The widest ratio of rates in one roster. No typed rates have this ratio, so rounding never
# decides a rate's roster, and a scenario gives the same events in any time unit.
_WIDTH = math.pi / 2


def _bounds(rates: Floats, width: float) -> list[float]:
    """The fewest bounds, rising, such that every rate above 0 is within the factor `width` under one."""
    distinct, bounds = np.unique(rates[rates > 0]), []
    while len(distinct):
        bounds.append(distinct[-1])
        distinct = distinct[: np.searchsorted(distinct, distinct[-1] / width)]
    return bounds[::-1]


class Rosters:
    """The rosters of one epoch, numbered in the order in which they are opened, from `first`."""

    def __init__(self, first: int = 0) -> None:
        self._first = first
        self.bounds: list[float] = []
        self.groups: list[int] = []  # the one group that a roster is for, or NOBODY
        self.cohorts: list[int] = []  # the same for a cohort's place

    def __len__(self) -> int:
        return self._first + len(self.bounds)

    def bounds_of(self, rosters: Ints) -> Floats:
        """The bound of each of these rosters."""
        return np.array(self.bounds)[rosters - self._first]

    def open_for(self, rates: Floats, group: int = NOBODY, cohorts: int = 1) -> Ints:
        """Open as few rosters as hold `rates`, and return each rate's roster: NOBODY for a rate of 0.

        Each is the first of a row, with one for each of the `cohorts`. Those have few tiers, which may be wider.
        """
        bounds, width = _bounds(rates, _WIDTH), _WIDTH
        while cohorts > 1 and len(bounds) > TIERS:
            width *= _WIDTH**0.25
            bounds = _bounds(rates, width)
        rosters = np.where(rates > 0, len(self) + cohorts * np.searchsorted(bounds, rates), NOBODY)
        self.bounds += [bound for bound in bounds for _ in range(cohorts)]
        self.groups += [group] * len(bounds) * cohorts
        self.cohorts += ([*range(cohorts)] if cohorts > 1 else [NOBODY]) * len(bounds)
        return rosters
