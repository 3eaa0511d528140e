"""What a scenario's changes achieve: the same seeds with and without them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import abm
from pairmix.arrays import ratio
from pairmix.errors import InputError
from pairmix.scenario import Scenario

EVERYONE = "(everyone)"


def infections_averted(scenario: Scenario, **options: Any) -> pd.DataFrame:
    """Mean infections by the end of the run `without` and `with` the changes, by group and for "(everyone)".

    Each replicate is the same in both up to the first change. `averted` is the mean of the
    replicates' differences, `low` and `high` its 95% interval (NaN for one replicate), and `share`
    the part of all infections from time 0 that it makes up. `options` are those of `abm.simulate`.
    """
    require_changes(scenario)
    return averted_in(abm.simulate(scenario, **options), **options)


def require_changes(scenario: Scenario) -> None:
    """Refuse a scenario that has nothing to compare."""
    if not scenario.has_changes:
        raise InputError(
            "The scenario has no [[changes]], so there is nothing to compare. Add the intervention as one."
        )


def averted_in(runs: abm.Runs, **options: Any) -> pd.DataFrame:
    """The same, given the runs with the changes."""
    options = {key: value for key, value in options.items() if key in ("workers", "executor", "progress")}
    baseline = abm.simulate(runs.scenario.with_values({"changes": None}), seed=runs.seed, **options)
    last = min(len(runs.times), len(baseline.times)) - 1
    without, changed = (each.counts["infections"][:, last].sum(axis=2) for each in (baseline, runs))
    without, changed = (np.column_stack([counts, counts.sum(axis=1)]) for counts in (without, changed))
    averted, replicates = without - changed, runs.replicates
    margin = np.nan if replicates < 2 else stats.t.ppf(0.975, replicates - 1) * averted.std(0, ddof=1) / replicates**0.5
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
        }
    )
