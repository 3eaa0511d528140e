"""What a scenario's changes achieve: the same seeds with and without them."""

from typing import Any

import numpy as np
import pandas as pd

import abm
from abm.simulation import Options, run_beside, run_one, with_run
from compare.studies.gaps import t_quantile
from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError
from pairmix.scenario import Scenario
from pairmix.scenario.resolve import same_model

EVERYONE = "(everyone)"


def infections_averted(
    scenario: Scenario, *, replicates: int | None = None, seed: int | None = None, **options: Any
) -> pd.DataFrame:
    """Mean infections by the end of the run `without` and `with` the changes, by group and for "(everyone)".

    Each replicate is the same in both up to the first change, at the time `since`. `averted` is the
    mean of the replicates' differences, and `low` and `high` its 95% interval (NaN for one replicate).
    `share_since_change` is its part of the infections that would have followed that time, and `share`
    its part of all from time 0. The other arguments are those of `abm.simulate`.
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
    baseline = run_beside(runs, {"changes": None}, options)
    last = min(len(runs.times), len(baseline.times)) - 1
    since = float(np.clip(_first_change(runs.scenario, baseline.scenario), 0, runs.times[last]))
    without, changed = _infections(baseline, last), _infections(runs, last)
    if since in baseline.times:
        before = _infections(baseline, int(np.searchsorted(baseline.times, since)))
    else:
        before = _infections(run_beside(baseline, {"run.duration": since}, options), -1)
    averted, replicates = without - changed, runs.replicates
    margin = np.nan if replicates < 2 else t_quantile(replicates) * averted.std(axis=0, ddof=1) / replicates**0.5
    mean = averted.mean(axis=0)
    return pd.DataFrame(
        {
            "group": [*runs.scenario.groups, EVERYONE],
            "without": without.mean(axis=0),
            "with": changed.mean(axis=0),
            "averted": mean,
            "low": mean - margin,
            "high": mean + margin,
            "share": ratio(mean, without.mean(axis=0)),
            "since": since,
            "share_since_change": ratio(mean, (without - before).mean(axis=0)),
        }
    )


def _first_change(changed: Scenario, baseline: Scenario) -> float:
    """When the two first follow different rules; infinite if they never do."""
    return next((epoch.start for epoch in changed.epochs if not same_model(epoch, baseline.at(epoch.start))), np.inf)


def _infections(runs: abm.Runs, record: int) -> Floats:
    """So far, by replicate and group, with everyone as a last column."""
    counts = runs.counts["infections"][:, record].sum(axis=2)
    return np.column_stack([counts, counts.sum(axis=1)])
