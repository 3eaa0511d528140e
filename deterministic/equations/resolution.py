"""How fine a grid a scenario's curves and age rules call for."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from deterministic.equations.ages import oldest_age
from deterministic.equations.grid import SAME_TICK, Axis, Grid
from pairmix.arrays import Floats
from pairmix.curves import Curves
from pairmix.model import Age, Epoch

FEWEST_COHORTS = 4
_FINEST_SHARE = 1 / 200  # a curve's features are not resolved below this share of its span


def grid_of(epochs: Sequence[Epoch], step: float, longest_infection: float = math.inf) -> Grid:
    """Cohorts of age of at most `step`, and those of time since infection as fine or finer, where needed."""
    age, horizon = epochs[0].age, _infection_horizon(epochs, longest_infection)
    ages = Axis.of_age(age.enter, oldest_age(epochs), _on_pyramid(age, step)) if age else Axis()
    if horizon == 0:
        return Grid(ages)
    return Grid(ages, Axis.of_infection(horizon, ages.width / _substeps(epochs) if age else step))


def _on_pyramid(age: Age, step: float) -> float:
    """A step from half of `step` to all of it whose cohorts end where a pyramid's bands do, if there is one.

    A cohort that straddled an edge would blur the pyramid, by more than a second grid would show.
    """
    if age.initial is None:
        return step
    span = age.leave - age.enter
    cohorts, shares = max(math.ceil(span / step - SAME_TICK), 1), (age.initial_edges - age.enter) / span
    for parts in range(1, min(cohorts, round(1 / _FINEST_SHARE)) + 1):
        if np.allclose(shares * parts, np.round(shares * parts), rtol=0, atol=1e-6):
            return span / (parts * math.ceil(cohorts / parts))
    return step


def natural_step(epochs: Sequence[Epoch], longest_infection: float = math.inf) -> float:
    """The widest step that still sees every feature of the curves and rules; infinite if no grid is needed."""
    if _infection_horizon(epochs, longest_infection) == 0:
        return _age_scale(epochs)
    return min(_age_scale(epochs), _infection_scale(epochs) * _substeps(epochs))


def coarsest_step(epochs: Sequence[Epoch], longest_infection: float = math.inf) -> float:
    """The widest step that is worth solving with; infinite if no grid is needed."""
    age = epochs[0].age
    span = oldest_age(epochs) - age.enter if age else _infection_horizon(epochs, longest_infection)
    return span / FEWEST_COHORTS if span else math.inf


def _infection_curves(epochs: Sequence[Epoch]) -> list[Curves]:
    infections = [epoch.infection for epoch in epochs]
    curves = [curve for of in infections for curve in (of.infectivity_by_infection_age, of.exit_by_infection_age)]
    return [curve for curve in curves if not curve.is_flat]


def _infection_horizon(epochs: Sequence[Epoch], longest: float) -> float:
    """The time since infection beyond which nothing changes, or nobody is left."""
    age = epochs[0].age
    last = max((curve.x[1:][np.diff(curve.y).any(axis=0)][-1] for curve in _infection_curves(epochs)), default=0.0)
    return float(min(last, longest, age.leave - age.enter if age else math.inf))


def _infection_scale(epochs: Sequence[Epoch]) -> float:
    horizon = _infection_horizon(epochs, math.inf)
    return max(min(_shortest_slope(_infection_curves(epochs)), horizon / FEWEST_COHORTS), horizon * _FINEST_SHARE)


def _age_scale(epochs: Sequence[Epoch]) -> float:
    age = epochs[0].age
    if age is None:
        return math.inf
    layers = [layer for epoch in epochs for layer in epoch.layers]
    curves = [curve for layer in layers for curve in (layer.activity_by_age, layer.dissolution_by_age)]
    for epoch in epochs:
        curves += [epoch.infection.infectivity_by_age, epoch.infection.susceptibility_by_age]
        curves += [routine.by_age for routine in epoch.routines]
        curves += [epoch.births.fertility] if epoch.births else []
    widths = [layer.acceptance.age_gap[1] for layer in layers if layer.acceptance.age_gap]
    widths += [layer.mixing.age_kernel.width for layer in layers if layer.mixing.age_kernel]
    widths += [float(np.median(np.diff(layer.mixing.age_table.edges))) for layer in layers if layer.mixing.age_table]
    span = oldest_age(epochs) - age.enter
    return max(min(span / 10, _shortest_slope(curves), *widths), span * _FINEST_SHARE)


def _substeps(epochs: Sequence[Epoch]) -> int:
    """Cohorts of time since infection in one of age. More than two gain less than finer ages would."""
    return 2 if epochs[0].age and _infection_scale(epochs) < _age_scale(epochs) else 1


def _shortest_slope(curves: Iterable[Curves]) -> float:
    """The shortest span in which any of the curves, at its steepest, would cross its whole range."""
    slopes = [(np.ptp(y), np.abs(np.diff(y) / _runs(curve)).max(initial=0)) for curve in curves for y in curve.y]
    return float(min((rise / slope for rise, slope in slopes if slope > 0), default=math.inf))


def _runs(curves: Curves) -> Floats:
    """The width of each piece. A step counts as spread over the shorter piece beside it."""
    runs = np.concatenate([[np.inf], np.diff(curves.x), [np.inf]])
    return np.where(runs[1:-1] > 0, runs[1:-1], np.minimum(runs[:-2], runs[2:]))
