"""The intrinsic (Lotka's) growth rate of a two-sex population that renews itself by births."""

from dataclasses import replace

import numpy as np

from deterministic.equations.layout import Layout
from deterministic.steady.errors import UndefinedError
from deterministic.steady.states import extrapolated, free_state, layout_of, standing_grids
from pairmix.model import Epoch


def growth_by_births(model: Epoch) -> float | None:
    """The rate at which births make the population grow or shrink; None if it settles, or nobody is born."""
    if model.births is None:
        return None
    # Entry and saturation cease to matter to a population that grows.
    groups = replace(model.groups, entry=0 * model.groups.entry, size=model.groups.size + (model.groups.entry > 0))
    growth = _growth(replace(model, groups=groups, layers=tuple(replace(of, saturation=0.0) for of in model.layers)))
    if growth is None or (growth < 0 and model.groups.entry.any()):
        return None
    if any(layer.saturation for layer in model.layers if layer.lasting):
        raise UndefinedError("With births and saturation, how fast the population grows depends on its size.")
    return growth


def _growth(model: Epoch) -> float | None:
    """The rate of the solution that keeps its shape. None if the population ends with its last generation."""
    nobody, rates = np.zeros(len(model.groups.names), bool), []
    for grid in standing_grids(model, nobody):
        if not _can_renew(model, layout := layout_of(model, grid, nobody)):
            return None
        standing, state = free_state(model, layout, "scaled")
        rates.append(standing.derivative_and_growth(state)[1])
    return extrapolated(rates)[0]


def _can_renew(model: Epoch, layout: Layout) -> bool:
    """Whether children of both sexes are born, to a fertile woman and a man who can pair."""
    age, births, male = model.age, model.births, np.asarray(model.groups.male)
    if age is None or births is None or births.male_fraction in (0, 1):
        return False
    mothers = ~male & (births.fertility.peak(age.enter, age.leave) > 0)
    return bool(layout.can_pair[:, male][:, :, mothers].any())
