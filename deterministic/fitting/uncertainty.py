"""What several windows say about a constant phi: its intervals, and how much of it is determined.

A change of phi has two parts. One changes the pooled W, and any table fixes it. The other, the
gauge part, changes the rests Rm and Rf, and shows only where shares differ between windows.
Shares that differ by sampling noise alone seem to inform it but do not, so that much is discounted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh, lapack, orth

from deterministic.fitting.likelihood import Prediction
from deterministic.fitting.one_table import Z
from pairmix.arrays import Floats, ratio

_NOISE_MARGIN = 5  # information must be this many times what noise alone would give
_OPEN_SPREAD = 0.5  # the standard deviation allowed for each row, each column and the level of phi where open


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well a phi fitted across windows is known."""

    low: Floats  # (L, N)
    high: Floats
    open_directions: int
    parameters: float  # how many the fit has used up, counting a direction that the penalty holds as a part of one


def cell_weights(fit: Prediction) -> Floats:
    """The information about each window's W, (T, L, N). Two made-up partnerships a cell keep it finite at W = 0."""
    proportionate = fit.windows.proportionate
    return proportionate / (fit.ratio + ratio(2, proportionate.sum(axis=0)))


def assess(fit: Prediction, dispersion: float) -> Uncertainty:
    """Intervals from the mean squared error, which includes the pull of the penalty and of noise in the shares."""
    windows, weights = fit.windows, cell_weights(fit)
    basis, information, table_variance, table_parameters = _separate(fit, weights)
    row_change = np.einsum("ijg,j->ig", basis, windows.pooled_v)
    column_change = np.einsum("ijg,i->jg", basis, windows.pooled_u)
    rests = np.concatenate([row_change, column_change])
    penalty = np.eye(len(information))
    false_information = _false_information(fit, weights, table_variance, row_change, column_change)

    strength = eigh(information, Z**2 * penalty + _NOISE_MARGIN * false_information, eigvals_only=True)
    response = np.linalg.inv(information + penalty)
    # The share of each direction that the penalty and the noise decide, which cannot be more than all of it.
    held, directions = eigh(penalty + false_information, information + penalty)
    pull = directions * np.minimum(held, 1) @ np.linalg.inv(directions)
    displaced = pull @ np.linalg.pinv(rests) @ _open_changes(fit)
    error = dispersion * response @ information @ response + displaced @ displaced.T

    level = windows.pooled_u @ row_change
    down, up = _reach(fit, basis, error, level)
    return Uncertainty(
        low=fit.phi - Z * np.sqrt(dispersion * table_variance + down),
        high=fit.phi + Z * np.sqrt(dispersion * table_variance + up),
        open_directions=int((strength < 1).sum()),
        parameters=table_parameters + float(np.trace(response @ information)),
    )


def _separate(fit: Prediction, weights: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Split the information into the gauge part and the table part.

    Returns a basis (L, N, g) of the gauge changes that the data resist least, their information
    (g, g), the variance (L, N) of phi with the rests held, and the table part's number of parameters.
    """
    windows, (rows, columns) = fit.windows, fit.phi.shape
    u, v, total = windows.pooled_u, windows.pooled_v, windows.totals.sum()
    rests = np.hstack([np.kron(np.diag(u**0.5), v[:, None]), np.kron(u[:, None], np.diag(v**0.5))])
    # Each entry in units of its own precision, so that rare classes are not lost to rounding.
    scale = np.sqrt(total * windows.fold(np.outer(u, v).ravel()))
    rests = orth(windows.fold(rests) / scale[:, None], rcond=1e-11)
    information = fit.information(weights) / np.outer(scale, scale)
    ridge = 1e-8 * np.diag(information) + 1e-8  # for classes that never share a window
    factor = cho_factor(information + rests @ rests.T + np.diag(ridge), lower=True, overwrite_a=True)
    solved = cho_solve(factor, rests)
    basis = solved @ np.linalg.inv(rests.T @ solved)
    variance = np.diag(lapack.dpotri(factor[0], lower=True)[0]) - (basis * solved).sum(axis=1)
    parameters = len(scale) - rests.shape[1] - float(ridge @ variance)
    # The penalty's own metric makes the later eigenproblems well scaled.
    cells, change = np.linalg.qr(windows.unfold(basis / scale[:, None]))
    basis = basis @ np.linalg.inv(change)
    strengths, axes = eigh(basis.T @ information @ basis)
    return (
        cells.reshape(rows, columns, -1),
        axes * np.maximum(strengths, 0) @ axes.T,
        windows.unfold(np.maximum(variance, 0) / scale**2).reshape(rows, columns),
        parameters,
    )


def _false_information(
    fit: Prediction, weights: Floats, table_variance: Floats, row_change: Floats, column_change: Floats
) -> Floats:
    """The information (g, g) about the gauge that sampling noise in the shares and in W would give by itself."""
    windows = fit.windows
    squares = ratio((fit.ratio - 1) ** 2, windows.totals[:, None, None])
    sides = (
        (windows.u, windows.pooled_u, fit.s, row_change, squares, table_variance, weights),
        (windows.v, windows.pooled_v, fit.t, column_change, squares.mT, table_variance.T, weights.mT),
    )
    total = np.zeros((row_change.shape[1],) * 2)
    for shares, pooled, rest, change, square, variance, weight in sides:
        noise = np.einsum("wi,wij->wj", shares, square) + (shares - pooled) ** 2 @ variance
        size = np.einsum("wij,wj->wi", weight, noise) / fit.rest[:, None] ** 2
        seen = np.sqrt(size)[..., None] * (change - rest[..., None] * (shares @ change)[:, None])
        total += np.tensordot(seen, seen, axes=([0, 1], [0, 1]))
    return total


def _open_changes(fit: Prediction) -> Floats:
    """The changes of the rests (L + N, k) from shifting each row of phi, each column, and the whole."""
    u, v = fit.windows.pooled_u, fit.windows.pooled_v
    by_row = np.vstack([np.eye(len(u)), np.tile(u, (len(v), 1))])
    by_column = np.vstack([np.tile(v, (len(u), 1)), np.eye(len(v))])
    shifts = [by_row + by_column] if fit.windows.one_sex else [by_row, by_column]
    return _OPEN_SPREAD * np.hstack([*shifts, np.ones((len(by_row), 1))])


def _reach(fit: Prediction, basis: Floats, error: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The gauge part's squared error (L, N) downwards and upwards.

    They differ because the data measure 1 / V, so that V may be further above its estimate than below.
    """
    variance = np.einsum("ijg,ijg->ij", basis @ error, basis)
    spread = np.sqrt(level @ error @ level)
    rest = 1 - fit.windows.pooled_u @ fit.phi @ fit.windows.pooled_v
    stretched = spread / max(1 - Z * spread / rest, 1e-9)
    stretch = max(1, min(stretched, _OPEN_SPREAD) / spread)
    with_level = basis @ error @ level / spread
    extra = (stretch**2 - 1) * with_level**2
    return variance + extra * (with_level > 0), variance + extra * (with_level < 0)
