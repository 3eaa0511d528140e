"""Histopolation: a smooth curve with given means over classes, as the slope of a cubic spline through their sums."""

import numpy as np
from scipy.interpolate import make_interp_spline

from deterministic.equations.grid import Axis
from pairmix.arrays import Floats


class Histopolation:
    """Turns means over fixed classes of age into means over the moving cohorts.

    Taking values as flat within a class would blur a rule on the age gap a second time.
    """

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        sums = np.tri(len(edges), len(edges) - 1, -1) * np.diff(edges)
        self._integral = make_interp_spline(edges, sums, k=min(3, len(edges) - 1))

    def weights(self, axis: Axis, phase: float) -> Floats:
        """The weight of each class in each cohort's mean, shape (cohorts, classes). Some are negative."""
        edges, sliver = axis.edges(phase), 1e-6 * axis.width  # the first and last cohorts can have no width
        low = np.minimum(edges[:-1], axis.high - sliver)
        high = np.maximum(edges[1:], low + sliver)
        return (self._integral(high) - self._integral(low)) / (high - low)[:, None]
