"""The main job: simulate, fit phi, solve the equations, and measure the gaps."""

from collections.abc import Collection
from concurrent.futures import Executor
from dataclasses import dataclass, field

import pandas as pd

import abm
import deterministic
from abm.replicate.log_files import LogFormat
from abm.simulation import Folder, Options, Progress, run_with_arms, with_run
from compare.measures.concurrency import is_concurrent
from compare.measures.gaps import gap_table, gaps_of
from compare.measures.verdicts import Verdict, study_verdicts, verdict_summary
from compare.saving import Reported, kept_warnings
from compare.studies.arms import Arms
from compare.studies.fits import fit_summaries, phi_table
from compare.studies.impact import change_tables, require_changes
from compare.studies.sources import SOURCES, Sources, gather
from deterministic.twin import Detail
from deterministic.twin.solution import NO_TWIN
from pairmix.errors import InputError, suggest
from pairmix.recording import recorded_tables
from pairmix.scenario import ScenarioLike, as_scenario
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
    scenario: ScenarioLike,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    step: float | None = None,
    constant_activity: bool = False,
    averted: bool = False,
    sources: Collection[str] = SOURCES,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    progress: Progress | None = None,
    log: bool | Folder = False,
    log_format: LogFormat = "csv",
) -> Study:
    """Compare the individuals with the equations. A sweep, if the scenario has one, is ignored.

    `scenario` is a `Scenario`, an example's name or a path. Each arm is run on the same seeds, and `study["arms"]` has
    what it achieves. `study["changes"]` has what the scenario's own changes achieve in the twin. With `averted` it has
    the individuals too, and the table of `infections_averted` is added as `study["averted"]`. `study["targets"]` sets
    any targets beside the model at the scenario's own values.

    `step` is the grid of `deterministic.solve`, in the scenario's unit of time. With `constant_activity`, `ode_phi` and
    `ode_random` use each class's mean activity over the whole run. `sources` names the equations to solve, since they
    can cost far more than the replicates, which are always run. The other arguments are those of `abm.simulate`.
    """
    scenario = with_run(as_scenario(scenario), replicates, seed)
    running = Options(
        workers=workers,
        executor=executor,
        checkpoints=checkpoints,
        progress=progress,
        log=log,
        log_format=log_format,
        fine_ages=True,
    )
    wanted = _checked(sources)
    if averted:
        require_changes(scenario)
    with kept_warnings() as warned:
        (by_arm,) = run_with_arms(scenario, running)
        runs = by_arm[0]
        found = gather(
            runs, running, Detail.PARTNERSHIPS, wanted=wanted, step=step, constant_activity=constant_activity
        )
        found.missing |= {name: "It was not among the sources asked for." for name in SOURCES if name not in wanted}
        twin = found.solutions.get("ode")
        summary = runs.summary | (twin.summary if twin else NO_TWIN)
        recordings, concurrent = found.recordings, is_concurrent(runs.scenario)
        tables = recorded_tables(list(recordings.values()))
        arms = Arms(by_arm, twin)
        tables |= arms.tables(running) | change_tables(runs, twin, running, averted=averted)
        if scenario._keys.get("targets"):
            from compare.studies.targets import target_tables  # late, since it brings in the samplers

            tables |= target_tables(runs, twin)
        verdicts = study_verdicts(tables["trajectories"], concurrent=concurrent)
        costs = None if constant_activity else _phi_costs(found, verdicts["phi"])
    gaps = gap_table(recordings, concurrent=concurrent)
    summary |= verdict_summary(verdicts)
    summary |= {
        "sources": [recording._final_figures() for recording in recordings.values()],
        "missing": found.missing,
        "concurrent": concurrent,
        "constant_activity": constant_activity,
        "phi_costs": costs,
        "clipped_share": {name: solution.clipped_share for name, solution in found.solutions.items()},
        "fits": fit_summaries(found),
        "gaps": gaps.to_dict("records"),
        "arms": tables["arms"].to_dict("records") if scenario.arms else None,
        "arms_without_twin": arms.missing,
        "warnings": warned,
    } | {name: tables[name].to_dict("records") for name in ("averted", "changes") if name in tables}
    return Study(
        command="run",
        scenario=runs.scenario,
        seed=runs.seed,
        versions=package_versions(),
        summary=summary,
        tables=tables | {"phi": phi_table(found), "gaps": gaps},
        runs=runs,
        solutions=found.solutions,
        fits=found.fits,
        arm_runs={name: arms.runs[name] for name in scenario.arms},
    )


def _checked(sources: Collection[str]) -> set[str]:
    wanted = {"abm", *([sources] if isinstance(sources, str) else sources)}
    for name in sorted(wanted - set(SOURCES)):
        raise InputError(f"There is no source '{name}'. {suggest(name, SOURCES)}")
    if wanted - {"abm", "ode"} and wanted != set(SOURCES):
        raise InputError("ode_phi and ode_random are judged beside ode and each other. Ask for all three, or neither.")
    return wanted


def _phi_costs(sources: Sources, verdict: Verdict | None) -> dict[str, float] | None:
    """The widest gaps that `constancy` and the `classes` cause, where classes are pooled or the gap needs a cause."""
    if verdict is None or (verdict.word == "agrees" and all(classes.by == "group" for classes in sources.classes)):
        return None
    own, fitted = sources.with_each_windows_phi(), sources.solutions["ode_phi"]
    if own is None or len(fitted.times) < len(sources.runs.times):
        return None
    pairs = {"constancy": (fitted, own), "classes": (own, sources.recordings[verdict.reference])}
    return {name: float(gaps_of(*pair, verdict.quantity)["largest"].abs().max()) for name, pair in pairs.items()}
