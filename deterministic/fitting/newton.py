"""Penalised maximum likelihood by Newton's method, with a backtracking line search and a Gauss-Newton fallback.

It minimises the deviance plus the squared distance of phi from an anchor, which is a ridge penalty.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from deterministic.fitting.factors import damped_factor, lower_factor
from deterministic.fitting.likelihood import Prediction, Windows, predict
from pairmix.arrays import Floats

_WORK = 15_000  # the most that the steps times phi's entries may come to
_STEPS = (6, 100)  # the least and the most steps allowed, whatever the work
_HOLD = 1e8  # the stiffness that holds V


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised. `counts` (T, L, N) are the windows' own, raised to a floor that keeps W positive."""

    anchor: Floats
    counts: Floats

    def __call__(self, fit: Prediction) -> float:
        """The deviance plus the penalty, but for a constant."""
        return float(((fit.phi - self.anchor) ** 2).sum() - 2 * (self.counts * np.log(fit.ratio)).sum())


def descend(
    current: Prediction,
    objective: Objective,
    *,
    tolerance: float = 1e-2,
    previous: Objective | None = None,
    hold_rest: bool = False,
) -> tuple[Prediction, bool]:
    """Go downhill, with the pooled V fixed if `hold_rest`. Returns the end, and whether it is a minimum.

    The first step keeps the stiffness of the `previous` objective, whose higher floor stops it overshooting.
    """
    stiffness = (previous or objective).counts
    entries = len(current.windows.fold(current.phi.ravel()))
    # A fit with V held is only a start, and need not converge.
    for _ in range(_STEPS[0] if hold_rest else int(np.clip(_WORK / entries, *_STEPS))):
        step, promised = _newton_step(current, objective, stiffness, hold_rest)
        better = _line_search(current, objective, step, promised)
        current, stiffness = better or current, objective.counts
        scale = 1 + 1e-3 * current.deviance
        if better is None or promised < tolerance * scale:
            break
    return current, promised < 0.1 * scale


def _newton_step(current: Prediction, objective: Objective, stiffness: Floats, hold_rest: bool) -> tuple[Floats, float]:
    """The step, and how far it promises to lower the objective."""
    windows, phi = current.windows, current.phi
    by_window = current.pull_back(windows.proportionate - objective.counts / current.ratio)
    slope = windows.fold((by_window.sum(axis=0) + phi - objective.anchor).ravel())
    curvature = current.information(stiffness / current.ratio**2)
    np.einsum("ii->i", curvature)[...] += windows.fold(np.ones(phi.size))
    if hold_rest:
        level = windows.fold(np.outer(windows.pooled_u, windows.pooled_v).ravel())
        curvature += np.outer(_HOLD * level, level)
    factor = lower_factor(curvature + current.bending(by_window))
    if factor is None:  # far from a minimum, where the Gauss-Newton step is the safe one
        factor = damped_factor(curvature)
    step = -cho_solve((factor, True), slope, check_finite=False)
    return windows.unfold(step).reshape(phi.shape), -float(slope @ step)


def _line_search(current: Prediction, objective: Objective, step: Floats, promised: float) -> Prediction | None:
    before = objective(current)
    for length in 0.5 ** np.arange(20):
        for phi in (_moved(current.windows, current.phi, length * step), current.phi + length * step):
            trial = predict(current.windows, phi)
            # Landing right at the edge of validity would jam the steps that follow.
            if trial is None or (trial.ratio < current.ratio / 50).any():
                continue
            if before - objective(trial) > 0.4 * length * promised:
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
