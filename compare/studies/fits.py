"""A study's fits of phi, in the form in which they are saved."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from compare.studies.sources import Sources
from deterministic.theory.theorem import margins, observed_ratio, outer
from pairmix.arrays import Floats, ratio

_FIT_KEYS = ("total", "directions", "determined_directions", "determined", "deviance", "degrees_of_freedom")
_PHI_COLUMNS = ["layer", "by", "row", "column", "phi", "low", "high", "p", "formed", "centred"]


def phi_table(sources: Sources) -> pd.DataFrame:
    """Every fit's phi and interval, beside the p, counts and centred phi of its pooled table."""
    tables = [
        fit.to_frame()
        .assign(layer=layer, by=by, p=np.ravel(fit.p), formed=np.ravel(fit.counts))
        .assign(centred=np.ravel(observed_ratio(fit.counts.to_numpy()) - 1))
        for (layer, by), fit in sources.fits.items()
    ]
    return pd.concat(tables, ignore_index=True)[_PHI_COLUMNS] if tables else pd.DataFrame(columns=_PHI_COLUMNS)


def fit_summaries(sources: Sources) -> list[dict[str, Any]]:
    """What each fit found. `in_ode_phi` marks the classification that the pair model used."""
    used = {(sources.runs.scenario.layers[classes.layer], classes.by) for classes in sources.classes}
    return [
        {"layer": layer, "by": by, "in_ode_phi": (layer, by) in used}
        | {"rows": len(fit.table.rows), "columns": len(fit.table.columns)}
        | {key: getattr(fit, key) for key in (*_FIT_KEYS, "p_value", "rejected", "left_out", "notes")}
        | _misplaced(fit.table.counts)
        for (layer, by), fit in sources.fits.items()
    ]


def _misplaced(counts: Floats) -> dict[str, float]:
    """The least share of the tables (T, L, N) that random mixing puts elsewhere, and its mean were mixing random."""
    expected = (counts.sum(axis=(1, 2), keepdims=True) * outer(*margins(counts))).sum(axis=0)
    u, v = margins(expected)
    # A Poisson count's mean absolute deviation, less the part of its variance that the margins take.
    mode = np.floor(expected)
    chance_of_mode = np.exp(xlogy(mode, expected) - expected - gammaln(mode + 1))
    noise = 2 * expected * chance_of_mode * np.sqrt(np.outer(1 - u, 1 - v).clip(0))
    moved = {"misplaced": np.abs(counts.sum(axis=0) - expected), "misplaced_by_noise": noise}
    return {name: float(ratio(cells.sum(), 2 * counts.sum())) for name, cells in moved.items()}
