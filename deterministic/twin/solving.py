"""Solve a scenario's twin, under its own rules or under a constant phi."""

import math
import numbers
import warnings
from collections.abc import Sequence

from deterministic.equations.measured import MeasuredLayer
from deterministic.equations.resolution import coarsest_step, natural_step
from deterministic.equations.scope import LARGE_ERROR, require_equations
from deterministic.twin.passes import solve_on
from deterministic.twin.problem import Problem
from deterministic.twin.refinement import refined
from deterministic.twin.solution import Solution
from deterministic.twin.tally import Detail, Tally
from pairmix.errors import InputError, PairmixWarning
from pairmix.recording import Recording
from pairmix.scenario import Scenario, ScenarioLike, as_scenario
from pairmix.scenario.slips import warn_of_slips

_QUICK, _QUICK_ON_A_GRID = 1e-5, 1e-4  # tolerances of the steps in time
_MUCH_LEFT_OUT = 0.02  # twice what a large space is meant to


def solve(scenario: ScenarioLike, *, step: float | None = None) -> Solution:
    """Solve the large-population limit of a scenario, which may be an example's name or a path. Its sweep is ignored.

    With age or time since infection, `step` is the width of the grid's cohorts in the scenario's
    time unit. The default is chosen for accuracy and time, and the solution states its `error`.
    Raises NoTwinError, LimitError, or RunError if the rules stop being possible to follow.
    """
    scenario = as_scenario(scenario)
    warn_of_slips(scenario)
    return _solved(Problem(scenario), step, Detail.COUNTS)


def solve_in_detail(scenario: Scenario, step: float | None, detail: Detail) -> Solution:
    """As `solve`, but sparing a second pass to a caller who is sure to read the `detail`."""
    warn_of_slips(scenario)
    return _solved(Problem(scenario), step, detail)


def default_step(scenario: Scenario) -> float | None:
    """The widest step that sees every feature of the scenario's curves and rules; None if it needs no grid."""
    epochs, longest = scenario.epochs, Problem(scenario).longest_infection
    step = min(natural_step(epochs, longest), coarsest_step(epochs, longest))
    return step if step < math.inf else None


def solve_once(scenario: Scenario, step: float | None, detail: Detail) -> Solution:
    """One pass, a little less exact and with no estimate of its error, for a caller that solves many scenarios.

    It tallies in that pass. Below `Detail.FLOWS`, the ledger's flows are 0.
    """
    require_equations(scenario.epochs)
    problem = Problem(scenario)
    problem.require_room(grid := problem.grid(step or default_step(scenario) or math.inf))
    tally = Tally(scenario, detail, nodes=2) if detail > Detail.COUNTS else None
    return solve_on(problem, grid, _QUICK_ON_A_GRID if grid.moves else _QUICK, tally).solution


def solve_measured(
    scenario: Scenario,
    layers: Sequence[MeasuredLayer],
    *,
    source: str,
    start: Recording | None = None,
    step: float | None = None,
    detail: Detail = Detail.COUNTS,
) -> Solution:
    """Solve the pair model with each layer's rules replaced by a constant phi and measured activity.

    It starts at time 0 from the twin's own state, or from the mean of the replicates in `start`.
    A negative W is set to 0. If that affects over 1% of partnerships, or V reaches 0, the
    solution ends at the last record time before, with a warning. `detail` is as for `solve_in_detail`.
    """
    if len(layers) != len(scenario.layers):
        raise InputError(
            f"The scenario has {len(scenario.layers)} layers and {len(layers)} are measured. Give one each."
        )
    for measured, layer in zip(layers, scenario.model.layers, strict=True):
        measured.require_fit(scenario.model, layer)
    if start is not None and (start.scenario.groups, start.scenario.layers) != (scenario.groups, scenario.layers):
        raise InputError("`start` has other groups or layers than the scenario. Give a run of the same population.")
    return _solved(Problem(scenario, source, tuple(layers), start), step, detail)


def _solved(problem: Problem, step: float | None, detail: Detail) -> Solution:
    if step is not None and not (isinstance(step, numbers.Real) and 0 < step < math.inf):
        raise InputError(f"`step` is {step!r}. Give a positive width in the scenario's time unit, or None.")
    require_equations(problem.scenario.epochs)
    result = refined(problem, step, detail)
    solution = result.solution
    if result.ended:
        message = f"The curve '{solution.source}' ends at time {solution.times[-1]:g}. {result.ended}"
        warnings.warn(message, PairmixWarning, stacklevel=3)
    if solution.error is not None and solution.error > LARGE_ERROR:
        message = (
            f"'{solution.source}' was solved on a grid of step {solution.step:.3g}, whose error is estimated at "
            f"{solution.error:.1%} of a group's size. A shorter `step` lowers it, and takes longer."
        )
        warnings.warn(message, PairmixWarning, stacklevel=3)
    if solution.left_out is not None and solution.left_out > _MUCH_LEFT_OUT:
        message = f"'{solution.source}' leaves out {solution.left_out:.1%} of some kind of event, to stay small enough."
        warnings.warn(message, PairmixWarning, stacklevel=3)
    return solution
