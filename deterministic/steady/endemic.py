"""The endemic equilibrium: where the population and the infection settle together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from deterministic.equations.grid import Grid
from deterministic.equations.layout import Layout
from deterministic.equations.scope import require_equations
from deterministic.equations.truncation import allowed_loss
from deterministic.steady.errors import UndefinedError, UnsettledError
from deterministic.steady.generations import Generations, with_risks_times
from deterministic.steady.growing import idle
from deterministic.steady.invasion import Threshold, invasion
from deterministic.steady.newton import oscillates
from deterministic.steady.settling import EXTINCT, Found
from deterministic.steady.standing import INCIDENCE, INFECTED, PEOPLE, Standing
from deterministic.steady.states import (
    extrapolated,
    free_state,
    in_the_long_run,
    layout_of,
    pairs_for_ever,
    quick_state,
    real_state,
    standing_grids,
    tidy,
    warn_if_rough,
)
from pairmix.arrays import Bools, Floats, ratio
from pairmix.model import Epoch, Import
from pairmix.scenario import Scenario, ScenarioLike, as_scenario

_MANY, _FEW = 0.5, 1e-3  # shares infected, in the two starts that lie on either side of the real one
_SAME = 1e-6  # of a group's size
_SAME_PER_LOSS = 30  # times the share of events that may be lost
_NEAR = 5  # R0 is near 1 within this many times a grid's error
_LEAST_ELASTICITY = 0.01  # of R0 to transmission, for the one to be corrected through the other
_UNRESOLVED = "The infection is so near a threshold that the grid cannot resolve its level."


@dataclass(frozen=True, eq=False, kw_only=True)
class EndemicState:
    """The steady state with infection, before any change. If there is none, `groups` is None and `reason` says why."""

    groups: pd.DataFrame | None = None  # group, people, paired, infected, incidence (new infections per unit time)
    error: float | None = None  # with a grid: the estimated largest error, as a share of a group's size
    reason: str | None = None


def endemic_state(scenario: ScenarioLike) -> EndemicState:
    """The steady state that the scenario's seeds and imports lead to, with the parameters before any change.

    With no `infection.initial` at all, it is that of an infection brought into every group.
    The scenario may be an example's name or a path. Raises NoTwinError if it has no twin.
    """
    scenario = as_scenario(scenario)
    require_equations([scenario.model])
    try:
        standing, tables = _tables(scenario)
    except UndefinedError as error:
        return EndemicState(reason=str(error))
    table, correction = extrapolated(tables)
    shares = correction[:, :INCIDENCE] / table[:, [PEOPLE]].clip(1)
    result = EndemicState(groups=tidy(table, standing), error=float(shares.max()) if len(tables) > 1 else None)
    warn_if_rough("The endemic state", result.error)
    return result


def _tables(scenario: Scenario) -> tuple[Standing, list[Floats]]:
    """The endemic state on each standing grid, after the last one's equations."""
    if not scenario.has_infection:
        raise UndefinedError("The scenario has no infection.")
    model, burn_in = in_the_long_run(scenario.model, infected=True), scenario.run.burn_in
    unknown_start = None  # why a steady state that depends on history cannot be given
    if not model.infection.initial.any():
        unknown_start = "Where the infection settles depends on its seeds, and `infection.initial` is 0."
        stages = np.mean([each.stages for each in scenario.imports] or [model.infection.initial_stage], axis=0)
        everywhere = np.full(len(scenario.groups), _FEW)
        model = replace(model, infection=replace(model.infection, initial=everywhere, initial_stage=stages))
    elif with_imports := _with_imports_as_seeds(model, scenario.imports):
        unknown_start = "Where the infection settles depends on when the imports arrive. A long `solve` shows it."
        model = with_imports
    seeds = _seeded_groups(model, burn_in)
    grids = standing_grids(model, np.ones_like(seeds))
    models = _with_the_true_r0(model, grids, *invasion(scenario)) if len(grids) > 1 else [model]
    tables: list[Floats] = []
    history_matters = False
    for on_grid, grid in zip(models, grids, strict=True):
        layout = layout_of(on_grid, grid, seeds, model.infection.initial_stage[seeds].sum(axis=0) > 0)
        found = None if history_matters else _whatever_the_start(on_grid, layout, check=not tables)
        history_matters = found is None
        if history_matters and unknown_start:
            raise UndefinedError(unknown_start)
        standing, state = found or real_state(on_grid, layout, burn_in)
        if _is_gone(table := standing.by_group(state)):
            raise UndefinedError(_UNRESOLVED if tables else _dies_out(model))
        if not history_matters and oscillates(standing, state):
            raise UndefinedError("The endemic steady state is unstable, so the infection keeps oscillating.")
        tables.append(table)
    return standing, tables


