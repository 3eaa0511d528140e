"""Find the constant phi with the least deviance plus squared distance from an anchor.

The objective is not convex, chiefly along V. So phi is first fitted with V held at a few values.
Those fits are the starts, and also show which other values of V the data allow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from deterministic.fitting.likelihood import Prediction, Windows, predict
from deterministic.fitting.newton import Objective, descend
from pairmix.arrays import Floats

# Cells with no partnerships are given a shrinking count, which keeps W positive: an interior-point method.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
_HELD_RESTS = (1.0, 0.3, 0.1, 3.0)  # as multiples of the anchor's V
_ENTRIES_FOR_SEVERAL = 150
_NEAR_ZERO = 0.15  # times the anchor's V
_RIVAL_CHANCE = 0.005
_FAR = 2  # a ratio of two values of V across which one's intervals say little about the other


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best phi, and `rivals` with quite another V that fit nearly as well."""

    prediction: Prediction
    converged: bool
    rivals: list[Prediction]


def best_phi(windows: Windows, anchor: Floats) -> Optimum:
    """Search from several values of V, or for a large table from the anchor's alone."""
    factors = _HELD_RESTS if anchor.size <= _ENTRIES_FOR_SEVERAL else _HELD_RESTS[:1]
    _, s, t, rest = windows.split(anchor)
    starts = [_valid_start(windows, anchor + (1 - factor) * rest * np.outer(s, t)) for factor in factors]
    objective = Objective(anchor, _padded(min(starts, key=lambda start: start.deviance), _BARRIERS[0]))
    held = [descend(start, objective, hold_rest=True)[0] for start in starts]
    free = min((descend(start, objective)[0] for start in held), key=objective)

    gauge_directions = len(s) if windows.one_sex else len(s) + len(t) - 1
    limit = objective(free) + chdtri(gauge_directions, _RIVAL_CHANCE)
    allowed = [fit for fit in (free, *held) if objective(fit) <= limit]
    # Near V = 0 phi can fit noise, and turns invalid at slightly other shares. So the data must insist on it.
    best = min([fit for fit in allowed if _rest(fit) > _NEAR_ZERO * rest] or [free], key=objective)
    rivals = [fit for fit in allowed if not 1 / _FAR < _rest(fit) / _rest(best) < _FAR]
    return Optimum(*_lower_barrier(best, objective, hold_rest=best is not free), rivals)


def _lower_barrier(fit: Prediction, objective: Objective, *, hold_rest: bool) -> tuple[Prediction, bool]:
    for level in _BARRIERS[1:]:
        previous, objective = objective, Objective(objective.anchor, _padded(fit, level))
        tolerance = 1e-7 if level == _BARRIERS[-1] else 1e-2
        fit, converged = descend(fit, objective, previous=previous, tolerance=tolerance, hold_rest=hold_rest)
    return fit, converged


def _rest(fit: Prediction) -> float:
    return fit.windows.split(fit.phi)[3]


def _padded(current: Prediction, level: float) -> Floats:
    """The counts, raised to a floor that is small beside both their noise and the misfit."""
    windows = current.windows
    misfit = current.deviance / windows.active.sum()
    return np.maximum(windows.counts, level * np.maximum(np.sqrt(1 + windows.proportionate), misfit) * windows.active)


def _valid_start(windows: Windows, phi: Floats) -> Prediction:
    """`phi`, moved as far as need be towards proportionate mixing, which is valid everywhere."""
    contrast = windows.split(phi)[0]
    for weight in (0.999, 0.9, 0.7, 0.4):
        if start := predict(windows, phi + (1 - weight) * contrast):
            return start
    while not (start := predict(windows, phi)):
        phi = phi / 2
    return start
