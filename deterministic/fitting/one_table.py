"""phi from one table, with score intervals in the centred gauge and the Bayesian bootstrap in the least.

Every class here has partnerships.
"""

import numpy as np

from deterministic.fitting.sample import Sample, variance_factor
from deterministic.theory.gauges import least_phi_of_many
from deterministic.theory.theorem import margins, observed_ratio, outer
from pairmix.arrays import Floats

Z = 1.959963984540054  # standard errors to each side of a 95% interval

_DRAWS = (80, 400)  # the least and the most; each is a linear programme
_CELLS_DRAWN = 160_000


def centred_interval(counts: Floats, sample: Sample | None, *, one_sex: bool) -> tuple[Floats, Floats]:
    """A score interval for each cell's effective count, narrowed for what its margins share with it, as W - 1."""
    effects = sample.effects if sample else 1
    # One made-up partnership a row and a column, so that a cell which is its whole row is not taken as certain.
    smoothed = counts + effects * (1 / counts.shape[0] + 1 / counts.shape[1])
    pad = Z**2 * variance_factor(smoothed, one_sex=one_sex) * effects / 2
    reach = np.sqrt(pad * (2 * counts + pad))
    expected = counts.sum() * outer(*margins(counts))
    return np.maximum(counts + pad - reach, 0) / expected - 1, (counts + pad + reach) / expected - 1


def least_interval(counts: Floats, phi: Floats, sample: Sample | None, *, one_sex: bool) -> tuple[Floats, Floats]:
    """Percentiles of the Bayesian bootstrap, because this gauge is not a smooth function of the table."""
    count, rng = int(np.clip(_CELLS_DRAWN // counts.size, *_DRAWS)), np.random.default_rng(0)
    shape = counts / sample.shortfall if sample else counts
    draws = rng.gamma(shape / 2 if one_sex else shape, size=(count, *counts.shape))
    draws = draws + draws.mT if one_sex else draws
    if sample:
        draws *= sample.resampled(count, rng) / shape
    draws = np.maximum(draws, 1e-6 * counts)
    phis = least_phi_of_many(observed_ratio(draws), *margins(draws), one_sex=one_sex)
    low, high = np.quantile(phis, [0.025, 0.975], axis=0, method="weibull")
    return np.minimum(low, phi), np.maximum(high, phi)
