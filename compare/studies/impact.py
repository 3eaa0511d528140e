"""What a scenario's changes achieve: the same seeds with and without them."""

import functools
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import abm
import deterministic
from abm.replicate.log_files import LogFormat
from abm.simulation import Folder, Options, Progress, run_beside, run_one, with_run
from compare.measures.effects import ARM_COLUMNS, beyond_rounding, effect_table, first_difference, totals_by_group
from compare.measures.gaps import t_quantile
from deterministic.twin import Detail, solve_in_detail
from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError, PairmixError, PairmixWarning
from pairmix.recording import Recording
from pairmix.scenario import Scenario, ScenarioLike, as_scenario


def infections_averted(
    scenario: ScenarioLike,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    progress: Progress | None = None,
    log: bool | Folder = False,
    log_format: LogFormat = "csv",
) -> pd.DataFrame:
    """Mean infections by the end of the run `without` and `with` the changes, by group and for "(everyone)".

    Each replicate is the same in both up to the first change, at the time `since`. `averted` is the
    mean of the replicates' differences, and `low` and `high` its 95% interval (NaN for one replicate).
    `share_since_change` is its part of the infections that would have followed that time, and `share`
    its part of all from `run.start`. The other arguments are those of `abm.simulate`.
    """
    scenario = with_run(as_scenario(scenario), replicates, seed)
    options = Options(
        workers=workers, executor=executor, checkpoints=checkpoints, progress=progress, log=log, log_format=log_format
    )
    require_changes(scenario)
    runs = run_one(scenario, options)
    return _averted_table(_without_changes(runs, options), runs)


def require_changes(scenario: Scenario) -> None:
    """Refuse a scenario that has nothing to compare."""
    if not scenario.has_changes:
        raise InputError(
            "The scenario has no [[changes]], so there is nothing to compare. Add the intervention as one."
        )


def change_tables(
    runs: abm.Runs, twin: deterministic.Solution | None, options: Options, *, averted: bool
) -> dict[str, pd.DataFrame]:
    """The `changes`' effect and the `outcomes_without_changes`: in the twin, and if `averted` among the individuals.

    `options` are those that the `runs` were made with.
    """
    tables, pairs = {}, list[tuple[Baseline, Recording]]()
    if averted:
        pairs.append((baseline := _without_changes(runs, options), runs))
        tables["averted"] = _averted_table(baseline, runs)
    if twin and twin.scenario.has_changes and twin.scenario.has_infection:
        try:
            pairs.append((Baseline(_solve_beside(twin, {"changes": None}), options), twin))
        except PairmixError as error:
            warnings.warn(f"The twin cannot be solved without the changes. {error}", PairmixWarning, stacklevel=3)
    if pairs:
        effects = pd.concat([baseline.against(changed) for baseline, changed in pairs], ignore_index=True)
        tables["changes"] = effects[ARM_COLUMNS[1:]]
        tables["outcomes_without_changes"] = pd.concat([of.recording.outcomes() for of, _ in pairs], ignore_index=True)
    return tables


def _without_changes(runs: abm.Runs, options: Options) -> "Baseline":
    return Baseline(run_beside(runs, {"changes": None}, options), options)


def _solve_beside(twin: deterministic.Solution, values: dict[str, Any]) -> deterministic.Solution:
    """The twin again on its grid, with `values` set. Its warnings would repeat the twin's, or be of what was cut."""
    with warnings.catch_warnings(action="ignore", category=PairmixWarning):
        scenario = twin.scenario.with_values(values | dict.fromkeys(("arms", "sweep", "uncertain", "targets")))
        return solve_in_detail(scenario, twin.step, Detail.FLOWS)


def _averted_table(baseline: "Baseline", runs: abm.Runs) -> pd.DataFrame:
    table = baseline.against(runs).query("quantity == 'infections'").reset_index(drop=True)
    before = baseline.totals_before(runs)[..., 0].mean(axis=0)
    from_the_start = {name: table[name] + before for name in ("without", "with")}
    shares = {"share": ratio(table["averted"], from_the_start["without"])}
    shares["share_since_change"] = ratio(table["averted"], table["without"])
    columns = ["group", "without", "with", "averted", "low", "high", "share", "since", "share_since_change"]
    return table.assign(**from_the_start, **shares)[columns]


class Baseline:
    """Replicates or a solution, against which others of the same source and seed are counted."""

    def __init__(self, recording: Recording, options: Options) -> None:
        self.recording, self._options = recording, options
        self._totals_until = functools.cache(self._find_totals_until)

    def against(self, other: Recording) -> pd.DataFrame:
        """A row per group and quantity: the means `without` and `with` the other's changes, `since` the first."""
        last, before = min(len(self.recording.times), len(other.times)) - 1, self.totals_before(other)
        without, changed = (totals_by_group(each, last) for each in (self.recording, other))
        averted, replicates = beyond_rounding(without, changed), len(without)
        margin = np.nan if replicates < 2 else t_quantile(replicates) * averted.std(axis=0, ddof=1) / replicates**0.5
        interval = averted.mean(axis=0) - margin, averted.mean(axis=0) + margin
        table = effect_table(other.scenario.groups, without - before, changed - before, averted, interval)
        return table.assign(source=other.source, since=other.scenario.run.on_calendar(self._parting(other)))

    def totals_before(self, other: Recording) -> Floats:
        """Up to the other's first change: by replicate, group with everyone last, and flow."""
        return self._totals_until(self._parting(other))

    def _parting(self, other: Recording) -> float:
        """When the two first follow different rules, within the time that both have recorded."""
        first = first_difference(self.recording.scenario, other.scenario)
        return float(np.clip(first, 0, min(self.recording.elapsed[-1], other.elapsed[-1])))

    def _find_totals_until(self, time: float) -> Floats:
        """Between two record times it takes a shorter run, whose events are the same.

        The first run cannot record that time as well, since its checkpoints hold the scenario's own records.
        """
        recording = self.recording
        if time in recording.elapsed:
            return totals_by_group(recording, int(np.searchsorted(recording.elapsed, time)))
        if isinstance(recording, abm.Runs):
            return totals_by_group(
                run_beside(recording, {"run.duration": time}, replace(self._options, progress=None)), -1
            )
        assert isinstance(recording, deterministic.Solution)
        return totals_by_group(_solve_beside(recording, {"run.duration": time}), -1)
