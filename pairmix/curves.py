"""Piecewise-linear curves of age or of time since infection, one for each group."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pairmix.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """A curve for each group on shared knots: straight between them and flat beyond the ends.

    Two knots at one x make a step. At the step itself a curve has the later value.
    """

    x: Floats  # (knots,), from 0 and never falling
    y: Floats  # (groups, knots)

    @classmethod
    def from_points(cls, curves: Sequence[Sequence[tuple[float, float]]]) -> "Curves":
        """Put each group's list of (x, y) points on the union of all their knots."""
        if all(len(curve) == 1 and curve[0][0] == 0 for curve in curves):  # plain numbers, which most curves are
            return _constants(tuple(curve[0][1] for curve in curves))
        each = [cls(x, y[None]) for x, y in map(np.transpose, curves)]
        x = np.unique(np.concatenate([curve.x for curve in each]))
        y = np.vstack([curve(x) for curve in each])
        if all(len(curve.x) == len(set(curve.x)) for curve in each):
            return cls(x, y)
        before = np.vstack([curve.before(x) for curve in each])
        steps = np.flatnonzero((before != y).any(axis=0) & (x > 0))
        return cls(np.insert(x, steps, x[steps]), np.insert(y, steps, before[:, steps], axis=1))

    @classmethod
    def flat(cls, value: float, groups: int) -> "Curves":
        """The same constant for every group."""
        return _constants((value,) * groups)

    @functools.cached_property
    def is_flat(self) -> bool:
        """Whether every group's curve is a constant."""
        return bool((self.y == self.y[:, :1]).all())

    @property
    def has_steps(self) -> bool:
        """Whether any group's curve jumps."""
        return bool((self.x[1:] == self.x[:-1]).any())

    def of(self, group: int) -> "Curves":
        """One group's curve alone."""
        return Curves(self.x, self.y[group : group + 1])

    def __call__(self, at: ArrayLike) -> Floats:
        """Values at `at`, with shape (groups, *at.shape)."""
        return np.array([np.interp(np.asarray(at, float), self.x, y) for y in self.y])

    def before(self, at: ArrayLike) -> Floats:
        """Limits from the left at `at`, which differ from the values only at a step."""
        knot = np.minimum(np.searchsorted(self.x, np.asarray(at, float)), len(self.x) - 1)
        return np.where(self.x[knot] == at, self.y[:, knot], self(at))

    def within(self, low: float, high: float) -> "Curves":
        """The same curves from `low` up to `high`, and flat beyond."""
        if len(self.x) == 1:
            return self
        if low >= high:
            return Curves(np.array([low]), self([low]))
        inside = (self.x > low) & (self.x < high)
        x = np.concatenate([[low], self.x[inside], [high]])
        return Curves(x, np.column_stack([self(low), self.y[:, inside], self.before(high)]))

    def integral(self, at: ArrayLike) -> Floats:
        """Exact integrals from 0 to `at`, with shape (groups, *at.shape)."""
        at = np.asarray(at, float)
        x, y = np.append(0.0, self.x), np.hstack([self.y[:, :1], self.y])
        areas = np.cumsum(np.diff(x, prepend=0) * (y + np.roll(y, 1, axis=1)) / 2, axis=1)
        last = np.maximum(np.searchsorted(x, at, side="right") - 1, 0)
        return areas[:, last] + (at - x[last]) * (y[:, last] + self(at)) / 2

    def peak(self, low: float = 0.0, high: float = np.inf) -> Floats:
        """Each group's largest value between `low` and `high`, with shape (groups,)."""
        return self.y[:, 0] if len(self.x) == 1 else self.within(low, high).y.max(axis=1)


@functools.lru_cache(maxsize=256)
def _constants(values: tuple[float, ...]) -> Curves:
    """Most curves are flat, and alike in every epoch. Sharing them makes that quick to see."""
    curves = Curves(np.zeros(1), np.array(values, float)[:, None])
    for part in (curves.x, curves.y):
        part.setflags(write=False)
    return curves
