"""Choosing the grid, and Richardson's estimate of its error from a second solution on a coarser one."""

import math
from dataclasses import replace

import numpy as np

from deterministic.equations.grid import Grid
from deterministic.equations.resolution import coarsest_step, natural_step
from deterministic.equations.scope import LARGE_ERROR
from deterministic.twin.passes import TOLERANCE, Pass, solve_on, tally_for
from deterministic.twin.problem import Problem
from deterministic.twin.solution import Solution
from deterministic.twin.tally import Detail
from pairmix.errors import LimitError

WANTED_ERROR = 5e-4
_ROUGH_TOLERANCE = 1e-4  # of the steps in time, whose real error is then well below a grid's
_WORK = 8e7  # the most that a default pass may cost, in evaluations of one unknown: several seconds
_MOST_WORK = 2e8  # where the error would otherwise be warned about
_EVALUATIONS_PER_TICK = 10
_MOST_EXPLICIT_EVENTS = 3_000  # beyond this the steps are implicit, and cost no more
_WIDER = 1.1
_WORTH_REFINING = 0.7  # a step must shrink to this share of the last for another pass to be made


def refined(problem: Problem, step: float | None, detail: Detail) -> Pass:
    """Solve with `step`, or else on a grid that is as fine as is needed and can be afforded.

    Each pass that may be the last tallies the `detail`.
    """

    def tallied(grid: Grid, tolerance: float) -> Pass:
        return solve_on(problem, grid, tolerance, tally_for(problem, grid, detail) if detail > Detail.COUNTS else None)

    epochs, longest = problem.scenario.epochs, problem.longest_infection
    coarsest = coarsest_step(epochs, longest)
    if math.isinf(coarsest):
        problem.require_room(Grid())
        return tallied(Grid(), TOLERANCE)
    if step is None:
        natural = min(natural_step(epochs, longest), coarsest)
        grid = _affordable(problem, natural, coarsest, _guessed_evaluations(problem))
    else:
        grid = problem.grid(min(step, coarsest))
    problem.require_room(grid)
    best = tallied(grid, _ROUGH_TOLERANCE)
    best = _with_error(best, solve_on(problem, problem.grid(2 * _width(grid)), _ROUGH_TOLERANCE))
    while step is None and (grid := _finer(problem, best)) != best.grid:
        best = _with_error(tallied(grid, _ROUGH_TOLERANCE), best)
    if _error(best) < _ROUGH_TOLERANCE / 5:  # the grid hardly matters, so the steps in time do
        return replace(tallied(best.grid, TOLERANCE), error=_error(best))
    return best


def _finer(problem: Problem, last: Pass) -> Grid:
    """The grid for another pass, or the last one again if no other is needed or worth its cost."""
    if _error(last) <= WANTED_ERROR:
        return last.grid
    width = _width(last.grid)
    wanted = width * min(0.9 * math.sqrt(WANTED_ERROR / _error(last)), 0.5)
    evaluations = max(last.evaluations - _at_ticks(problem, last.grid), 0)
    grid = _affordable(problem, wanted, width, evaluations, _MOST_WORK if _error(last) > LARGE_ERROR else _WORK)
    return grid if _width(grid) <= _WORTH_REFINING * width else last.grid


def _error(of: Pass) -> float:
    return of.error or 0.0


def _width(grid: Grid) -> float:
    return grid.step or math.inf


def _guessed_evaluations(problem: Problem) -> float:
    """What the fastest events cost on any grid: about three evaluations for each that one person can have."""
    fastest = 0.0
    for epoch in problem.scenario.epochs:
        pairs = [layer for layer in epoch.layers if layer.lasting]
        in_pairs = sum(
            layer.activity.max() * epoch.traits.activity.max() + layer.transmission.max() + layer.dissolution.max()
            for layer in pairs
        )
        fastest = max(fastest, in_pairs + epoch.infection.transitions.sum(axis=2).max())
    return 3 * min(fastest * problem.scenario.run.duration, _MOST_EXPLICIT_EVENTS)


def _at_ticks(problem: Problem, grid: Grid) -> float:
    """The evaluations that it takes to start again at every tick."""
    return _EVALUATIONS_PER_TICK * problem.scenario.run.duration / min(grid.age.width, grid.infection.width)


def _affordable(problem: Problem, step: float, widest: float, evaluations: float, allowed: float = _WORK) -> Grid:
    """The finest grid from `step` up to `widest` within the `allowed` work, given the `evaluations` of any grid."""
    run = problem.scenario.run
    while step < widest:
        grid = problem.grid(step)
        layout = problem.largest_layout(grid)
        burn_in = problem.evaluation_cost(layout.uninfected()) * run.burn_in / run.duration
        work = (problem.evaluation_cost(layout) + burn_in) * (evaluations + _at_ticks(problem, grid))
        if work <= allowed and _has_room(problem, grid):
            return grid
        step *= _WIDER
    return problem.grid(widest)


def _has_room(problem: Problem, grid: Grid) -> bool:
    try:
        problem.require_room(grid)
    except LimitError:
        return False
    return True


def _with_error(fine: Pass, coarse: Pass) -> Pass:
    """Richardson's estimate for a method of second order."""
    coarser = _width(coarse.grid) / _width(fine.grid)
    error = largest_difference(fine.solution, coarse.solution) / (coarser**2 - 1)
    return replace(fine, error=error)


def largest_difference(first: Solution, second: Solution) -> float:
    """The largest difference in any count, by group or by band, as a share of the group's size.

    A group's size is its largest so far. Infections so far can pass it, and are then their own scale.
    """
    shared = min(len(first.times), len(second.times))
    size = np.maximum.accumulate(first.counts["people"][0, :shared].sum(axis=2).clip(1))
    worst = 0.0
    for name, counts in first.counts.items():
        difference = counts[0, :shared] - second.counts[name][0, :shared]
        largest = np.maximum(np.abs(difference).max(axis=2), np.abs(difference.sum(axis=2)))
        worst = max(worst, float((largest / np.maximum(size, counts[0, :shared].sum(axis=2))).max()))
    return worst
