"""A study at every point of a scenario's sweep."""

import json
import warnings
from collections.abc import Collection
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from abm.simulation import Folder, Options, Progress, run_with_arms, with_run
from compare.measures.concurrency import is_concurrent
from compare.measures.gaps import gap_table
from compare.measures.scaling import scaling_region
from compare.measures.verdicts import study_verdicts, verdict_summary, worst
from compare.saving import Reported, kept_warnings
from compare.studies.arms import Arms
from compare.studies.fits import fit_summaries, phi_table
from compare.studies.sources import SOURCES, Sources, gather
from deterministic.twin import Detail
from pairmix.errors import InputError, PairmixWarning, suggest
from pairmix.recording import outcome_tables
from pairmix.scenario import Scenario, ScenarioLike, as_scenario
from pairmix.scenario.inline import saved
from pairmix.storage import package_versions

_MOST_DETAIL_ROWS = 2_000_000  # of each table but sweep.csv, which is always whole
_FIGURES = ("prevalence", "prevalence_se", "experience_correlation", "experience_correlation_se")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Reported):
    """Every table has a column for each swept path, and `point`, the position in `Scenario.points()`."""

    def points(self) -> pd.DataFrame:
        """A row per point and source: the final `prevalence`, `experience_correlation`, and their `_se`."""
        return self["sweep"]


@dataclass
class _Tables:
    """The points' tables so far. A detailed one that grows too long is given up, so that memory stays bounded."""

    parts: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, frame: pd.DataFrame, labels: dict[str, Any]) -> None:
        self.rows[name] = self.rows.get(name, 0) + len(frame)
        if name == "sweep" or self.rows[name] <= _MOST_DETAIL_ROWS:
            self.parts.setdefault(name, []).append(frame.assign(**labels)[[*labels, *frame]])
        elif self.parts.pop(name, None) is not None or self.rows[name] == len(frame):
            message = f"The sweep's table '{name}' would pass {_MOST_DETAIL_ROWS:,} rows, so it is not kept."
            warnings.warn(message, PairmixWarning, stacklevel=3)

    def joined(self) -> dict[str, pd.DataFrame]:
        filled = {name: [part for part in parts if len(part)] or parts[:1] for name, parts in self.parts.items()}
        return {name: pd.concat(parts, ignore_index=True) for name, parts in filled.items()}


def sweep(
    scenario: ScenarioLike,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    sources: Collection[str] = SOURCES,
    step: float | None = None,
    constant_activity: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Study the scenario at every combination of its [sweep], all on the same seed.

    `sources` names the equations to solve at each point, since they can cost more than small replicates do; the
    replicates always run. The other arguments are those of `study`.
    """
    scenario = with_run(as_scenario(scenario), replicates, seed)
    running = Options(workers=workers, executor=executor, checkpoints=checkpoints, progress=progress, fine_ages=True)
    if not scenario.sweep:
        raise InputError("The scenario has no [sweep]. Add one, or use compare.study.")
    for name in set(sources) - set(SOURCES):
        raise InputError(f"There is no source '{name}'. {suggest(name, SOURCES)}")
    tables, beside = _Tables(), replace(running, progress=None)
    points: list[dict[str, Any]] = []
    with (
        kept_warnings() as warned,
        threadpool_limits(1, "blas"),  # later points run during each fit, and need the cores that BLAS would spin on
        closing(run_with_arms(scenario, running, sweep=True)) as each_runs,
    ):
        for number, (values, by_arm) in enumerate(zip(_labels(scenario), each_runs, strict=True)):
            runs = by_arm[0]
            found = gather(
                runs,
                beside,
                _detail_read(runs.scenario),
                wanted=sources,
                step=step,
                constant_activity=constant_activity,
            )
            frames = _point_tables(found) | Arms(by_arm, found.solutions.get("ode")).tables(beside)
            for name, frame in frames.items():
                tables.add(name, frame, values | {"point": number})
            points.append({"values": values} | _point_summary(found, frames["trajectories"]))
    joined = tables.joined()
    summary = {
        "title": scenario.title,
        "seed": runs.seed,
        "replicates": runs.replicates,
        "events": sum(point["events"] for point in points),
        "complete": all(point["complete"] for point in points),
        "verdicts": {name: worst(point["verdicts"][name] for point in points) for name in ("twin", "phi")},
        "approximate": any(point["approximate"] for point in points),
        "concurrent": all(point["concurrent"] for point in points),
        "swept": list(scenario.sweep),
        "sweep": joined["sweep"].to_dict("records"),
        "scaling_region": scaling_region(joined["sweep"], list(scenario.sweep)),
        "arms": joined["arms"].to_dict("records") if "arms" in joined else None,
        "points": points,
        "warnings": warned,
    }
    return Sweep(
        command="run", scenario=scenario, seed=runs.seed, versions=package_versions(), summary=summary, tables=joined
    )


def _detail_read(point: Scenario) -> Detail:
    """A sweep reads the equations' partnerships only for the correlation of experience."""
    return Detail.PARTNERSHIPS if any(map(point.reads_experience, range(len(point.layers)))) else Detail.COUNTS


def _labels(scenario: Scenario) -> list[dict[str, Any]]:
    """Each point's values. An axis is numbers throughout or else text, so that its column has one type."""
    axes = {}
    for path, axis in scenario.sweep.items():
        numeric = all(isinstance(value, int | float) for value in axis)
        axes[path] = [value if numeric or isinstance(value, str) else json.dumps(saved(value)) for value in axis]
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False).to_dict("records")


def _point_tables(found: Sources) -> dict[str, pd.DataFrame]:
    recordings = found.recordings
    rows = pd.DataFrame([*found.runs.summary["sources"], *(each._final_figures() for each in found.solutions.values())])
    rows = rows.astype(dict.fromkeys(_FIGURES, float))
    own = [recordings[name] for name in SOURCES[:2] if name in recordings and found.runs.scenario.has_infection]
    return (outcome_tables(own) if own else {}) | {
        "sweep": rows,
        "trajectories": pd.concat([each.trajectories() for each in recordings.values()], ignore_index=True),
        "mixing": found.runs.mixing(),
        "phi": phi_table(found),
        "gaps": gap_table(recordings, concurrent=is_concurrent(found.runs.scenario)),
    }


def _point_summary(found: Sources, trajectories: pd.DataFrame) -> dict[str, Any]:
    kept = {key: found.runs.summary[key] for key in ("events", "complete", "extinction", "outbreaks")}
    concurrent = is_concurrent(found.runs.scenario)
    kept |= {"concurrent": concurrent, "approximate": concurrent and "ode" in found.solutions}
    verdicts = study_verdicts(trajectories, concurrent=concurrent)
    return kept | verdict_summary(verdicts) | {"missing": found.missing, "fits": fit_summaries(found)}
