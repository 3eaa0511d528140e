"""Is phi constant? Pearson's statistic after a step of Fisher scoring, which is a score test."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from deterministic.fitting.scoring import LinearModel
from pairmix.arrays import Floats, ratio

SIGNIFICANCE = 0.05

_WELL_FILLED = 5  # Cochran's least expected count for a chi-square test
_BATCHES, _BATCH = 21, 19  # 399 draws, so that p is a multiple of 1 / 400


def constancy_test(model: LinearModel) -> tuple[int, float | None]:
    """The degrees of freedom, and the chance of so large a misfit if phi is constant; None without any freedom."""
    windows = model.fit.windows
    rows, columns = ((shares > 0).sum(axis=1) for shares in (windows.u, windows.v))
    free_cells = (rows * (rows - 1) // 2 if windows.one_sex else (rows - 1) * (columns - 1)).sum()
    freedom = float(free_cells - model.parameters())
    if round(freedom) < 1:
        return 0, None
    statistic = float(model.regress((model.counts - model.fit.expected)[None])[1][0])
    rng = np.random.default_rng(0)
    draws: Iterator[Floats]
    if model.sample:
        # A respondent's own table will do for their residuals, since the regression takes out the fitted counts.
        draws = (tables / (2 if windows.one_sex else 1) for tables in model.sample.signed(_BATCHES, _BATCH, rng))
    elif model.expected[windows.active].min() < _WELL_FILLED:
        draws = _dealt_residuals(model, rng)
    else:
        return round(freedom), float(chdtrc(freedom, max(statistic, 0)))
    as_large = sum((model.regress(residuals)[1] >= statistic).sum() for residuals in draws)
    return round(freedom), float((1 + as_large) / (1 + _BATCHES * _BATCH))


def _dealt_residuals(model: LinearModel, rng: np.random.Generator) -> Iterator[Floats]:
    """A parametric bootstrap that deals each cell's partnerships among the windows, in the fitted proportions."""
    one_sex, pooled = model.fit.windows.one_sex, model.counts.sum(axis=0)
    # With one sex, a cell and its mirror image are one count.
    totals = np.rint(np.triu(pooled) + np.triu(pooled, 1) if one_sex else pooled).astype(np.int64)
    chances = np.moveaxis(ratio(model.expected, model.expected.sum(axis=0)), 0, 2)
    for _ in range(_BATCHES):
        drawn = rng.multinomial(totals, chances, size=(_BATCH, *totals.shape))
        residuals = np.moveaxis(drawn - totals[..., None] * chances, 3, 1)
        yield (residuals + residuals.mT) / 2 if one_sex else residuals
