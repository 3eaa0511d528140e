"""The infection-free life table, from which the default entry follows."""

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.model import Age

_PIECES = 4096
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def mean_stay(age: Age, exit_rate: Floats) -> Floats:
    """The mean time that an entrant to each group spends in the population, shape (G,)."""
    edges = np.linspace(age.enter, age.leave, _PIECES + 1)
    knots = [age.exit.x, *([] if age.entry_by_age is None else [age.entry_by_age.x])]
    edges = np.union1d(edges, np.clip(np.concatenate(knots), age.enter, age.leave))
    remaining = _remaining_stay(age, exit_rate, edges)
    if age.entry_by_age is None:
        return remaining[:, 0]
    weight = age.entry_by_age(edges)
    return ratio(np.trapezoid(weight * remaining, edges), np.trapezoid(weight, edges))


def _remaining_stay(age: Age, exit_rate: Floats, edges: Floats) -> Floats:
    """Expected time left at each of `edges`. Working back from `leave` never divides by survival."""

    def hazard(at: Floats) -> Floats:
        return age.exit.integral(at) + np.multiply.outer(exit_rate, at)

    widths = np.diff(edges)
    at_edges = hazard(edges)
    lost_inside = hazard(edges[:-1, None] + widths[:, None] * (_NODES + 1) / 2) - at_edges[:, :-1, None]
    lived = np.exp(-lost_inside) @ _WEIGHTS * widths / 2
    survives = np.exp(-np.diff(at_edges))
    remaining = np.zeros_like(at_edges)
    for piece in reversed(range(len(widths))):
        remaining[:, piece] = lived[:, piece] + survives[:, piece] * remaining[:, piece + 1]
    return remaining
