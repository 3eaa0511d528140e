"""One pass through a problem on one grid: the burn-in, the seeding and the recorded run."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from deterministic.equations.births import Children
from deterministic.equations.grid import Axis, Grid
from deterministic.equations.layout import Layout
from deterministic.equations.space import space_of
from deterministic.equations.start import everyone_single, seed_chances, seeded
from deterministic.twin.census import Census
from deterministic.twin.from_replicates import replicates_mean
from deterministic.twin.march import March, Snapshot
from deterministic.twin.problem import Problem
from deterministic.twin.solution import TALLIES, Solution
from deterministic.twin.tally import Detail, Tally
from deterministic.twin.troughs import warn_if_lost
from pairmix.errors import LimitError, RunError

TOLERANCE = 1e-7
# Measured activity has a kink in every window, which is slow to follow closely, and far more noise than this.
# The closure under concurrency has far more error.
_INEXACT_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Pass:
    """The counts of one pass, what it cost, and why it ended early if it did."""

    problem: Problem
    grid: Grid
    tolerance: float
    fields: dict[str, Any]  # of its solution
    evaluations: int
    ended: str | None
    error: float | None = None  # the grid's, once another pass has shown it

    @cached_property
    def solution(self) -> Solution:
        """Whatever this pass did not tally is tallied by a second, if anyone reads it."""
        later = _Later(self.problem, self.grid, self.tolerance)
        tallies: dict[str, Any] = {name: partial(later.get, name) for name in ("ledger", *TALLIES)}
        return Solution(**tallies | self.fields, source=self.problem.source, step=self.grid.step, error=self.error)


@dataclass(frozen=True)
class _Later:
    problem: Problem
    grid: Grid
    tolerance: float
    _found: dict[str, Any] = field(default_factory=dict)

    def get(self, name: str) -> Any:
        """A pass for the partnerships gives the ledger too, but one for the ledger is cheaper."""
        if name not in self._found:
            detail = Detail.PARTNERSHIPS if name in TALLIES else Detail.FLOWS
            tally = tally_for(self.problem, self.grid, detail)
            _marched(self.problem, self.grid, self.tolerance, Census(self.problem.scenario), tally)
            self._found.update(tally.fields())
        return self._found[name]


def tally_for(problem: Problem, grid: Grid, detail: Detail) -> Tally:
    """An empty tally, whose quadrature is as exact as the steps on this grid are."""
    return Tally(problem.scenario, detail, nodes=2 if grid.moves else 3)


def solve_on(problem: Problem, grid: Grid, tolerance: float = TOLERANCE, tally: Tally | None = None) -> Pass:
    """Solve with these cohorts, and steps in time of this relative error.

    Only a measured problem can end early; any other raises its error. A `tally` is filled in the same pass.
    """
    census = Census(problem.scenario)
    march, ended = _marched(problem, grid, tolerance, census, tally)
    warn_if_lost(problem, march)
    left_out = march.left_out if problem.layout(grid).concurrent else None
    fields = census.fields() | {"clipped_share": march.clipped_share, "left_out": left_out}
    return Pass(problem, grid, tolerance, fields | (tally.fields() if tally else {}), march.evaluations, ended)


def _marched(
    problem: Problem, grid: Grid, tolerance: float, census: Census, tally: Tally | None
) -> tuple[March, str | None]:
    layout = problem.layout(grid)
    has_kinks = any(np.ptp(layer.activity, axis=0).any() for layer in problem.measured or ())
    tolerance = max(tolerance, _INEXACT_TOLERANCE) if layout.concurrent else tolerance
    march = March(
        _at_time_zero(problem, layout, tolerance),
        problem.epochs,
        tolerance=max(tolerance, _INEXACT_TOLERANCE) if has_kinks else tolerance,
        add_experience=problem.follows_all_experience,
        measured=problem.measured,
        # A run that is started from has had those of time 0.
        imports=[each for each in problem.scenario.imports if each.at > 0 or problem.start is None],
        census=census,
        tally=tally,
    )
    try:
        march.until(problem.scenario.run.duration)
    except (RunError, LimitError) as error:
        if problem.measured is None:
            raise
        return march, str(error)
    return march, None


def _at_time_zero(problem: Problem, layout: Layout, tolerance: float) -> Snapshot:
    scenario, first = problem.scenario, problem.scenario.at(0).infection
    own = Problem(scenario) if problem.measured else problem
    burn_in = partial(_burn_in, own, layout.grid.age, layout.experience, layout.partner_experience, tolerance)
    if problem.start is None:
        before, chances = burn_in(), seed_chances(first.initial, first.initial_stage)
    else:
        space = space_of(layout.uninfected())
        state, chances = replicates_mean(problem.start, space)
        # Replicates do not record the children born in the burn-in, so the equations' own stand in for them.
        before = Snapshot(0.0, space, state, burn_in().children if scenario.model.births else Children())
    target = space_of(replace(layout, experience=before.space.layout.experience))
    space, state = seeded(before.state, before.space, target, chances, layout.seed_cohort)
    return replace(before, time=0.0, space=space, state=state)


@cached(LRUCache(maxsize=8), key=lambda problem, *rest: (problem.scenario, *rest), lock=threading.Lock(), info=True)
def _burn_in(problem: Problem, ages: Axis, experience: int, partner_experience: bool, tolerance: float) -> Snapshot:
    """The uninfected state at time 0, under the scenario's own rules. A study starts several solutions from it."""
    scenario, begin = problem.scenario, problem.scenario.epochs[0].start
    layout = problem.layout(Grid(ages)).uninfected()
    space = space_of(replace(layout, experience=experience, partner_experience=partner_experience))
    state = everyone_single(scenario.epochs[0], space, ages.phase(begin, ages.turn(begin)), as_run=True)
    start = Snapshot(begin, space, state, Children())
    if begin == 0:
        return start
    return March(start, scenario.epochs, tolerance=tolerance, add_experience=problem.follows_all_experience).until(0.0)
