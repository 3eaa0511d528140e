"""Estimate phi on plain arrays, from one table or across windows. Every class here has partnerships."""

from dataclasses import dataclass

import numpy as np

from deterministic.fitting import constancy
from deterministic.fitting.likelihood import Windows
from deterministic.fitting.one_table import centred_interval, least_interval
from deterministic.fitting.search import best_phi
from deterministic.fitting.uncertainty import assess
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


def from_one_table(counts: Floats, gauge: str, *, one_sex: bool, sampled: bool) -> Estimate:
    """The gauge's phi for a table (L, N)."""
    directions, fixed = count_directions(*counts.shape, one_sex=one_sex)
    phi = table_phi(counts, gauge, one_sex=one_sex)
    if not fixed or not sampled:
        low = high = phi
    elif gauge == "centred":
        low, high = centred_interval(counts, one_sex=one_sex)
    else:
        low, high = least_interval(counts, phi, one_sex=one_sex)
    return Estimate(phi, np.minimum(low, phi), np.maximum(high, phi), directions - fixed)


def across_windows(counts: Floats, counted: Bools, gauge: str, *, one_sex: bool) -> Estimate:
    """One constant phi for the `counted` of the tables (T, L, N), valid in all of them."""
    windows = Windows(counts, counted, one_sex=one_sex)
    optimum = best_phi(windows, table_phi(counts[counted].sum(axis=0), gauge, one_sex=one_sex))
    fit = optimum.prediction
    noise = constancy.margin_noise(fit)
    inflation = constancy.dispersion(windows, noise)
    views = [assess(prediction, inflation) for prediction in (fit, *optimum.rivals)]
    parameters = views[0].parameters
    freedom = max(0, constancy.free_cells(windows) - round(parameters))
    return Estimate(
        phi=fit.phi,
        low=np.min([view.low for view in views], axis=0),
        high=np.max([view.high for view in views], axis=0),
        open_directions=max(*(view.open_directions for view in views), int(bool(optimum.rivals))),
        deviance=fit.deviance,
        degrees_of_freedom=freedom,
        p_value=constancy.p_value(fit, parameters, noise) if freedom else None,
        converged=optimum.converged,
    )