def _with_imports_as_seeds(model: Epoch, imports: Sequence[Import]) -> Epoch | None:
    """The model with seeds in the imports' groups and stages too. None if it has all of those already."""
    infection = model.infection
    seeded = infection.initial_stage * (infection.initial > 0)[:, None]
    brought = sum((each.stages * each.groups[:, None] for each in imports), np.zeros_like(seeded))
    if not brought[seeded == 0].any():
        return None
    stages = seeded + brought
    totals = stages.sum(axis=1, keepdims=True)
    initial = np.where(infection.initial > 0, infection.initial, _FEW * brought.any(axis=1))
    stages = np.where(totals > 0, ratio(stages, totals), infection.initial_stage)
    return replace(model, infection=replace(infection, initial=initial, initial_stage=stages))


def _seeded_groups(model: Epoch, burn_in: float) -> Bools:
    present = Layout.of([model], Grid(), model.groups.size > 0).populated if burn_in else model.groups.size > 0
    seeds = present & (model.infection.initial > 0)
    if not seeds.any():
        raise UndefinedError("Nobody is infected at the start: `infection.initial` is 0 wherever there are people.")
    return seeds


def _whatever_the_start(model: Epoch, layout: Layout, *, check: bool) -> Found | None:
    """The steady state, or None if it may depend on history.

    To `check` that, it is sought from more seeds than the real ones and from fewer. A continuum of steady states
    or a second stable one gives two outcomes.
    """
    if pairs_for_ever(model, layout):
        return None
    initial, outcomes = model.infection.initial, list[Found | str]()
    starts = [np.maximum(initial, _MANY), initial * min(1, _FEW / initial.max())]
    for start in starts[: 1 + check]:
        try:
            outcomes.append(quick_state(model, layout, start))
        except UnsettledError:
            return None
        except UndefinedError as error:
            outcomes.append(str(error))
    if not _alike(outcomes[0], outcomes[-1]):
        return None
    if isinstance(outcomes[0], str):
        raise UndefinedError(outcomes[0])
    return outcomes[0]


def _alike(first: Found | str, second: Found | str) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    one, other = (standing.by_group(state)[:, :INCIDENCE] for standing, state in (first, second))
    if _is_gone(one) or _is_gone(other):
        return _is_gone(one) and _is_gone(other)
    # Under concurrency the two searches leave out different stars.
    same = max(
        _SAME,
        *(_SAME_PER_LOSS * allowed_loss(each.space.size) * each.space.layout.concurrent for each, _ in (first, second)),
    )
    return bool((np.abs(one - other) <= same * one[:, [PEOPLE]].clip(1)).all())


def _is_gone(table: Floats) -> bool:
    return bool(table[:, INFECTED].sum() <= EXTINCT * table[:, PEOPLE].sum())


def _dies_out(model: Epoch) -> str:
    return "The infection dies out" + (" in the groups that take part." if idle(model).any() else ".")


def _with_the_true_r0(model: Epoch, grids: list[Grid], threshold: Threshold, by_grid: dict[Grid, float]) -> list[Epoch]:
    """For each grid, the model with its transmission scaled to make up for the grid's error in R0.

    That error is of first order, and near the threshold it would decide the outcome.
    """
    r0 = threshold.r0
    if not r0:
        return [model] * len(grids)
    factors, error = [r0 / by_grid[grid] for grid in grids], abs(by_grid[grids[0]] - r0)
    # In partnerships R0 is not proportional to transmission, so where it matters the factors are solved for.
    if abs(r0 - 1) < _NEAR * error:
        try:
            factors = [_factor(model, grid, r0, by_grid[grid]) for grid in grids]
        except UndefinedError:
            if abs(r0 - 1) < error:
                raise
    return [with_risks_times(model, factor) for factor in factors]


def _factor(model: Epoch, grid: Grid, wanted: float, r0: float) -> float:
    """The factor of transmission that takes the grid's `r0` to what is `wanted`, by the secant method in logarithms."""
    layout = layout_of(model, grid, np.ones(len(model.groups.names), bool))
    free, state = free_state(model, layout)
    factor, elasticity = 1.0, 1.0
    for _ in range(6):
        if abs(r0 - wanted) <= max(1e-3 * abs(wanted - 1), 1e-8):
            return factor
        if elasticity < _LEAST_ELASTICITY:
            break
        change = (wanted / r0) ** (1 / elasticity)
        factor *= change
        before, r0 = (
            r0,
            Generations(Standing(with_risks_times(model, factor), free.space), state, layout).reproduction_number(),
        )
        elasticity = np.log(r0 / before) / np.log(change)
    raise UndefinedError(_UNRESOLVED)
