"""Estimate phi on plain arrays, from one table or across windows. Every class here has partnerships."""

from dataclasses import dataclass, replace

import numpy as np

from deterministic.fitting.constancy import constancy_test
from deterministic.fitting.intervals import intervals
from deterministic.fitting.likelihood import Windows, predict, unchecked_prediction
from deterministic.fitting.one_table import centred_interval, least_interval
from deterministic.fitting.sample import Sample
from deterministic.fitting.scoring import LinearModel
from deterministic.fitting.search import best_phi, valid_start
from deterministic.theory.gauges import table_phi
from pairmix.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """phi (L, N) with its 95% interval, and the test of whether it is constant."""

    phi: Floats
    low: Floats
    high: Floats
    open_directions: int
    deviance: float = 0.0
    degrees_of_freedom: int = 0
    p_value: float | None = None
    converged: bool = True


def count_directions(rows: int, columns: int, *, one_sex: bool) -> tuple[int, int]:
    """How many free entries phi has, and how many of them one table fixes."""
    if one_sex:
        return rows * (rows + 1) // 2, rows * (rows - 1) // 2
    return rows * columns, max(rows - 1, 0) * max(columns - 1, 0)


def from_one_table(counts: Floats, gauge: str, sample: Sample | None, *, one_sex: bool, sampled: bool) -> Estimate:
    """The gauge's phi for a table (L, N). Without a `sample`, partnerships are independent draws."""
    directions, fixed = count_directions(*counts.shape, one_sex=one_sex)
    phi = table_phi(counts, gauge, one_sex=one_sex)
    if not fixed or not sampled:
        low = high = phi
    elif gauge == "centred":
        low, high = centred_interval(counts, sample, one_sex=one_sex)
    else:
        low, high = least_interval(counts, phi, sample, one_sex=one_sex)
    return Estimate(phi, np.minimum(low, phi), np.maximum(high, phi), directions - fixed)


def valid_in_windows(estimate: Estimate, counts: Floats, *, one_sex: bool) -> Estimate:
    """One table's `estimate`, moved towards proportionate mixing if it is not valid in all the tables (T, L, N)."""
    windows = Windows(counts, np.ones(len(counts), bool), one_sex=one_sex)
    if predict(windows, estimate.phi):
        return estimate
    phi = valid_start(windows, estimate.phi).phi
    return replace(estimate, phi=phi, low=np.minimum(estimate.low, phi), high=np.maximum(estimate.high, phi))


def across_windows(counts: Floats, counted: Bools, gauge: str, sample: Sample | None, *, one_sex: bool) -> Estimate:
    """One constant phi for the `counted` of the tables (T, L, N), valid in all of them. `sample` is of the counted."""
    # Rao and Scott's first-order correction. Without it a survey's noise would outweigh the penalty.
    windows = Windows(counts / (sample.mean_effect if sample else 1), counted, one_sex=one_sex)
    fit, converged = best_phi(windows, table_phi(counts[counted].sum(axis=0), gauge, one_sex=one_sex))
    model = LinearModel(unchecked_prediction(Windows(counts, counted, one_sex=one_sex), fit.phi), sample)
    low, high, open_directions = intervals(model)
    freedom, p_value = constancy_test(model)
    low, high = np.minimum(low, fit.phi), np.maximum(high, fit.phi)
    return Estimate(fit.phi, low, high, open_directions, fit.deviance, freedom, p_value, converged)
