"""How long partnerships last, under right censoring: the Kaplan-Meier curve, and the mean by Little's law."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from compare.networks.spells import time_within
from pairmix.arrays import ratio


def survival(partnerships: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """The Kaplan-Meier curve of the partnerships begun from `start`, followed to `end`, with Greenwood's interval."""
    begun = partnerships[partnerships["start"] >= start]
    if begun.empty:
        return pd.DataFrame(columns=["duration", "lasting", "low", "high"], dtype=float)
    sample = stats.CensoredData.right_censored(time_within(begun, start, end), begun["end"] > end)
    curve = stats.ecdf(sample).sf
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # undefined where the curve is 0 or 1
        interval = curve.confidence_interval(method="log-log")
    low, high = (
        np.where(np.isnan(side.probabilities), curve.probabilities, side.probabilities)
        for side in (interval.low, interval.high)
    )
    columns = {"lasting": curve.probabilities, "low": low, "high": high}
    return pd.DataFrame(
        {"duration": np.r_[0, curve.quantiles]} | {name: np.r_[1, values] for name, values in columns.items()}
    )


def mean_duration(partnerships: pd.DataFrame, start: float, end: float) -> dict[str, float]:
    """Time spent in partnerships for each one that ends, with a Poisson interval; inf if none ends.

    In a steady state that is the mean duration whatever the distribution, by Little's law.
    """
    ended = int((partnerships["end"] <= end).sum())
    exposure = time_within(partnerships, start, end).sum()
    fewest, most = stats.gamma.ppf(0.025, ended) if ended else 0.0, stats.gamma.ppf(0.975, ended + 1)
    mean, low, high = ratio(exposure, [ended, most, fewest], np.inf)
    curve = survival(partnerships, start, end)
    durations, lasting = curve["duration"].to_numpy(), curve["lasting"].to_numpy()
    return {
        "partnerships": len(partnerships),
        "open": len(partnerships) - ended,
        "mean": mean,
        "low": low,
        "high": high,
        "restricted_mean": np.diff(durations) @ lasting[:-1],
        "longest": durations.max(initial=0),
    }
