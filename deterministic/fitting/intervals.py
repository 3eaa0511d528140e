"""95% profile likelihood intervals for a constant phi, and how many of its directions the windows determine.

At the pooled shares phi = W - s t' / k, with k = 1 / V. Every window's table is nearly linear in
W, s, t and k, though not in phi. So the log likelihood is taken as quadratic in those, and each
cell's interval is its profile likelihood interval. docs/fitting.md has the formulas.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtri

from deterministic.fitting.constancy import SIGNIFICANCE
from deterministic.fitting.factors import inverse_root
from deterministic.fitting.one_table import Z
from deterministic.fitting.scoring import LinearModel
from pairmix.arrays import Floats

_GRID, _GRIDS = 25, 6  # points a side, and how many times the grid is refined
_ROUNDING = 1e-10


def intervals(model: LinearModel) -> tuple[Floats, Floats, int]:
    """The lower and upper limits (L, N), and the number of directions that are open."""
    windows, phi = model.fit.windows, model.fit.phi
    step = model.regress((model.counts - model.fit.expected)[None])[0][:, 0]
    solved = model.solve(model.to_gauge)
    root = inverse_root(model.to_gauge.T @ solved)
    precision = root @ root.T
    basis = solved @ precision  # for each gauge coordinate, the change of phi that the data resist least
    gauge_step = model.to_gauge.T @ step
    table_step = windows.unfold(step - basis @ gauge_step).reshape(phi.shape)
    table_variance = windows.unfold(np.maximum(model.variances() - (basis * solved).sum(axis=1), 0)).reshape(phi.shape)
    by_cell = windows.unfold(basis)

    information, score = _corrected(model, root, precision @ gauge_step)
    deviations = inverse_root(information + model.prior)
    start, slopes = _parameters(model, by_cell.reshape(*phi.shape, -1))
    centre = start + slopes @ deviations @ (deviations.T @ score)
    centre[..., 0] += table_step
    spread = slopes @ deviations @ (slopes @ deviations).mT
    spread[..., 0, 0] += table_variance

    # Limits that the data do not set come from -1 <= phi <= W, or else from the penalty's standard deviation of 1.
    errors = Z * np.sqrt(np.einsum("ijaa->ija", spread))
    highest_w = np.maximum(start, centre)[..., 0] + Z * np.sqrt(table_variance)
    floor, ceiling = np.minimum(-1, phi - Z), np.maximum(highest_w, phi + Z)
    lowest_st = np.maximum(centre - errors, 0)[..., 1:3].prod(axis=2)
    least_k = max(
        (lowest_st / (np.maximum(highest_w, 0) - floor)).max(), 1 / (1 - windows.pooled_u @ floor @ windows.pooled_v)
    )
    low, high = (np.clip(_extreme(centre, spread, least_k, sign), floor, ceiling) for sign in (-1, 1))

    units = inverse_root(by_cell.T @ by_cell)
    open_directions = int((np.linalg.eigvalsh(units.T @ information @ units) < Z**2).sum())
    unbounded = centre[0, 0, 3] <= errors[0, 0, 3]  # as in Fieller's interval, the data set no upper limit on V
    return low, high, max(open_directions, int(unbounded))


def _corrected(model: LinearModel, root: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The information (g, g) and score (g,) of the gauge, corrected for errors in the variables.

    `root` times its transpose is the gauge's precision, with the prior's.
    Where a share f of the information is noise, the score's slope is only 1 - f of its variance.
    """
    inverse = root / (root**2).sum(axis=0)  # its columns are orthogonal
    by_prior, axes = eigh(inverse.T @ model.prior @ inverse)
    by_data = np.sqrt(np.maximum(1 - by_prior, _ROUNDING))
    whiten, colour = inverse @ axes / by_data, root @ axes * by_data
    noise, turn = eigh(whiten.T @ _noise_information(model) @ whiten)
    whiten, colour = whiten @ turn, colour @ turn
    freedom = len(model.counts) - 1
    most_noise = np.maximum(noise, 0) * chdtri(freedom, SIGNIFICANCE / len(noise)) / freedom
    kept = np.maximum(1 - most_noise, 0) ** 2
    step = whiten.T @ score / np.where(kept > 0, 1 - noise, 1)
    return colour * kept @ colour.T, colour @ (kept * step)


