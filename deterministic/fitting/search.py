"""A multi-start interior-point search for the constant phi with the least deviance plus ridge penalty.

The objective is not convex, chiefly along V, so the search starts from several values of V. The
constants here steer the search, and are no part of what it minimises.
"""

import numpy as np

from deterministic.fitting.likelihood import Prediction, Windows, predict
from deterministic.fitting.newton import Objective, descend
from deterministic.fitting.one_table import Z
from pairmix.arrays import Floats

# Cells with no partnerships are given a shrinking count, which keeps W positive: an interior-point method.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
_STARTS = (1.0, 0.3, 0.1, 3.0)  # values of V, as multiples of the anchor's
_ENTRIES_FOR_SEVERAL = 150  # beyond this each start takes too long


def best_phi(windows: Windows, anchor: Floats) -> tuple[Prediction, bool]:
    """The minimum reached from the anchor, unless another is significantly lower; and whether the search ended."""
    factors = _STARTS if anchor.size <= _ENTRIES_FOR_SEVERAL else _STARTS[:1]
    _, s, t, rest = windows.split(anchor)
    starts = [valid_start(windows, anchor + (1 - factor) * rest * np.outer(s, t)) for factor in factors]
    objective = Objective(anchor, _padded(min(starts, key=lambda start: start.deviance), _BARRIERS[0]))
    minima = [descend(descend(start, objective, hold_rest=True)[0], objective)[0] for start in starts]
    # Near V = 0 there are shallow minima that only fit noise, and turn invalid at slightly other shares.
    fit = min(minima, key=lambda minimum: objective(minimum) + Z**2 * (minimum is not minima[0]))
    for level in _BARRIERS[1:]:
        previous, objective = objective, Objective(anchor, _padded(fit, level))
        fit, converged = descend(fit, objective, previous=previous, tolerance=1e-7 if level == _BARRIERS[-1] else 1e-2)
    return fit, converged


def _padded(current: Prediction, level: float) -> Floats:
    """The counts, raised to a floor that is small beside both their noise and the misfit."""
    windows = current.windows
    misfit = current.deviance / windows.active.sum()
    return np.maximum(windows.counts, level * np.maximum(np.sqrt(1 + windows.proportionate), misfit) * windows.active)


def valid_start(windows: Windows, phi: Floats) -> Prediction:
    """`phi`, moved as far as need be towards proportionate mixing, which is valid everywhere."""
    contrast = windows.split(phi)[0]
    for weight in (0.999, 0.9, 0.7, 0.4):
        if start := predict(windows, phi + (1 - weight) * contrast):
            return start
    while not (start := predict(windows, phi)):
        phi = phi / 2
    return start
