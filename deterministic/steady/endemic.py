"""The endemic state: where the population and the infection settle together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from deterministic.equations.grid import Grid
from deterministic.equations.scope import require_equations
from deterministic.steady.invasion import Threshold, invasion
from deterministic.steady.newton import oscillates
from deterministic.steady.settling import EXTINCT, UndefinedError
from deterministic.steady.states import extrapolated, layout_of, standing_grids, steady_state, tidy, warn_if_rough
from pairmix.arrays import Bools
from pairmix.model import Epoch
from pairmix.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class EndemicState:
    """The steady state with infection, before any change. If there is none, `groups` is None and `reason` says why."""

    groups: pd.DataFrame | None = None  # group, people, paired, infected, incidence (new infections per unit time)
    error: float | None = None  # with a grid: the estimated largest error, as a share of a group's size
    reason: str | None = None


def endemic_state(scenario: Scenario) -> EndemicState:
    """The steady state that an established infection settles to, with the parameters before any change.

    Raises NoTwinError if the scenario has no twin.
    """
    model = scenario.model
    require_equations([model])
    if not scenario.has_infection:
        return EndemicState(reason="The scenario has no infection.")
    everyone = np.ones(len(scenario.groups), bool)
    seeds = model.infection.initial > 0 if model.infection.initial.any() else everyone
    grids = standing_grids(model, everyone)
    threshold, by_grid = invasion(scenario) if len(grids) > 1 else (Threshold(), {})
    r0 = threshold.r0
    try:
        # Each grid's own R0 is off to first order, which near the threshold would decide the outcome.
        tables: list[pd.DataFrame] = []
        for grid in grids:
            tables.append(_on_grid(_rescaled(model, r0 / by_grid[grid] if r0 else 1.0), grid, seeds))
            if _is_gone(tables[-1]):
                break
    except UndefinedError as error:
        return EndemicState(reason=str(error))
    if _is_gone(tables[0]) and (r0 is None or r0 <= 1 or not _same_reach(model, seeds)):
        return EndemicState(reason="The infection dies out.")
    if _is_gone(tables[-1]):
        return EndemicState(reason="The infection is so near its threshold that the grid cannot resolve its level.")
    table, correction = extrapolated(tables)
    shares = correction.drop(columns="incidence").div(table["people"].clip(lower=1), axis="index")
    result = EndemicState(groups=tidy(table), error=float(shares.max(axis=None)) if len(grids) > 1 else None)
    warn_if_rough("The endemic state", result.error)
    return result


def _on_grid(model: Epoch, grid: Grid, seeds: Bools) -> pd.DataFrame:
    standing, state = steady_state(model, layout_of(model, grid, seeds))
    table = standing.by_group(state)
    if not _is_gone(table) and oscillates(standing, state):
        raise UndefinedError("The endemic steady state is unstable, so the infection keeps oscillating.")
    return table


def _is_gone(table: pd.DataFrame) -> bool:
    return bool(table["infected"].sum() < EXTINCT * table["people"].sum())


def _same_reach(model: Epoch, seeds: Bools) -> bool:
    """Whether the seeds reach every group, so that R0 speaks for them."""
    layout = layout_of(model, Grid(), seeds)
    return bool((layout.reached == layout.populated).all())


def _rescaled(model: Epoch, factor: float) -> Epoch:
    return replace(
        model, layers=tuple(replace(layer, transmission=layer.transmission * factor) for layer in model.layers)
    )