def _noise_information(model: LinearModel) -> Floats:
    """The information (g, g) that sampling noise in the shares would seem to give by itself."""
    fit, windows = model.fit, model.fit.windows
    rest = windows.split(fit.phi)[3]
    by_row, by_column = np.split(model.axes, [len(fit.phi)])
    squares = (fit.ratio - 1) ** 2 / (windows.totals * fit.rest**2)[:, None, None]
    total = np.zeros_like(model.prior)
    row_effects, column_effects = model.sample.share_effects() if model.sample else (1, 1)
    for shares, effects, s, change, square, weight in (
        (windows.u, row_effects, fit.s, rest * by_row / windows.pooled_u[:, None], squares, model.weights),
        (windows.v, column_effects, fit.t, rest * by_column / windows.pooled_v[:, None], squares.mT, model.weights.mT),
    ):
        size = np.einsum("wij,wj->wi", weight, np.einsum("wi,wij->wj", shares * effects, square))
        seen = np.sqrt(size)[..., None] * (change - s[..., None] * (shares @ change)[:, None])
        total += np.tensordot(seen, seen, axes=([0, 1], [0, 1]))
    return total


def _parameters(model: LinearModel, basis: Floats) -> tuple[Floats, Floats]:
    """Each cell's W, s, t and k (L, N, 4), and their derivatives by the gauge coordinates (L, N, 4, g)."""
    windows = model.fit.windows
    contrast, s, t, rest = windows.split(model.fit.phi)
    by_row, by_column = np.split(model.axes, [len(s)])
    growth = by_row.sum(axis=0)
    s_slope = (by_row / windows.pooled_u[:, None] - np.outer(s, growth))[:, None]
    t_slope = by_column / windows.pooled_v[:, None] - np.outer(t, growth)
    s_cell, t_cell = s[:, None, None], t[:, None]
    w_slope = basis + rest * (s_slope * t_cell + s_cell * t_slope + s_cell * t_cell * growth)
    values = np.broadcast_arrays(1 - contrast, s[:, None], t, 1 / rest)
    return np.stack(values, axis=2), np.stack(np.broadcast_arrays(w_slope, s_slope, t_slope, -growth / rest), axis=2)


def _extreme(centre: Floats, spread: Floats, least_k: float, sign: int) -> Floats:
    """The highest (sign 1) or lowest (-1) W - s t / k of each cell in the confidence region.

    The region is the part with k >= `least_k` of an ellipsoid, within Z^2 of that part's least deviance.
    Given k and s the function is linear, so only their two angles are searched, on ever finer grids.
    """
    w, s, t, k = centre.reshape(-1, 4).T[..., None, None]
    ordered = spread.reshape(-1, 4, 4)[:, [3, 1, 2, 0]][:, :, [3, 1, 2, 0]]
    root = np.linalg.cholesky(ordered + _ROUNDING * np.eye(4) * (ordered + _ROUNDING))
    k_by, s_by, t_by, w_by = np.moveaxis(root, 0, 2)[..., None, None]
    lowest = (least_k - k) / k_by[0]
    radius = np.hypot(Z, np.maximum(lowest, 0))
    lowest_angle = np.arcsin(np.maximum(lowest / radius, -1))
    first = second = np.full(w.shape, np.pi / 4)  # axes: cell, second angle, first angle
    grid, cells = np.linspace(-1, 1, _GRID), np.arange(len(w))
    for width in 3 * np.pi / 4 / 4.0 ** np.arange(_GRIDS):
        first = np.maximum(np.clip(first + width * grid, -np.pi / 2, np.pi / 2), lowest_angle)
        second = np.clip(second + width * grid[:, None], -np.pi / 2, np.pi / 2)
        x, y = radius * np.sin(first), radius * np.cos(first) * np.sin(second)
        slope = (s + s_by[0] * x + s_by[1] * y) / (k + k_by[0] * x)
        value = sign * (w + w_by[0] * x + w_by[1] * y - slope * (t + t_by[0] * x + t_by[1] * y))
        value += radius * np.cos(first) * np.cos(second) * np.sqrt((w_by[2] - slope * t_by[2]) ** 2 + w_by[3] ** 2)
        row, column = np.divmod(value.reshape(len(w), -1).argmax(axis=1), _GRID)
        first, second = first[cells, :, column, None], second[cells, row, :, None]
    return sign * value.max(axis=(1, 2)).reshape(centre.shape[:2])
