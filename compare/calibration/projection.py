"""A scenario and its arms over many draws of its uncertain values."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from abm.simulation import Folder, Options, Progress, with_run
from compare.calibration.priors import read_priors, without_data
from compare.calibration.sources import Source, at_draw
from compare.calibration.workers import Arrays, Workers, seed_for, warn_of_failures, workers_for
from compare.measures.concurrency import is_concurrent
from compare.measures.effects import ARM_COLUMNS, beyond_rounding, effect_table, first_difference, totals_by_group
from compare.saving import Reported, kept_warnings
from pairmix import outcomes
from pairmix.errors import InputError, RunError
from pairmix.scenario import Scenario, ScenarioLike, as_scenario
from pairmix.scenario.calendar import Survey
from pairmix.scenario.problems import in_context
from pairmix.scenario.schedule import BASELINE
from pairmix.storage import load_results, package_versions
from pairmix.tables.rows import read_draws

PRIOR = "prior"
_COUNTS = ("people", "paired", "infected", "infections")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection(Reported):
    """Its tables are `draws`, `trajectories` and `outcomes`, in which `replicate` is the draw; and those of arms."""


@dataclass(frozen=True)
class ArmsAtDraw:
    """Called with a draw, it gives each source's `counts`, `ledger` and `totals` by arm, with the baseline first."""

    scenario: Scenario
    sources: list[Source]

    def __call__(self, values: dict[str, Any], number: int) -> Arrays:
        baseline = at_draw(self.scenario, values)
        run, arms = baseline.run, [baseline, *baseline.arms.values()]
        since = np.clip([first_difference(baseline, arm) for arm in arms], 0, run.duration)
        times = np.union1d(run.elapsed, since)
        kept, survey, arrays = times.searchsorted(run.elapsed), Survey(tuple(times.tolist())), {"since": since}
        for source in self.sources:
            recordings = [source.run(arm.surveyed(survey), number) for arm in arms]
            if any(len(each.times) < len(times) for each in recordings):
                raise RunError("The population outgrew the memory limit.")
            ledger = np.array([each.ledger[0] for each in recordings])
            sums = np.diff(ledger.cumsum(axis=1)[:, kept], axis=1, prepend=0)
            sums[:, :, outcomes.PEOPLE] = ledger[:, kept, outcomes.PEOPLE]
            before = np.array([totals_by_group(recordings[0], record)[0] for record in times.searchsorted(since)])
            ends = np.array([totals_by_group(each, -1)[0] for each in recordings])
            arrays[f"{source.name} ledger"], arrays[f"{source.name} totals"] = (
                sums,
                np.array([ends[0] - before, ends - before]),
            )
            arrays[f"{source.name} counts"] = np.array(
                [recordings[0].counts[name][0, kept].sum(axis=2) for name in _COUNTS]
            )
        return arrays


def project(
    scenario: ScenarioLike,
    draws: Any,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    step: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    progress: Progress | None = None,
) -> Projection:
    """Run the baseline and every arm at `replicates` draws, so that intervals include what is unknown.

    `draws` is a `Calibration`, its folder, a frame or file with a column per path, or "prior". At each draw there is
    one replicate, and a solution of the twin if it has one. The other arguments are those of `calibrate`.
    """
    scenario = with_run(as_scenario(scenario), replicates, None)
    running = Options(workers=workers, executor=executor, checkpoints=checkpoints, progress=progress)
    seed = seed_for(scenario, seed, running, f"project {step}")
    with kept_warnings() as warned:
        table = _chosen_draws(scenario, draws, np.random.default_rng(seed))
        with in_context("the first draw"):
            first = without_data(scenario).with_values(table.to_dict("records")[0])
        twin = Source.chosen(first, None, seed, step)
        sources = [Source("abm", seed), *[twin] * (twin.name == "ode")]
        with workers_for(first, running, solves=len(sources) > 1) as pool:
            tables = projected(scenario, table, sources, pool)
    summary = {"title": scenario.title, "seed": seed, "draws": len(tables["draws"]), "step": twin.step}
    summary |= {"from_prior": isinstance(draws, str) and draws == PRIOR, "concurrent": is_concurrent(first)}
    summary |= {"arms": tables["arms"].to_dict("records") if scenario.arms else None, "warnings": warned}
    return Projection(
        command="run --draws", scenario=scenario, seed=seed, versions=package_versions(), summary=summary, tables=tables
    )


