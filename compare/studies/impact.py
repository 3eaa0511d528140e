"""What a scenario's changes achieve: the same seeds with and without them."""

import functools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import abm
import deterministic
from abm.simulation import Options, run_beside, run_one, with_run
from compare.studies.gaps import t_quantile
from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError, PairmixWarning
from pairmix.outcomes import FLOWS
from pairmix.recording import Recording
from pairmix.scenario import Scenario
from pairmix.scenario.resolve import same_model

EVERYONE = "(everyone)"
_ROUNDING = 1e-10  # of a total


def infections_averted(
    scenario: Scenario, *, replicates: int | None = None, seed: int | None = None, **options: Any
) -> pd.DataFrame:
    """Mean infections by the end of the run `without` and `with` the changes, by group and for "(everyone)".

    Each replicate is the same in both up to the first change, at the time `since`. `averted` is the
    mean of the replicates' differences, and `low` and `high` its 95% interval (NaN for one replicate).
    `share_since_change` is its part of the infections that would have followed that time, and `share`
    its part of all from `run.start`. The other arguments are those of `abm.simulate`.
    """
    scenario, running = with_run(scenario, replicates, seed), Options(**options)
    require_changes(scenario)
    return averted_in(run_one(scenario, running), running)


def require_changes(scenario: Scenario) -> None:
    """Refuse a scenario that has nothing to compare."""
    if not scenario.has_changes:
        raise InputError(
            "The scenario has no [[changes]], so there is nothing to compare. Add the intervention as one."
        )


def averted_in(runs: abm.Runs, options: Options) -> pd.DataFrame:
    """The same, given the runs with the changes and the options that they were made with."""
    baseline = Baseline(run_beside(runs, {"changes": None}, options), options)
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
        self._recording, self._options = recording, options
        self._totals_until = functools.cache(self._find_totals_until)

    def against(self, other: Recording) -> pd.DataFrame:
        """A row per group and quantity: the means `without` and `with` the other's changes, `since` the first."""
        last, before = min(len(self._recording.times), len(other.times)) - 1, self.totals_before(other)
        without, changed = (totals_by_group(each, last) for each in (self._recording, other))
        averted, replicates = beyond_rounding(without, changed), len(without)
        margin = np.nan if replicates < 2 else t_quantile(replicates) * averted.std(axis=0, ddof=1) / replicates**0.5
        mean, without, changed = (
            averted.mean(axis=0),
            *((each - before).mean(axis=0).clip(0) for each in (without, changed)),
        )
        values = {"without": without, "with": changed, "averted": mean, "low": mean - margin, "high": mean + margin}
        values["share"] = ratio(mean, without, otherwise=np.nan)
        rows = pd.MultiIndex.from_product(
            [[*other.scenario.groups, EVERYONE], list(FLOWS)], names=["group", "quantity"]
        )
        table = pd.DataFrame({name: each.ravel() for name, each in values.items()}, index=rows).reset_index()
        return table.assign(source=other.source, since=other.scenario.run.on_calendar(self._parting(other)))

    def totals_before(self, other: Recording) -> Floats:
        """Up to the other's first change: by replicate, group with everyone last, and flow."""
        return self._totals_until(self._parting(other))

    def _parting(self, other: Recording) -> float:
        """When the two first follow different rules, within the time that both have recorded."""
        first = first_difference(self._recording.scenario, other.scenario)
        return float(np.clip(first, 0, min(self._recording.elapsed[-1], other.elapsed[-1])))

    def _find_totals_until(self, time: float) -> Floats:
        """Between two record times it takes a shorter run, whose events are the same."""
        recording = self._recording
        if time in recording.elapsed:
            return totals_by_group(recording, int(np.searchsorted(recording.elapsed, time)))
        if isinstance(recording, abm.Runs):
            return totals_by_group(
                run_beside(recording, {"run.duration": time}, replace(self._options, progress=None)), -1
            )
        assert isinstance(recording, deterministic.Solution)
        shorter = recording.scenario.with_values({"run.duration": time, "arms": None, "sweep": None})
        with warnings.catch_warnings(action="ignore", category=PairmixWarning):  # of what now comes too late
            return totals_by_group(deterministic.solve(shorter, step=recording.step), -1)


def beyond_rounding(without: Floats, changed: Floats) -> Floats:
    """The first totals less the second, and 0 where they differ only by rounding."""
    return (without - changed) * (np.abs(without - changed) > _ROUNDING * without)


def first_difference(ours: Scenario, theirs: Scenario) -> float:
    """How long after the start two scenarios first follow different rules; infinite if they never do."""
    starts = sorted({epoch.start for epoch in (*ours.epochs, *theirs.epochs)})
    return next((start for start in starts if not same_model(ours.at(start), theirs.at(start))), np.inf)


def totals_by_group(recording: Recording, record: int) -> Floats:
    """So far, by replicate, group with everyone last, and flow."""
    flows = recording.ledger[:, :, list(FLOWS.values())].sum(axis=(3, 5, 6)).cumsum(axis=1)[:, record].swapaxes(1, 2)
    return np.concatenate([flows, flows.sum(axis=1, keepdims=True)], axis=1)
