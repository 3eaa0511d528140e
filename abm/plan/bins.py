"""Sorting rates into rosters."""

import math

import numpy as np

from abm.engine.records import NOBODY
from pairmix.arrays import Floats, Ints

# The widest ratio of rates in one roster. No typed rates have this ratio, so rounding never
# decides a rate's roster, and a scenario gives the same events in any time unit.
_WIDTH = math.pi / 2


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

        Each is the first of a row, with one for each of the `cohorts`.
        """
        distinct = np.unique(rates[rates > 0])
        bounds = []
        while len(distinct):
            bounds.append(distinct[-1])
            distinct = distinct[: np.searchsorted(distinct, distinct[-1] / _WIDTH)]
        bounds.reverse()
        rosters = np.where(rates > 0, len(self) + cohorts * np.searchsorted(bounds, rates), NOBODY)
        self.bounds += [bound for bound in bounds for _ in range(cohorts)]
        self.groups += [group] * len(bounds) * cohorts
        self.cohorts += ([*range(cohorts)] if cohorts > 1 else [NOBODY]) * len(bounds)
        return rosters
