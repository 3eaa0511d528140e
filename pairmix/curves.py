"""Piecewise-linear curves of age or of time since infection, one for each group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pairmix.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """A curve for each group on shared knots: straight between them and flat beyond the ends."""

    x: Floats  # (knots,), rising
    y: Floats  # (groups, knots)

    @classmethod
    def from_points(cls, curves: Sequence[Sequence[tuple[float, float]]]) -> "Curves":
        """Put each group's list of (x, y) points on the union of all their knots."""
        x = np.unique([point[0] for curve in curves for point in curve])
        return cls(x, np.array([np.interp(x, *np.transpose(curve)) for curve in curves]))

    @classmethod
    def flat(cls, value: float, groups: int) -> "Curves":
        """The same constant for every group."""
        return cls(np.zeros(1), np.full((groups, 1), float(value)))

    @property
    def is_flat(self) -> bool:
        """Whether every group's curve is a constant."""
        return bool((self.y == self.y[:, :1]).all())

    def of(self, group: int) -> "Curves":
        """One group's curve alone."""
        return Curves(self.x, self.y[group : group + 1])

    def __call__(self, at: ArrayLike) -> Floats:
        """Values at `at`, with shape (groups, *at.shape)."""
        return np.array([np.interp(np.asarray(at, float), self.x, y) for y in self.y])

    def integral(self, at: ArrayLike) -> Floats:
        """Exact integrals from 0 to `at`, with shape (groups, *at.shape)."""
        at = np.asarray(at, float)
        x = np.union1d([0.0], self.x)
        y = self(x)
        areas = np.cumsum(np.diff(x, prepend=0) * (y + np.roll(y, 1, axis=1)) / 2, axis=1)
        last = np.maximum(np.searchsorted(x, at, side="right") - 1, 0)
        return areas[:, last] + (at - x[last]) * (y[:, last] + self(at)) / 2

    def peak(self, low: float = 0.0, high: float = np.inf) -> Floats:
        """Each group's largest value between `low` and `high`, with shape (groups,)."""
        return self(np.clip(self.x, low, high)).max(axis=1)
