"""Is phi constant? The deviance, against what chance alone would give."""

from functools import cache

import numpy as np
from scipy.special import chdtrc, gammaln, kl_div, xlogy

from deterministic.fitting.likelihood import Prediction, Windows
from deterministic.fitting.uncertainty import cell_weights
from deterministic.theory.theorem import outer
from pairmix.arrays import Floats, ratio

SIGNIFICANCE = 0.05

_MOST_INFLATION = 2  # beyond this the deviance is far from a scaled chi-square
_GROSS = 25  # times its mean; steady tables with zero cells reach about 6


def free_cells(windows: Windows) -> int:
    """How many cells of the counted windows their margins leave free."""
    rows, columns = ((shares[windows.counted] > 0).sum(axis=1) for shares in (windows.u, windows.v))
    return int((rows * (rows - 1) // 2 if windows.one_sex else (rows - 1) * (columns - 1)).sum())


def margin_noise(fit: Prediction) -> Floats:
    """What noise in the margins, which the likelihood takes as exact, adds to each cell's mean deviance, (T, L, N)."""
    noise = cell_weights(fit)
    for window in np.flatnonzero(fit.windows.counted).tolist():
        noise[window] *= _ratio_variance(fit, window)
    return noise


def dispersion(windows: Windows, noise: Floats) -> float:
    """The factor by which the `margin_noise` inflates the deviance as a whole."""
    return 1 + float(noise.sum()) / max(free_cells(windows), 1)


def p_value(fit: Prediction, parameters: float, noise: Floats) -> float | None:
    """The chance of so large a deviance if phi is constant; None if that cannot be told."""
    mean = _mean_deviance(fit) - parameters
    if mean < 0.5:
        return None
    inflation = dispersion(fit.windows, noise)
    if inflation < _MOST_INFLATION:
        return float(chdtrc(mean, fit.deviance / inflation))
    # Cells near 0 are at the mercy of the margins, and distort the whole fit. Only a gross misfit still tells.
    statistic = float((fit.cell_deviances / (1 + noise)).sum())
    chance = float(chdtrc(mean, statistic / _GROSS))
    return chance if chance < SIGNIFICANCE else None


def _mean_deviance(fit: Prediction) -> float:
    """The mean deviance of the true phi: the number of free cells if they are well filled, but not if sparse."""
    windows, expected = fit.windows, fit.expected
    fixed = 1 - outer(1 - windows.u, 1 - windows.v)  # the share of a cell's variance that its margins take
    weight = np.ones_like(fit.phi)
    if windows.one_sex:
        # A cell and its mirror image are one count.
        within = np.eye(len(fit.phi))
        expected, weight = expected * (2 - within), (1 + within) / 2
        fixed -= (1 - within) * outer(windows.u, windows.v)
    means, *tables = _poisson_deviances()
    poisson, per_variance = (np.interp(expected, means, table) for table in tables)
    # The fitted counts are noisier than the true ones, which lowers the first term in sparse cells.
    overfit = ratio(expected, expected.sum(axis=0)) * (1 - per_variance) * (1 - fixed)
    return float((weight * (poisson - fixed * per_variance + overfit)).sum())


@cache
def _poisson_deviances() -> tuple[Floats, Floats, Floats]:
    """A grid of means, a Poisson count's mean deviance, and how that falls with the variance. Both tend to 1."""
    means, counts = np.geomspace(1e-6, 200, 200), np.arange(400)
    chance = np.exp(xlogy(counts, means[:, None]) - means[:, None] - gammaln(counts + 1))
    poisson = 2 * (chance * kl_div(counts, means[:, None])).sum(axis=1)
    per_variance = means * (chance[:, :-2] @ np.diff(xlogy(counts, counts), 2))
    return np.append(0, means), np.r_[0, poisson[:-1], 1], np.r_[0, per_variance[:-1], 1]


def _ratio_variance(fit: Prediction, window: int) -> Floats:
    """The mean squared gap (L, N) between two responses of W to noise in one window's margins.

    A sample with other margins keeps the table's odds ratios, whereas the prediction keeps its phi.
    """
    windows, mixing = fit.windows, fit.ratio[window]
    u, v, total = windows.u[window], windows.v[window], windows.totals[window]
    table = np.outer(u, v) * mixing
    row_tilt, column_tilt = _noise_tilts(table, one_sex=windows.one_sex)
    u_growth = row_tilt + column_tilt @ (mixing * v).T
    v_growth = column_tilt + row_tilt @ (mixing * u[:, None])
    by_phi = outer((v_growth * v) @ (1 - mixing).T, fit.t[window]) + outer(fit.s[window], (u_growth * u) @ (1 - mixing))
    by_odds = mixing * ((row_tilt - u_growth)[:, :, None] + (column_tilt - v_growth)[:, None, :])
    return ((by_phi - by_odds) ** 2).sum(axis=0) / total


def _noise_tilts(table: Floats, *, one_sex: bool) -> tuple[Floats, Floats]:
    """Independent unit noises (k, L), (k, N) in a table's margins, as relative changes a_i + b_j of its cells."""
    u, v = table.sum(axis=1), table.sum(axis=0)
    shares = u if one_sex else np.concatenate([u, v])
    form = 2 * (np.diag(u) + table) if one_sex else np.block([[np.diag(u), table], [table.T, np.diag(v)]])
    root = np.sqrt(shares)
    sizes, axes = np.linalg.eigh(ratio(form, np.outer(root, root)))
    real = sizes > 1e-10
    tilts = ratio(axes[:, real].T, np.outer(np.sqrt(sizes[real]), root))
    by_row, by_column = tilts[:, : len(u)], tilts[:, -len(v) :]
    # A change in the table's total changes no share.
    return by_row - (by_row @ u)[:, None], by_column - (by_column @ v)[:, None]
