"""A posterior as tables: what the data determined, and how well the model fits them."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from compare.calibration.predictions import Predictor
from compare.calibration.priors import Priors
from compare.calibration.targets import ENDEMIC, SHARES, Target
from pairmix.arrays import Floats
from pairmix.scenario.calendar import Run

_POINTS = {"5": 0.05, "50": 0.5, "95": 0.95}
_EDGE = 0.05  # of a flat prior's range
_RIDGE = 0.8
_PREDICTIONS = 4000


def parameter_table(priors: Priors, points: Floats) -> pd.DataFrame:
    """By path: the prior's and the posterior's 5%, 50% and 95% points, and signs that the data left it open.

    `spread` is the posterior's standard deviation over the prior's, and `at_low` and `at_high` are the shares of draws
    in the outer twentieths of a flat prior. All three are on the prior's scale.
    """
    shares = np.array(list(_POINTS.values()))
    ends = {"prior": priors.quantiles(shares[:, None]), "posterior": np.quantile(points, shares, axis=0)}
    table = pd.DataFrame({"path": priors.paths, "scale": [prior.scale for prior in priors.each]})
    for name, rows in ends.items():
        table[[f"{name}_{point}" for point in _POINTS]] = priors.values(rows).to_numpy(float).T
    along = (points - priors.centre) / (2 * priors.width) + 0.5
    return table.assign(
        spread=points.std(axis=0) / (priors.width * np.where(priors.is_flat, 3**-0.5, 1)),
        at_low=np.where(priors.is_flat, (along < _EDGE).mean(axis=0), np.nan),
        at_high=np.where(priors.is_flat, (along > 1 - _EDGE).mean(axis=0), np.nan),
    )


def ridges(priors: Priors, points: Floats) -> list[dict[str, Any]]:
    """The pairs of values that the draws tie together, by their rank correlation, strongest first."""
    ranks = pd.DataFrame(points, columns=priors.paths).corr("spearman")
    pairs = [{"paths": [*pair], "correlation": ranks.loc[pair]} for pair in itertools.combinations(priors.paths, 2)]
    return sorted(
        (pair for pair in pairs if abs(pair["correlation"]) > _RIDGE), key=lambda pair: -abs(pair["correlation"])
    )


def target_table(targets: list[Target], values: Floats, run: Run, random: np.random.Generator) -> pd.DataFrame:
    """By target: what was observed, the `model`'s value, and the 95% predictive interval of such an observation.

    `values` is by draw and target. `p_value` is the two-sided chance of an observation so far out.
    """
    rows = []
    for target, own in zip(targets, values.T, strict=True):
        series, observation = target.series, target.observation
        predicted = observation.sample(np.resize(own, max(_PREDICTIONS, len(own))), random)
        tails = (predicted <= observation.value).mean(), (predicted >= observation.value).mean()
        start, end = map(run.on_calendar, target.span) if target.span else (np.nan, np.nan)
        row = {
            "series": series.label,
            "quantity": series.quantity,
            "start": start,
            "end": end,
            ENDEMIC: not target.span,
        }
        row |= dict(zip(("observed_low", "observed_high"), observation.interval(), strict=True))
        row |= dict(zip(("model_low", "model", "model_high"), np.quantile(own, [0.025, 0.5, 0.975]), strict=True))
        row |= dict(zip(("low", "high"), np.quantile(predicted, [0.025, 0.975]), strict=True))
        rows.append(row | {"observed": observation.value, "p_value": min(2 * min(tails), 1)})
    first = ["series", "quantity", "start", "end", ENDEMIC, "observed"]
    return pd.DataFrame(rows)[[*first, *(name for name in rows[0] if name not in first)]]


def curve_table(predictor: Predictor, curves: Floats) -> pd.DataFrame:
    """By series and time: the model's median and 95% band. `curves` is by draw. A flow is dated mid-span."""
    frames, times = [], predictor.times + predictor.scenario.run.start
    for series, own in zip(predictor.series, curves.swapaxes(0, 1), strict=True):
        bands = pd.DataFrame(own).quantile([0.025, 0.5, 0.975]).T.set_axis(["low", "model", "high"], axis=1)
        frames.append(
            bands.assign(
                series=series.label, time=times[1:] if series.quantity in SHARES else (times[1:] + times[:-1]) / 2
            )
        )
    columns = ["series", "time", "model", "low", "high"]
    return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
