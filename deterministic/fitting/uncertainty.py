"""What several windows say about a constant phi: its intervals, and how much of it is determined.

A change of phi has two parts. One changes the pooled W, and any table fixes it. The other, the
gauge part, changes the rests Rm and Rf, and shows only where shares differ between windows.
Shares that differ by sampling noise alone seem to inform it but do not, so that much is discounted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, orth, solve_triangular

from deterministic.fitting.factors import damped_factor, shifted_power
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
    weights = cell_weights(fit)
    basis, information, table_variance, table_parameters = _separate(fit, weights)
    false_information = _false_information(fit, weights, table_variance, basis)
    needed = shifted_power(_NOISE_MARGIN * false_information, Z**2, -0.5)
    strength = np.linalg.eigvalsh(needed @ information @ needed)
    # The basis is orthonormal, so the penalty adds the identity to the information.
    response = shifted_power(information, 1, -1)
    sampling = np.sqrt(dispersion) * response @ shifted_power(information, 0, 0.5)
    bias = _pull(information, false_information) @ _open_changes(fit, basis)
    down, up = _reach(fit, basis, np.hstack([sampling, bias]))
    return Uncertainty(
        low=fit.phi - Z * np.sqrt(dispersion * table_variance + down),
        high=fit.phi + Z * np.sqrt(dispersion * table_variance + up),
        open_directions=int((strength < 1).sum()),
        parameters=table_parameters + len(response) - float(np.trace(response)),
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
    ridge = 1e-10 * np.diag(information) + 1e-8  # for classes that never share a window
    factor = damped_factor(information + rests @ rests.T + np.diag(ridge))
    solved = cho_solve((factor, True), rests)
    # With the rests held, the variance is the inverse's less its part along `solved`.
    along = solve_triangular(damped_factor(rests.T @ solved), solved.T, lower=True)
    variance = np.maximum(np.diag(lapack.dpotri(factor, lower=True)[0]) - (along**2).sum(axis=0), 0)
    cells = np.linalg.qr(windows.unfold(solved / scale[:, None]))[0]
    basis = windows.fold(cells) * (scale / windows.fold(np.ones(len(cells))))[:, None]
    return (
        cells.reshape(rows, columns, -1),
        basis.T @ information @ basis,
        windows.unfold(variance / scale**2).reshape(rows, columns),
        len(scale) - rests.shape[1] - float(np.minimum(ridge * variance, 1).sum()),
    )


def _false_information(fit: Prediction, weights: Floats, table_variance: Floats, basis: Floats) -> Floats:
    """The information (g, g) about the gauge that sampling noise in the shares and in W would give by itself."""
    windows = fit.windows
    row_change = np.einsum("ijg,j->ig", basis, windows.pooled_v)
    column_change = np.einsum("ijg,i->jg", basis, windows.pooled_u)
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


def _pull(information: Floats, false_information: Floats) -> Floats:
    """The share (g, g) of the gauge part that the penalty and the noise decide, which is at most all of it."""
    root = shifted_power(information, 1, -0.5)
    shares, axes = np.linalg.eigh(root @ (np.eye(len(root)) + false_information) @ root)
    return root @ (axes * np.clip(shares, 0, 1)) @ axes.T @ shifted_power(information, 1, 0.5)


def _pooled_rests(fit: Prediction) -> tuple[Floats, Floats, float]:
    """Rm and Rf at the pooled shares, each scaled to a mean square of 1, and V."""
    u, v = fit.windows.pooled_u, fit.windows.pooled_v
    _, s, t, rest = fit.windows.split(fit.phi)
    return s / np.sqrt(u @ s**2), t / np.sqrt(v @ t**2), rest


def _open_changes(fit: Prediction, basis: Floats) -> Floats:
    """How far the truth may be from the anchor, (g, k): a shift of each row, of each column, and of the whole."""
    s, t, _ = _pooled_rests(fit)
    by_row, by_column = np.einsum("ijg,j->gi", basis, t), np.einsum("ijg,i->gj", basis, s)
    shifts = [by_row + by_column] if fit.windows.one_sex else [by_row, by_column]
    return _OPEN_SPREAD * np.column_stack([*shifts, by_row @ s])


def _reach(fit: Prediction, basis: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The variance (L, N) downwards and upwards, from the gauge part's independent `errors` (g, k).

    They differ because the data measure 1 / V, so that V may be further above its estimate than below.
    """
    u, v = fit.windows.pooled_u, fit.windows.pooled_v
    s, t, rest = _pooled_rests(fit)
    by_cell = basis @ errors
    level = np.einsum("ijk,i,j->k", by_cell, u, v)
    spread = np.linalg.norm(level)
    stretched = min(spread / max(1 - Z * spread / rest, 1e-9), _OPEN_SPREAD * (u @ s) * (v @ t))
    with_level = by_cell @ level / spread
    extra = max((stretched / spread) ** 2 - 1, 0) * with_level**2
    variance = (by_cell**2).sum(axis=2)
    return variance + extra * (with_level > 0), variance + extra * (with_level < 0)
