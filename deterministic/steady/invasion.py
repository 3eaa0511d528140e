"""The basic reproduction number R0 and the Malthusian growth rate, at the disease-free equilibrium."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from deterministic.equations.grid import Grid
from deterministic.steady.errors import TrendError, UndefinedError
from deterministic.steady.formula import formula_applies, formula_r0
from deterministic.steady.generations import Generations
from deterministic.steady.population import growth_by_births
from deterministic.steady.states import (
    extrapolated,
    free_state,
    in_the_long_run,
    layout_of,
    standing_grids,
    tidy,
)
from pairmix.model import Epoch
from pairmix.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Threshold:
    """What a rare infection does, before any change. A value that does not exist is None, and `reason` says why."""

    r0: float | None = None  # new cases per case, per generation
    growth_rate: float | None = None  # of the number infected, per unit time
    r0_formula: float | None = None  # the closed form, for one sex with ages and proportionate contacts
    population_growth: float | None = None  # without infection, per unit time; 0 unless it is exponential
    infection_free: pd.DataFrame | None = None  # group, people, paired, for the groups that do not grow for ever
    error: float | None = None  # with a grid: the estimated relative error of `r0`
    reason: str | None = None
    # With strains, a row for each: `strain`, its own `r0` and `growth_rate`, its `invasion_number` in the endemic state
    # of the others, whether it so `can_invade`, and the `reason` for any of these that is missing.
    strains: pd.DataFrame | None = None


@lru_cache(maxsize=4)
def invasion(scenario: Scenario) -> tuple[Threshold, dict[Grid, float]]:
    """The threshold but for its strains, and the R0 of each grid that it was extrapolated from."""
    return invasion_of(scenario.model, has_infection=scenario.has_infection)


def invasion_of(model: Epoch, *, has_infection: bool = True) -> tuple[Threshold, dict[Grid, float]]:
    """The same, of any model."""
    result, seeds = Threshold(), np.full(len(model.groups.names), has_infection)
    try:
        model = in_the_long_run(model)
        if (growth := growth_by_births(model)) is not None:
            raise TrendError(growth)
        grids = standing_grids(model, seeds)
        layouts = [layout_of(model, grid, seeds) for grid in grids]
        free = [free_state(model, layout) for layout in layouts]
        counts, _ = extrapolated([standing.by_group(state) for standing, state in free])
        table = tidy(counts, free[0][0]).iloc[:, :3] if len(counts) else None
        result = Threshold(population_growth=0.0, infection_free=table)
        if not has_infection:
            raise UndefinedError("The scenario has no infection.")
        by_grid, rates = [], [0.0]
        for (standing, state), layout in zip(free, layouts, strict=True):
            generations = Generations(standing, state, layout)
            by_grid.append(generations.reproduction_number())
            rates.append(generations.growth_rate(rates[-1]))
    except TrendError as error:
        return Threshold(population_growth=error.growth, reason=str(error)), {}
    except UndefinedError as error:
        return replace(result, reason=str(error)), {}
    result = replace(result, growth_rate=extrapolated(rates[1:])[0])
    if np.isinf(by_grid).any():
        return replace(result, reason="Some infected people never stop infecting others, so R0 is infinite."), {}
    r0, correction = extrapolated(by_grid)
    result = replace(
        result,
        r0=max(r0, 0.0),
        r0_formula=formula_r0(model) if formula_applies(model) else None,
        error=correction / max(r0, correction, 1e-300) if len(grids) > 1 else None,
    )
    return result, dict(zip(grids, by_grid, strict=True))
