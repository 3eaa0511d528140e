"""The method of characteristics: cohorts of age and of time since infection that move with the clock.

People never flow from one cohort to the next. Each cohort ages with the clock, and all are renumbered
at every tick. The first cohort fills between ticks. The last cohort of age empties as it passes
`leave`, and the last cohort of time since infection holds everyone beyond the end of the curves.
The seeds and each import, who are all infected at one instant, are kept apart from these cohorts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.curves import Curves

SAME_TICK = 1e-9  # times closer than this share of a cohort's width are the same
_TABULATED_PHASES = 16
_GAP_NODES = 32


class Moment(NamedTuple):
    """A time, and how far each axis is from one tick (0) to the next (1)."""

    time: float
    age_phase: float = 0.0
    infection_phase: float = 0.0


Clock = Callable[[float], Moment]


@dataclass(frozen=True)
class Axis:
    """`count` cohorts of one `width`, from `low` to `high`. A single cohort means that nothing varies."""

    count: int = 1
    width: float = math.inf
    low: float = 0.0
    high: float = math.inf

    @classmethod
    def of_age(cls, enter: float, leave: float, step: float) -> "Axis":
        """Cohorts of at most `step` that divide the span of ages exactly."""
        full = max(1, math.ceil((leave - enter) / step - SAME_TICK))
        return cls(full + 1, (leave - enter) / full, enter, leave)

    @classmethod
    def of_infection(cls, longest: float, step: float) -> "Axis":
        """Cohorts that tell times since infection apart up to `longest`."""
        return cls(math.ceil(longest / step - SAME_TICK) + 2, step)

    @property
    def moves(self) -> bool:
        """Whether there are cohorts to renumber."""
        return self.count > 1

    def ticks(self, begin: float, end: float) -> Floats:
        """The times of renumbering from about `begin` to `end`."""
        return self.width * np.arange(self.turn(begin), self.turn(end) + 1) if self.moves else np.empty(0)

    def turn(self, time: float) -> int:
        """The number of the last tick at or before `time`."""
        return math.floor(time / self.width + SAME_TICK)

    def phase(self, time: float, turn: int) -> float:
        """How far `time` is from the tick numbered `turn` to the next."""
        return min(max(time / self.width - turn, 0.0), 1.0) if self.moves else 0.0

    def edges(self, phase: float) -> Floats:
        """Where the cohorts begin and end, shape (count + 1,)."""
        edges = self.low + np.arange(phase - 1, phase + self.count - 0.5) * self.width
        edges[0], edges[-1] = self.low, min(edges[-1], self.high)
        return edges

    def overlap(self, phase: float, bands: Floats) -> Floats:
        """The share of each cohort in each band, shape (count, bands)."""
        edges = self.edges(phase)
        below = np.minimum(np.maximum(bands, edges[:-1, None]), edges[1:, None])
        inside = below[:, 1:] - below[:, :-1]
        for end in (0, -1):  # a cohort of no width is a point, at one end of the span
            inside[end, end] += not inside[end].any()
        return ratio(inside, inside.sum(axis=1, keepdims=True))

    def present_in(self, phase: float, bands: Floats) -> Floats:
        """The same, but of the oldest cohort only the share that has not yet left."""
        shares = self.overlap(phase, bands)
        shares[-1] *= 1 - phase
        return shares

    def means(self, curves: Curves, phases: Floats) -> Floats:
        """The mean of each group's curve over each cohort, shape (G, phases, count)."""
        edges = np.array([self.edges(phase) for phase in phases])
        widths = np.diff(edges)
        means = ratio(np.diff(curves.integral(edges)), widths)
        return np.where(widths > 1e-6 * self.width, means, curves(edges[:, 1:]))

    def gap_means(self, function: Callable[[Floats], Floats]) -> Floats:
        """The mean of a function of the row's age less the column's, over each pair of cohorts."""
        spread = (np.arange(2 * _GAP_NODES) + 0.5) / _GAP_NODES - 1
        weights = (1 - np.abs(spread)) / _GAP_NODES
        by_lag = function((np.arange(1 - self.count, self.count)[:, None] + spread) * self.width) @ weights
        cohort = np.arange(self.count)
        return by_lag[cohort[:, None] - cohort + self.count - 1]


@dataclass(frozen=True)
class Grid:
    """The two axes. The default has neither, and gives ordinary differential equations."""

    age: Axis = Axis()
    infection: Axis = Axis()

    @property
    def moves(self) -> bool:
        """Whether either axis has cohorts."""
        return self.age.moves or self.infection.moves

    @property
    def step(self) -> float | None:
        """The width of the cohorts of age, or without age, of those of time since infection."""
        return next((axis.width for axis in (self.age, self.infection) if axis.moves), None)

    def clock(self, inside: float) -> Clock:
        """The moments between the ticks on either side of the time `inside`."""
        if not self.moves:
            return Moment
        age_turn, infection_turn = self.age.turn(inside), self.infection.turn(inside)
        return lambda time: Moment(time, self.age.phase(time, age_turn), self.infection.phase(time, infection_turn))


class CohortCurve:
    """A curve's mean over each cohort, tabulated by phase since it is read at every evaluation."""

    def __init__(self, curves: Curves, axis: Axis) -> None:
        self._curves = curves
        self.varies = axis.moves and not curves.is_flat
        if self.varies:
            self._table = axis.means(curves, np.linspace(0, 1, _TABULATED_PHASES + 1)).swapaxes(0, 1).copy()
            self._slopes = np.diff(self._table, axis=0)
        else:
            self._table = np.repeat(curves.y[None, :, :1], axis.count, axis=2)

    def __call__(self, phase: float) -> Floats:
        """The means at `phase`, shape (G, cohorts)."""
        if not self.varies:
            return self._table[0]
        row = min(int(phase * _TABULATED_PHASES), _TABULATED_PHASES - 1)
        beyond = phase * _TABULATED_PHASES - row
        return self._table[row] + beyond * self._slopes[row]

    def exact(self, at: Floats) -> Floats:
        """The curve's own values at these points, shape (G, points)."""
        return np.array([np.interp(at, self._curves.x, y) for y in self._curves.y])
