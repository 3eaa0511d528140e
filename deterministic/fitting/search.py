"""Find the constant phi with the least deviance plus squared distance from an anchor."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from deterministic.fitting.likelihood import Prediction, Windows, predict
from pairmix.arrays import Floats

# Cells with no partnerships are given a shrinking count, which keeps W positive: an interior-point method.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4)
_STARTING_RESTS = (1.0, 0.3, 0.1, 3.0)  # the values of V to start from, as multiples of the anchor's
_ENTRIES_FOR_RESTARTS = 150
_WORK = 3e11  # the most that the steps times the cube of phi's entries may come to, per barrier
_STEPS = (8, 150)  # the least and most steps allowed per barrier


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    prediction: Prediction
    objective: float
    converged: bool


def best_phi(windows: Windows, anchor: Floats) -> Optimum:
    """The best of several searches, since the objective is not convex. Large tables get one."""
    rests = _STARTING_RESTS if anchor.size <= _ENTRIES_FOR_RESTARTS else _STARTING_RESTS[:1]
    _, s, t, rest = _split(windows, 1 - anchor)
    starts = [_valid_start(windows, anchor + (1 - factor) * rest * np.outer(s, t)) for factor in rests]
    return min((_search(start, anchor) for start in starts), key=lambda optimum: optimum.objective)


def _valid_start(windows: Windows, phi: Floats) -> Prediction:
    """`phi`, moved as far as need be towards proportionate mixing, which is valid everywhere."""
    contrast = _split(windows, 1 - phi)[0]
    for weight in (0.999, 0.9, 0.7, 0.4):
        if start := predict(windows, phi + (1 - weight) * contrast):
            return start
    while not (start := predict(windows, phi)):
        phi = phi / 2
    return start


def _search(current: Prediction, anchor: Floats) -> Optimum:
    windows = current.windows
    noise = np.sqrt(1 + windows.proportionate) * windows.active
    barriers = [level for level in _BARRIERS[:-1] if (windows.counts < level * noise).any()] + [_BARRIERS[-1]]
    steps = int(np.clip(_WORK / len(windows.fold(anchor.ravel())) ** 3, *_STEPS))
    previous = None
    for level in barriers:
        counts = np.maximum(windows.counts, level * noise)
        tolerance = 1e-7 if level == barriers[-1] else 1e-2
        current, converged = _descend(
            current, anchor, counts, counts if previous is None else previous, steps, tolerance
        )
        previous = counts
    return Optimum(current, current.deviance + float(((current.phi - anchor) ** 2).sum()), converged)


def _descend(
    current: Prediction, anchor: Floats, counts: Floats, stiffness: Floats, steps: int, tolerance: float
) -> tuple[Prediction, bool]:
    """Gauss-Newton steps. The first keeps the last barrier's `stiffness`, or else it would overshoot."""
    windows = current.windows
    for _ in range(steps):
        slope = current.pull_back(windows.proportionate - counts / current.ratio) + current.phi - anchor
        step = _newton_step(current, stiffness / current.ratio**2, slope)
        promised = -float((slope * step).sum())
        better = _line_search(current, step, anchor, counts, promised)
        if better is None or (promised < tolerance and stiffness is counts):
            return better or current, promised < 0.1
        current, stiffness = better, counts
    return current, promised < 0.1


def _newton_step(current: Prediction, weights: Floats, slope: Floats) -> Floats:
    windows = current.windows
    curvature = current.information(weights)
    diagonal = np.diag(curvature) + windows.fold(np.ones(slope.size))
    damping = 1e-15
    while True:
        np.fill_diagonal(curvature, diagonal * (1 + damping))
        try:
            factor = cho_factor(curvature, check_finite=False)
        except LinAlgError:  # rounding error in a very stiff cell
            damping *= 100
        else:
            return -windows.unfold(cho_solve(factor, windows.fold(slope.ravel()))).reshape(slope.shape)


def _line_search(
    current: Prediction, step: Floats, anchor: Floats, counts: Floats, promised: float
) -> Prediction | None:
    for length in 0.5 ** np.arange(30):
        trial = predict(current.windows, _moved(current.windows, current.phi, length * step))
        if trial is None or (trial.ratio < current.ratio / 50).any():
            continue
        gain = 2 * (counts * np.log(trial.ratio / current.ratio)).sum()
        gain += ((current.phi - anchor) ** 2).sum() - ((trial.phi - anchor) ** 2).sum()
        if gain > 0.4 * length * promised:
            return trial
    return None


def _split(windows: Windows, spare: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Write `spare`, which is 1 - phi, as (1 - W) + V s t' at the pooled shares."""
    rest = float(windows.pooled_u @ spare @ windows.pooled_v)
    s, t = spare @ windows.pooled_v / rest, windows.pooled_u @ spare / rest
    return spare - rest * np.outer(s, t), s, t, rest


def _moved(windows: Windows, phi: Floats, step: Floats) -> Floats:
    """phi + step to first order, but bent to follow the narrow valley of phis that give one pooled table."""
    contrast, s, t, rest = _split(windows, 1 - phi)
    growth = -float(windows.pooled_u @ step @ windows.pooled_v) / rest
    s_change = -step @ windows.pooled_v / rest - growth * s
    t_change = -windows.pooled_u @ step / rest - growth * t
    contrast = contrast - step - rest * (np.outer(s_change + growth * s, t) + np.outer(s, t_change))
    moved = 1 - contrast - rest * np.exp(min(growth, 5)) * np.outer(s + s_change, t + t_change)
    return (moved + moved.T) / 2 if windows.one_sex else moved
