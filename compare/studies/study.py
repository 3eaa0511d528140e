"""The main job: simulate, fit phi, solve the equations, and measure the gaps."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

import abm
import deterministic
from abm.simulation import Options, run_with_arms, with_run
from compare.studies.arms import Arms
from compare.studies.gaps import gap_table, gaps_of
from compare.studies.impact import averted_in, require_changes
from compare.studies.saving import Reported
from compare.studies.sources import Sources, gather
from compare.studies.stand_in import is_concurrent
from compare.studies.summaries import (
    fit_summaries,
    kept_warnings,
    phi_table,
    recorded_tables,
    runs_summary,
    source_row,
    twin_summary,
)
from compare.studies.verdicts import Verdict, study_verdicts, verdict_summary
from pairmix.scenario import Scenario
from pairmix.storage import package_versions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Reported):
    """A scenario's four sources and how far they agree. `study["phi"]` is the frame saved as phi.csv."""

    runs: abm.Runs
    solutions: dict[str, deterministic.Solution]  # those of ode, ode_phi and ode_random that exist
    fits: dict[tuple[str, str], deterministic.PhiFit]  # by layer and classification, such as ("steady", "group")
    arm_runs: dict[str, abm.Runs] = field(default_factory=dict)

    def trajectories(self) -> pd.DataFrame:
        """Every source's trajectories, one above the other."""
        return self["trajectories"]

    def gaps(self) -> pd.DataFrame:
        """By source, quantity and group: its `largest` and `final` gap from its `reference`, with standard errors."""
        return self["gaps"]


def study(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    step: float | None = None,
    constant_activity: bool = False,
    averted: bool = False,
    **options: Any,
) -> Study:
    """Compare the individuals with the equations. A sweep, if the scenario has one, is ignored.

    Each arm is run on the same seeds, and `study["arms"]` has what it achieves.

    `replicates`, `seed` and `options`, such as `workers`, are those of `abm.simulate`. With
    `constant_activity`, `ode_phi` and `ode_random` use each class's mean activity over the whole run.
    `step` is the grid of `deterministic.solve`.
    With `averted`, the table of `infections_averted` is added as `study["averted"]`.
    """
    scenario, running = with_run(scenario, replicates, seed), Options(**options, fine_ages=True)
    if averted:
        require_changes(scenario)
    with kept_warnings() as warned:
        (by_arm,) = run_with_arms(scenario, running)
        runs = by_arm[0]
        impact = {"averted": averted_in(runs, running)} if averted else {}
        sources = gather(runs, running, step=step, constant_activity=constant_activity)
        summary = runs_summary(runs) | twin_summary(sources.solutions.get("ode"))
        recordings, concurrent = sources.recordings, is_concurrent(runs.scenario)
        tables = recorded_tables(recordings.values())
        arms = Arms(by_arm, sources.solutions.get("ode"))
        tables |= arms.tables(running)
        verdicts = study_verdicts(tables["trajectories"], concurrent=concurrent)
        costs = None if constant_activity else _phi_costs(sources, verdicts["phi"])
    gaps = gap_table(recordings, concurrent=concurrent)
    summary |= verdict_summary(verdicts)
    summary |= {
        "sources": [source_row(recording) for recording in recordings.values()],
        "missing": sources.missing,
        "concurrent": concurrent,
        "constant_activity": constant_activity,
        "phi_costs": costs,
        "clipped_share": {name: solution.clipped_share for name, solution in sources.solutions.items()},
        "fits": fit_summaries(sources),
        "gaps": gaps.to_dict("records"),
        "arms": tables["arms"].to_dict("records") if scenario.arms else None,
        "arms_without_twin": arms.missing,
        "warnings": warned,
    } | {name: table.to_dict("records") for name, table in impact.items()}
    return Study(
        command="run",
        scenario=runs.scenario,
        seed=runs.seed,
        versions=package_versions(),
        summary=summary,
        tables=tables | {"phi": phi_table(sources), "gaps": gaps} | impact,
        runs=runs,
        solutions=sources.solutions,
        fits=sources.fits,
        arm_runs={name: arms.runs[name] for name in scenario.arms},
    )


def _phi_costs(sources: Sources, verdict: Verdict | None) -> dict[str, float] | None:
    """The widest gaps that `constancy` and the `classes` cause, where classes are pooled or the gap needs a cause."""
    if verdict is None or (verdict.word == "agrees" and all(classes.by == "group" for classes in sources.classes)):
        return None
    own, fitted = sources.with_each_windows_phi(), sources.solutions["ode_phi"]
    if own is None or len(fitted.times) < len(sources.runs.times):
        return None
    pairs = {"constancy": (fitted, own), "classes": (own, sources.recordings[verdict.reference])}
    return {name: float(gaps_of(*pair, verdict.quantity)["largest"].abs().max()) for name, pair in pairs.items()}