def _chosen_draws(scenario: Scenario, draws: Any, random: np.random.Generator) -> pd.DataFrame:
    """One for each replicate: all of them in turn, in a random order."""
    count = scenario.run.replicates
    if isinstance(draws, str) and draws == PRIOR:
        priors = read_priors(scenario, scenario._keys.get("uncertain", {}))
        return priors.values(priors.quantiles(qmc.LatinHypercube(len(priors), seed=random).random(count)))
    if isinstance(draws, str | os.PathLike):
        folder = Path(draws) if Path(draws).is_dir() else Path(draws).parent
        is_saved = Path(draws).is_dir() or (Path(draws).name == "draws.csv" and (folder / "manifest.json").is_file())
        draws = load_results(folder) if is_saved else read_draws(draws)
    if not isinstance(draws, pd.DataFrame):
        if not getattr(draws, "summary", {}).get("converged", True):
            raise InputError(
                f"That calibration has not converged, so its draws are no posterior. {draws.summary['reason']}"
            )
        draws = draws["draws"]
    if draws.empty or draws.isna().any(axis=None):
        raise InputError("The draws need a number for every path in every row.")
    return draws.iloc[np.resize(random.permutation(len(draws)), count)].reset_index(drop=True)


def projected(
    scenario: Scenario, draws: pd.DataFrame, sources: list[Source], workers: Workers
) -> dict[str, pd.DataFrame]:
    """The tables of a `Projection`."""
    scenario = without_data(scenario)
    results = workers.run(ArmsAtDraw(scenario, sources), draws)
    if warn_of_failures(results, "are left out") == len(results):
        raise RunError(f"No draw could be run. {results[0]['failure']}")
    is_run = ["failure" not in result for result in results]
    stacked = {name: np.array([each[name] for each in results if name in each]) for name in results[is_run.index(True)]}
    names = [source.name for source in sources]
    by_arm = pd.concat(_outcomes(scenario, name, stacked[f"{name} ledger"]) for name in names).reset_index(drop=True)
    tables = {
        "draws": draws[is_run].reset_index(drop=True),
        "trajectories": pd.concat(_trajectories(scenario, name, stacked[f"{name} counts"]) for name in names),
        "outcomes": by_arm[by_arm["arm"] == BASELINE].drop(columns="arm"),
    }
    if scenario.arms:
        effects = [
            rows for name in names for rows in _effects(scenario, name, stacked[f"{name} totals"], stacked["since"])
        ]
        tables |= {"arms": pd.concat(effects).sort_index(kind="stable"), "arm_outcomes": by_arm}
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _trajectories(scenario: Scenario, source: str, counts: np.ndarray) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([[source], range(len(counts)), scenario.run.times, scenario.groups])
    columns = {name: counts[:, position].ravel() for position, name in enumerate(_COUNTS)}
    return pd.DataFrame(columns, rows.set_names(["source", "replicate", "time", "group"])).reset_index()


def _outcomes(scenario: Scenario, source: str, ledgers: np.ndarray) -> pd.DataFrame:
    model = scenario.model
    model = replace(model, age=model.age and replace(model.age, bands=model.age.bands[[0, -1]]))
    frames = [outcomes.outcomes_frame(each, model, scenario.run.times, ()) for each in ledgers.swapaxes(0, 1)]
    keys = [(name, source) for name in (BASELINE, *scenario.arms)]
    return pd.concat(frames, keys=keys, names=["arm", "source", None]).reset_index(["arm", "source"])


def _effects(scenario: Scenario, source: str, totals: np.ndarray, since: np.ndarray) -> Iterator[pd.DataFrame]:
    """Each arm's rows of arms.csv, indexed by its position. `low` and `high` hold 95% of the draws."""
    for position, name in enumerate(scenario.arms, 1):
        without, changed = totals[:, :, position].clip(0).swapaxes(0, 1)
        averted = beyond_rounding(without, changed)
        ends = np.quantile(averted, [0.025, 0.975], axis=0, method="weibull")
        table = effect_table(scenario.groups, without, changed, averted, ends if len(averted) > 1 else ends * np.nan)
        table = table.assign(arm=name, source=source, since=np.median(since[:, position]) + scenario.run.start)
        yield table[ARM_COLUMNS].set_axis([position] * len(table))
