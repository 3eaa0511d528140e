"""A cheap stand-in for the likelihood: smoothing splines through the targets' deviance residuals.

With their errors' covariance V, its log-likelihood is -r' inv(I + V) r / 2, as in a synthetic likelihood (Wood 2010).
While the splines are poor that is wide, and it narrows as they improve. V includes the individuals' own noise.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator

from pairmix.arrays import Floats

_LINEAR_UP_TO = 3.0  # larger residuals are compressed, since only their sign and rough size matter
_SMOOTHINGS = (1e-7, 1e-4, 1e-2, 1.0, 1e2)
_FARTHEST = 8.0  # standard deviations of the last wave
_MOST_POINTS = 500
_KEPT = 0.9  # the share of errors that V is made of. The rest are mostly extinctions
_WIDENING = 0.8  # so that the tails are sampled more than they deserve, and no weight is large


class Emulator:
    """Fitted to the `residuals` (n, targets) at `points`, of which the `latest` so many mark the region of interest."""

    def __init__(self, points: Floats, residuals: Floats, latest: int) -> None:
        self._centre, spread = points[-latest:].mean(axis=0), np.atleast_2d(np.cov(points[-latest:].T))
        sizes, axes = np.linalg.eigh(spread / np.sqrt(np.outer(spread.diagonal(), spread.diagonal())))
        self._whitening = axes / np.sqrt(sizes.clip(1e-8)) / np.sqrt(spread.diagonal())[:, None]
        places = self._whitened(points)
        near = np.flatnonzero(np.linalg.norm(places, axis=1) < _FARTHEST + np.sqrt(points.shape[1]))[-_MOST_POINTS:]
        places, heights = places[near], _LINEAR_UP_TO * np.arcsinh(residuals[near] / _LINEAR_UP_TO)
        misfit = (heights**2).sum(axis=1)
        slack = 1 + ((misfit - np.quantile(misfit, 0.1)).clip(0) / (4 + points.shape[1] + heights.shape[1])) ** 2

        is_held = np.isin(np.arange(len(near)), np.arange(len(near))[-latest::3])
        trials = [_spline(places[~is_held], heights[~is_held], slack[~is_held] * each) for each in _SMOOTHINGS]
        errors = [_usual(trial(places[is_held]) - heights[is_held]) for trial in trials]
        best = int(np.argmin([(each**2).sum() for each in errors]))
        self._heights = _spline(places, heights, slack * _SMOOTHINGS[best])
        covariance = np.eye(heights.shape[1]) + errors[best].T @ errors[best] / len(errors[best])
        self._precision = np.linalg.inv(covariance) * _WIDENING

    def _whitened(self, points: Floats) -> Floats:
        return (points - self._centre) @ self._whitening

    def log_likelihood(self, points: Floats) -> Floats:
        """Up to a constant."""
        residuals = _LINEAR_UP_TO * np.sinh((self._heights(self._whitened(points)) / _LINEAR_UP_TO).clip(-30, 30))
        return -((residuals @ self._precision) * residuals).sum(axis=1) / 2


def _spline(places: Floats, heights: Floats, smoothing: Floats) -> Callable[[Floats], Floats]:
    """With much smoothing it becomes a weighted regression: quadratic, if there are points enough."""
    degree = 2 if len(places) > 3 * math.comb(places.shape[1] + 2, 2) else 1
    return RBFInterpolator(places, heights, kernel="cubic", degree=degree, smoothing=smoothing)


def _usual(errors: Floats) -> Floats:
    return errors[np.argsort((errors**2).sum(axis=1))[: math.ceil(_KEPT * len(errors))]]
