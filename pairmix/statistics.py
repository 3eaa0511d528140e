"""Statistics that records and tables share."""

import numpy as np

from pairmix.arrays import Floats


def correlation(x: Floats, y: Floats, weight: Floats, *, symmetric: bool) -> float | None:
    """Weighted Pearson correlation, taking pairs in both orders if `symmetric`. None if undefined."""
    if symmetric:
        x, y, weight = np.concatenate([x, y]), np.concatenate([y, x]), np.concatenate([weight, weight])
    x, y, weight = x[weight > 0], y[weight > 0], weight[weight > 0]
    if len(x) == 0 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    x, y = x - np.average(x, weights=weight), y - np.average(y, weights=weight)
    return float((weight * x * y).sum() / np.sqrt((weight * x * x).sum() * (weight * y * y).sum()))
