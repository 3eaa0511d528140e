"""The infection-free and endemic states on one standing grid, and the grids to extrapolate from."""

import math
import warnings
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from deterministic.equations.grid import Grid
from deterministic.equations.layout import FIRST_EXPERIENCE, Layout, infects_partners
from deterministic.equations.resolution import FEWEST_COHORTS, coarsest_step, grid_of, natural_step
from deterministic.equations.scope import LARGE_ERROR, places
from deterministic.equations.start import everyone_single, seed_chances, seeded
from deterministic.steady.settling import UndefinedError, roomy_space, settled_in_experience
from deterministic.steady.standing import STILL, Standing
from pairmix.arrays import Bools, Floats
from pairmix.errors import PairmixWarning
from pairmix.model import Epoch

_UNKNOWNS = 70_000  # on the finest grid, where a choice is left
_FEWEST_IF_ROOM = 16  # cohorts on the coarsest grid
_FIRST_PREVALENCE = 0.5

Value = TypeVar("Value", float, pd.DataFrame)


def layout_of(model: Epoch, grid: Grid, seeds: Bools) -> Layout:
    """The layout of a steady state. People with AIDS affect nobody, and are left out."""
    reads_experience = any(layer.by_experience for layer in model.layers)
    layout = replace(Layout.of([model], grid, seeds), has_aids=False)
    readers = [layer for layer in model.layers if layer.by_experience]
    return replace(
        layout,
        experience=FIRST_EXPERIENCE if reads_experience else 1,
        partner_experience=bool(layout.reached.any()) and any(map(infects_partners, readers)),
    )


def standing_grids(model: Epoch, seeds: Bools) -> list[Grid]:
    """Three grids, each twice as fine as the last, or the one empty grid where none is needed."""
    coarsest = coarsest_step([model])
    if math.isinf(coarsest):
        return [Grid()]

    def with_cohorts(count: int) -> Grid:
        return grid_of([model], coarsest * FEWEST_COHORTS / count)

    def cost(count: int) -> float:
        layout = layout_of(model, with_cohorts(4 * count), seeds)
        return replace(layout, partner_experience=True).size + places(layout, [model]) ** 2 / 10

    count = max(_FEWEST_IF_ROOM, math.ceil(2 * FEWEST_COHORTS * coarsest / natural_step([model])))
    while count > 2 and cost(count) > _UNKNOWNS:
        count -= max(1, count // 10)
    return [with_cohorts(count * finer) for finer in (1, 2, 4)]


def extrapolated(values: list[Value]) -> tuple[Value, Value]:
    """The limit of first-order results on the standing grids, and the size of the last correction."""
    if len(values) == 1:
        return values[0], 0 * values[0]
    coarse, middle, fine = values
    correction = (coarse - 3 * middle + 2 * fine) / 3
    return 2 * fine - middle + correction, abs(correction)


def tidy(by_group: pd.DataFrame) -> pd.DataFrame:
    """An extrapolated table with its groups as a column, and no count below 0."""
    return by_group.clip(lower=0).reset_index()


def warn_if_rough(what: str, error: float | None) -> None:
    """Tell the user of a result whose grids were too coarse for it to be taken at face value."""
    if error is not None and error > LARGE_ERROR:
        message = f"{what} has an estimated error of {error:.1%}, since finer grids would be too large to solve."
        warnings.warn(message, PairmixWarning, stacklevel=3)


def steady_state(model: Epoch, layout: Layout, *, scaled: bool = False) -> tuple[Standing, Floats]:
    """Settle from everyone single, with half of each group infected where the layout has infection."""
    if not layout.populated.any():
        raise UndefinedError("The population is empty.")
    _require_turnover(model, layout)
    clean = roomy_space(layout.uninfected(), model)
    space = roomy_space(layout, model)
    chances = seed_chances(replace(model.infection, initial=_FIRST_PREVALENCE * layout.reached))
    # A group that starts empty and fills by entry must hold someone for the infection to start in.
    sizes = np.maximum(model.groups.size, model.groups.entry > 0)
    singles = everyone_single(replace(model, groups=replace(model.groups, size=sizes)), clean, STILL.age_phase)
    return settled_in_experience(Standing(model, space, scaled=scaled), seeded(singles, clean, space, chances))


def _require_turnover(model: Epoch, layout: Layout) -> None:
    """Who ends up with whom for ever depends on the path taken, which long steps do not follow."""
    groups = model.groups
    if model.age or layout.populated.sum() <= (1 if groups.male is None else 2):
        return
    stays = (groups.exit == 0) & ~groups.moves.any(axis=1)
    for layer, can_pair in zip(model.layers, layout.can_pair, strict=False):
        if (can_pair & (layer.dissolution == 0) & np.outer(stays, stays)).any():
            raise UndefinedError(f"Some partnerships in {layer.key} never end, so the steady state depends on history.")
