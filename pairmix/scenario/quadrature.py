"""Classes of activity by Gaussian quadrature, with a mean of exactly 1 and a given coefficient of variation."""

import numpy as np

from pairmix.arrays import Floats
from pairmix.scenario.problems import BadKeyError

_WIDEST_LOG_SPREAD = 10.0


def activity_classes(shape: str, cv: float, classes: int) -> tuple[Floats, Floats]:
    """Each class's multiplier, and its share of people. Without spread there is one class."""
    if cv == 0:
        return np.ones(1), np.ones(1)
    return (_gamma if shape == "gamma" else _lognormal)(cv, classes)


def _gamma(cv: float, classes: int) -> tuple[Floats, Floats]:
    """Generalised Gauss-Laguerre, by Golub and Welsch's (1969) eigenproblem, whose weights cannot overflow."""
    shape, order = cv**-2, np.arange(classes)
    beside = np.sqrt(order[1:] * (order[1:] + shape - 1))
    nodes, vectors = np.linalg.eigh(np.diag(2.0 * order + shape) + np.diag(beside, -1))
    return nodes / shape, vectors[0] ** 2


def _lognormal(cv: float, classes: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite in the logarithm. That misses part of the tail, so the spread is solved for."""
    from scipy.optimize import brentq

    nodes, weights = np.polynomial.hermite_e.hermegauss(classes)
    weights /= weights.sum()

    def multipliers(spread: float) -> Floats:
        values = np.exp(spread * nodes)
        return values / (weights @ values)

    def excess(spread: float) -> float:
        return float(np.sqrt(weights @ (multipliers(spread) - 1) ** 2) - cv)

    if excess(_WIDEST_LOG_SPREAD) <= 0:
        raise BadKeyError(f"{classes} lognormal classes cannot vary this much. Raise `classes`.", cv, at="cv")
    return multipliers(brentq(excess, 0, _WIDEST_LOG_SPREAD, xtol=1e-15)), weights
