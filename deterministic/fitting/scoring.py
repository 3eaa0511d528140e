"""One step of Fisher scoring from the fitted phi, in the Poisson model whose shares are nuisance parameters.

The fit takes each window's margins as exact. The intervals and the test must not, because noise in
the margins moves W as much as noise in the cells does. docs/fitting.md has the formulas. Shapes use
P for the free entries of phi, and g for its gauge directions.
"""

import numpy as np
from scipy.linalg import block_diag, cho_solve, lapack, null_space

from deterministic.fitting.factors import damped_factor
from deterministic.fitting.likelihood import Prediction, Windows, unchecked_prediction
from deterministic.fitting.one_table import Z
from deterministic.fitting.sample import Sample
from deterministic.theory.theorem import outer
from pairmix.arrays import Floats, ratio

_PRIOR_SD = 100  # of 1 / V, so that a V down to about 0.01 is no surprise
_ROUNDING = 1e-10


class LinearModel:
    """The regression of the counted windows' Pearson residuals on changes in phi and in each window's shares.

    The shares are projected out. A change d of phi has gauge coordinates `to_gauge.T @ d`, which are
    the relative changes of u Rm and v Rf at the pooled shares, in the orthonormal `axes` (L + N, g).
    """

    def __init__(self, fit: Prediction, sample: Sample | None) -> None:
        self.sample = sample
        effects = sample.window_effects() if sample else 1
        counted, one_sex = fit.windows.counted, fit.windows.one_sex
        self.counts = fit.windows.counts[counted]
        fit = _at_margins(fit.phi, self.counts, one_sex=one_sex)
        proportionate = fit.windows.proportionate
        # As in Agresti and Coull's interval, a cell that is always empty has the variance of z^2 / 2 partnerships.
        least = Z**2 / 2 * effects * ratio(proportionate, proportionate.sum(axis=0))
        variance = effects * np.maximum(fit.expected, least)
        self.expected = fit.expected
        self._precision = ratio(1.0, np.sqrt(variance))
        self.fit = self._with_fitted_shares(fit)
        self._shares = self._share_basis(self.fit)[0]
        self._slope = self.fit.windows.proportionate * self._precision
        self.weights = self._slope**2  # (T, L, N) the information about each W

        windows = self.fit.windows
        self.axes, self.to_gauge, self.prior = _gauge_coordinates(self.fit)
        by_shares = self._scores(np.moveaxis(self._shares, 1, 0)).reshape(-1, fit.phi.size)
        by_shares = windows.fold(by_shares.T)
        information = self.fit.information(self.weights)
        self._ridge = 1e-14 * np.diag(information) + 1e-8  # against rounding, and classes that never share a window
        information[np.diag_indices_from(information)] += self._ridge
        information -= by_shares @ by_shares.T
        information += self.to_gauge @ self.prior @ self.to_gauge.T
        self._factor = damped_factor(information)

    def regress(self, residuals: Floats) -> tuple[Floats, Floats]:
        """For sets of residual counts (k, T, L, N), the step in phi (P, k) and the sum of squares left (k,)."""
        pearson = residuals * self._precision
        along = np.einsum("wsij,kwij->kws", self._shares, pearson, optimize=True)
        pearson = pearson - np.einsum("wsij,kws->kwij", self._shares, along, optimize=True)
        score = self.fit.windows.fold(self._scores(pearson).sum(axis=1).reshape(len(pearson), -1).T)
        step = self.solve(score)
        return step, (pearson**2).sum(axis=(1, 2, 3)) - (score * step).sum(axis=0)

    def solve(self, values: Floats) -> Floats:
        """The inverse of the information plus the prior's precision, times `values` (P, k)."""
        return cho_solve((self._factor, True), values, check_finite=False)

    def variances(self) -> Floats:
        """The diagonal (P,) of that inverse."""
        return (lapack.dtrtri(self._factor, lower=True)[0] ** 2).sum(axis=0)

    def parameters(self) -> float:
        """The trace of the hat matrix for phi: P, less what the prior decides."""
        by_prior = np.trace(self.to_gauge.T @ self.solve(self.to_gauge) @ self.prior)
        return float(len(self._factor) - by_prior - self.variances() @ self._ridge)

    def _scores(self, pearson: Floats) -> Floats:
        return self.fit.pull_back(pearson * self._slope)

    def _share_basis(self, fit: Prediction) -> tuple[Floats, Floats]:
        """Orthonormal changes (T, k, L, N) of the Pearson residuals, and the changes of log shares (T, k, L + N)."""
        windows, (rows, columns), contrast = fit.windows, fit.phi.shape, 1 - fit.ratio
        by_row = np.eye(rows)[:, :, None] * fit.ratio[:, None] + outer(fit.s[:, None], windows.u[..., None] * contrast)
        by_column = np.eye(columns)[:, None] * fit.ratio[:, None]
        by_column += outer(windows.v[..., None] * contrast.mT, fit.t[:, None])
        design = np.concatenate([by_row, by_column], axis=1) * (windows.proportionate * self._precision)[:, None]
        flat = design.reshape(*design.shape[:2], -1)
        gram = flat @ flat.mT
        unit = ratio(1.0, np.sqrt(np.einsum("wkk->wk", gram)))
        sizes, axes = np.linalg.eigh(gram * outer(unit, unit))
        changes = axes.mT * unit[:, None] * ratio(1.0, np.sqrt(sizes * (sizes > _ROUNDING)))[..., None]
        return (changes @ flat).reshape(design.shape), changes

    def _with_fitted_shares(self, fit: Prediction) -> Prediction:
        """Observed shares are correlated with the residuals, which would bias the step. Fitted ones are not."""
        basis, changes = self._share_basis(fit)
        along = np.einsum("wsij,wij->ws", basis, (self.counts - fit.expected) * self._precision)
        # tanh keeps a step within the range in which it is roughly linear.
        rows, columns = np.split(np.exp(np.tanh(np.einsum("ws,wsk->wk", along, changes))), [len(fit.phi)], axis=1)
        moved = _at_margins(fit.phi, fit.windows.proportionate * outer(rows, columns), one_sex=fit.windows.one_sex)
        return moved if (moved.rest > 0).all() else fit


def _at_margins(phi: Floats, partnerships: Floats, *, one_sex: bool) -> Prediction:
    counted = np.ones(len(partnerships), bool)
    return unchecked_prediction(Windows(partnerships * (2 if one_sex else 1), counted, one_sex=one_sex), phi)


def _gauge_coordinates(fit: Prediction) -> tuple[Floats, Floats, Floats]:
    """The axes (L + N, g), the map to them (P, g), and the prior's precision (g, g)."""
    windows, (rows, columns) = fit.windows, fit.phi.shape
    u, v = windows.pooled_u, windows.pooled_v
    _, s, t, rest = windows.split(fit.phi)
    # Both sides' coordinates sum to the relative change of V, and with one sex they are the same.
    ties = np.hstack([np.eye(rows), -np.eye(rows)]) if windows.one_sex else np.repeat([[1, -1]], [rows, columns], 1)
    axes = null_space(ties)
    rests = np.hstack([np.kron(np.diag(u), v[:, None]), np.kron(u[:, None], np.diag(v))])
    # u s and v t are shares of the meetings left to chance, so a standard deviation of 1 spans their range.
    shares = block_diag(np.eye(rows) - (u * s)[:, None], np.eye(columns) - (v * t)[:, None]) @ axes
    level = axes[:rows].sum(axis=0) / max(rest * _PRIOR_SD, 1)
    return axes, windows.fold(-rests / rest) @ axes, shares.T @ shares + np.outer(level, level)
