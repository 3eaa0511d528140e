"""One pass through a problem on one grid: the burn-in, the seeding and the recorded run."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from deterministic.equations.births import Children
from deterministic.equations.grid import Axis, Grid
from deterministic.equations.layout import Layout
from deterministic.equations.space import Space
from deterministic.equations.start import everyone_single, seed_chances, seeded
from deterministic.twin.from_replicates import replicates_mean
from deterministic.twin.march import March, Snapshot
from deterministic.twin.problem import Problem
from deterministic.twin.solution import Solution
from deterministic.twin.tally import Tally
from deterministic.twin.troughs import warn_if_lost
from pairmix.errors import LimitError, RunError
from pairmix.scenario import Scenario

TOLERANCE = 1e-7
# Measured activity has a kink in every window, which is slow to follow closely, and far more noise than this.
_MEASURED_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Pass:
    """A solution, what it cost, and why it ended early if it did."""

    solution: Solution
    grid: Grid
    evaluations: int
    ended: str | None


def solve_on(problem: Problem, grid: Grid, tolerance: float = TOLERANCE) -> Pass:
    """Solve with these cohorts, and steps in time of this relative error.

    Only a measured problem can end early; any other raises its error.
    """
    scenario = problem.scenario
    has_kinks = any(np.ptp(layer.activity, axis=0).any() for layer in problem.measured or ())
    tally = Tally(scenario, nodes=2 if grid.moves else 3)
    march = March(
        _at_time_zero(problem, problem.layout(grid), tolerance),
        problem.epochs,
        tolerance=max(tolerance, _MEASURED_TOLERANCE) if has_kinks else tolerance,
        add_experience=problem.follows_all_experience,
        measured=problem.measured,
        tally=tally,
    )
    ended = None
    try:
        march.until(scenario.run.duration)
    except (RunError, LimitError) as error:
        if problem.measured is None:
            raise
        ended = str(error)
    warn_if_lost(problem, march)
    solution = Solution(**tally.fields(), source=problem.source, step=grid.step, clipped_share=march.clipped_share)
    return Pass(solution, grid, march.evaluations, ended)


def _at_time_zero(problem: Problem, layout: Layout, tolerance: float) -> Snapshot:
    scenario = problem.scenario
    burn_in = partial(_burn_in, scenario, layout.grid.age, layout.experience, layout.partner_experience, tolerance)
    if problem.start is None:
        before, chances = burn_in(), seed_chances(scenario.at(0).infection)
    else:
        space = Space(layout.uninfected())
        state, chances = replicates_mean(problem.start, space)
        # Replicates do not record the children born in the burn-in, so the equations' own stand in for them.
        before = Snapshot(0.0, space, state, burn_in().children if scenario.model.births else Children())
    space = Space(replace(layout, experience=before.space.layout.experience))
    return Snapshot(0.0, space, seeded(before.state, before.space, space, chances, layout.seed_cohort), before.children)


@lru_cache(maxsize=8)
def _burn_in(scenario: Scenario, ages: Axis, experience: int, partner_experience: bool, tolerance: float) -> Snapshot:
    """The uninfected state at time 0. A study solves one scenario three times, from this same state."""
    problem, begin = Problem(scenario), scenario.epochs[0].start
    layout = problem.layout(Grid(ages)).uninfected()
    space = Space(replace(layout, experience=experience, partner_experience=partner_experience))
    state = everyone_single(scenario.epochs[0], space, ages.phase(begin, ages.turn(begin)), as_run=True)
    start = Snapshot(begin, space, state, Children())
    if begin == 0:
        return start
    return March(start, scenario.epochs, tolerance=tolerance, add_experience=problem.follows_all_experience).until(0.0)
