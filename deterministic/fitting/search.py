"""Find the constant phi with the least deviance plus squared distance from an anchor."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from deterministic.fitting.factors import damped_factor, lower_factor
from deterministic.fitting.likelihood import Prediction, Windows, predict
from pairmix.arrays import Floats

# Cells with no partnerships are given a shrinking count, which keeps W positive: an interior-point method.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
_STARTING_RESTS = (1.0, 0.3, 0.1, 3.0)  # the values of V to start from, as multiples of the anchor's
_ENTRIES_FOR_RESTARTS = 150
_WORK = 2e11  # the most that the steps times the cube of phi's entries may come to, per barrier
_STEPS = (6, 100)  # the least and most steps allowed per barrier


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    prediction: Prediction
    objective: float
    converged: bool


def best_phi(windows: Windows, anchor: Floats) -> Optimum:
    """The objective is not convex, so several starts compete at the first barrier. Large tables get one."""
    factors = _STARTING_RESTS if anchor.size <= _ENTRIES_FOR_RESTARTS else _STARTING_RESTS[:1]
    _, s, t, rest = windows.split(anchor)
    starts = [_valid_start(windows, anchor + (1 - factor) * rest * np.outer(s, t)) for factor in factors]
    counts = _padded(min(starts, key=lambda start: start.deviance), _BARRIERS[0])
    best = min((_descend(start, anchor, counts, counts, 1e-2) for start in starts), key=lambda end: end.objective)
    for level in _BARRIERS[1:]:
        previous, counts = counts, _padded(best.prediction, level)
        best = _descend(best.prediction, anchor, counts, previous, 1e-7 if level == _BARRIERS[-1] else 1e-2)
    return best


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


def _descend(current: Prediction, anchor: Floats, counts: Floats, stiffness: Floats, tolerance: float) -> Optimum:
    """Newton's method. Its first step keeps the last barrier's `stiffness`, or else it would overshoot."""
    windows = current.windows
    allowed = int(np.clip(_WORK / len(windows.fold(anchor.ravel())) ** 3, *_STEPS))
    scale = 1 + 1e-3 * current.deviance
    for _ in range(allowed):
        step, promised = _newton_step(current, anchor, counts, stiffness)
        better = _line_search(current, step, anchor, counts, promised)
        current, stiffness = better or current, counts
        scale = min(scale, 1 + 1e-3 * current.deviance)
        if better is None or promised < tolerance * scale:
            break
    return Optimum(current, _objective(current, anchor, counts), promised < 0.1 * scale)


def _objective(current: Prediction, anchor: Floats, counts: Floats) -> float:
    """The deviance plus the penalty, but for a constant."""
    return float(((current.phi - anchor) ** 2).sum() - 2 * (counts * np.log(current.ratio)).sum())


def _newton_step(current: Prediction, anchor: Floats, counts: Floats, stiffness: Floats) -> tuple[Floats, float]:
    """The step, and how far it promises to lower the objective."""
    windows = current.windows
    by_window = current.pull_back(windows.proportionate - counts / current.ratio)
    slope = windows.fold((by_window.sum(axis=0) + current.phi - anchor).ravel())
    curvature = current.information(stiffness / current.ratio**2)
    curvature[np.diag_indices_from(curvature)] += windows.fold(np.ones(anchor.size))
    factor = lower_factor(curvature + current.bending(by_window))
    if factor is None:  # far from a minimum, where the Gauss-Newton step is the safe one
        factor = damped_factor(curvature)
    step = -cho_solve((factor, True), slope, check_finite=False)
    return windows.unfold(step).reshape(anchor.shape), -float(slope @ step)


def _line_search(
    current: Prediction, step: Floats, anchor: Floats, counts: Floats, promised: float
) -> Prediction | None:
    before = _objective(current, anchor, counts)
    for length in 0.5 ** np.arange(20):
        for phi in (_moved(current.windows, current.phi, length * step), current.phi + length * step):
            trial = predict(current.windows, phi)
            # Landing right at the edge of validity would jam the steps that follow.
            is_inside = trial is not None and (trial.ratio > current.ratio / 50).all()
            if trial and is_inside and before - _objective(trial, anchor, counts) > 0.4 * length * promised:
                return trial
    return None


def _moved(windows: Windows, phi: Floats, step: Floats) -> Floats:
    """phi + step to first order, but bent to follow the narrow valley of phis that give one pooled table."""
    contrast, s, t, rest = windows.split(phi)
    growth = -float(windows.pooled_u @ step @ windows.pooled_v) / rest
    s_change = -step @ windows.pooled_v / rest - growth * s
    t_change = -windows.pooled_u @ step / rest - growth * t
    contrast = contrast - step - rest * (np.outer(s_change + growth * s, t) + np.outer(s, t_change))
    moved = 1 - contrast - rest * np.exp(min(growth, 5)) * np.outer(s + s_change, t + t_change)
    return (moved + moved.T) / 2 if windows.one_sex else moved
