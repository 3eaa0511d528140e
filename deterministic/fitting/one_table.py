"""phi from one table, in either gauge, with its intervals. Every class here has partnerships."""

import numpy as np

from deterministic.theory.gauges import least_phi_of_many
from deterministic.theory.theorem import margins, observed_ratio, outer
from pairmix.arrays import Floats

Z = 1.959963984540054  # standard errors to each side of a 95% interval

_DRAWS = (80, 400)  # the least and the most; each is a linear programme
_CELLS_DRAWN = 160_000


def centred_interval(counts: Floats, *, one_sex: bool) -> tuple[Floats, Floats]:
    """A score interval for each cell's count, narrowed for what its margins share with it, as W - 1."""
    per_partnership = 1 + np.eye(len(counts)) if one_sex else 1
    # One made-up partnership a row and a column, so that a cell which is its whole row is not taken as certain.
    smoothed = counts + 1 / counts.shape[0] + 1 / counts.shape[1]
    share, (u, v) = smoothed / smoothed.sum(), margins(smoothed)
    factor = 1 - share * (1 / u[:, None] + 1 / v + 1) + 2 * share**2 / np.outer(u, v)
    if one_sex:
        clustering = np.diag(share) / u**2
        between = factor + share * (clustering[:, None] + clustering - 1)
        factor = np.where(np.eye(len(u)), factor, between)
    pad = Z**2 * np.maximum(factor, 0) * per_partnership / 2
    reach = np.sqrt(pad * (2 * counts + pad))
    expected = counts.sum() * outer(*margins(counts))
    return np.maximum(counts + pad - reach, 0) / expected - 1, (counts + pad + reach) / expected - 1


def least_interval(counts: Floats, phi: Floats, *, one_sex: bool) -> tuple[Floats, Floats]:
    """Percentiles of the Bayesian bootstrap, because this gauge is not a smooth function of the table."""
    partnerships = counts / 2 if one_sex else counts
    count = int(np.clip(_CELLS_DRAWN // counts.size, *_DRAWS))
    draws = np.random.default_rng(0).gamma(partnerships, size=(count, *counts.shape))
    draws = np.maximum(draws + draws.mT if one_sex else draws, 1e-6 * counts)
    phis = least_phi_of_many(observed_ratio(draws), *margins(draws), one_sex=one_sex)
    low, high = np.quantile(phis, [0.025, 0.975], axis=0, method="weibull")
    return np.minimum(low, phi), np.maximum(high, phi)
