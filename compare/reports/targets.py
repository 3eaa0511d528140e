"""The model beside the data."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from compare.plots import posteriors
from compare.reports.parts import MOST_PANELS, Drawn, Section, Table, section, side_by_side, table
from compare.reports.wording import counted
from pairmix.scenario.problems import listed
from pairmix.storage import Results

_QUESTION = "Does the model fit the data?"
_UNFIT = 0.01
_PANEL = (5.2, 3.8)
_FEW_SERIES = 2  # as for the two sexes, whose curves through time say more than two points would


def at_own_values(results: Results) -> Section:
    """For a study, in which nothing is fitted."""
    if "targets" not in results.tables:
        return Section(_QUESTION, "")
    targets = results["targets"]
    is_twin = targets["source"].iloc[0] == "ode"
    source = "the approximate twin" if results.summary.get("approximate") else "the twin"
    sentences = [
        f"At the scenario's own values, in {source if is_twin else 'further replicates'}, {_held(targets)}",
        f"The data lie outside it for {_named(outside)}." if len(outside := targets[~_is_inside(targets)]) else "",
        "Nothing was fitted in this run: `pairmix calibrate` does that.",
    ]
    model = "the twin" if is_twin else "the replicates' median and 95% band"
    return section(
        _QUESTION, sentences, figures(results, f"The data, with 95% intervals, and {model}."), tables(results)
    )


def calibrated(results: Results) -> Section:
    """For a calibration that has converged."""
    caption = "The data, with 95% intervals, and the model's median and 95% band over the draws."
    return section(_QUESTION, _fit(results["targets"]), figures(results, caption), tables(results))


def _is_inside(targets: pd.DataFrame) -> pd.Series:
    return targets["observed"].between(targets["low"], targets["high"])


def _held(targets: pd.DataFrame) -> str:
    inside = _is_inside(targets).sum()
    return f"the 95% predictive interval holds the data for {inside:,} of {counted(len(targets), 'target')}."


def _when(row: pd.Series) -> str:
    if row["endemic"]:
        return "endemic"
    return f"at {row['end']:g}" if row["start"] == row["end"] else f"{row['start']:g} to {row['end']:g}"


def _named(rows: pd.DataFrame) -> str:
    return listed([f"'{row['series']}' ({_when(row)})" for _, row in rows.iterrows()])


def _fit(targets: pd.DataFrame) -> Iterator[str]:
    yield f"After calibration, {_held(targets)}"
    is_unfit = targets["p_value"] < _UNFIT
    if len(outside := targets[~_is_inside(targets) & ~is_unfit]):
        yield f"The data lie outside it for {_named(outside)}. By chance alone, one target in twenty would."
    if is_unfit.any():
        yield f"Hardly any draw fits {_named(targets[is_unfit])}, so the model misses some of the data."
    if "individuals_differ" not in targets:
        return
    if len(differ := targets[targets["individuals_differ"].astype(bool)]):
        yield (
            f"At the same draws the individuals differ from the twin in {_named(differ)}, by over half of the "
            "observation's standard error. Calibrate them with `--source abm`, or use larger groups."
        )
    else:
        yield "Run at some of the draws, the individuals show no sure departure from the twin of half a standard error."


def figures(results: Results, caption: str) -> Iterator[Drawn]:
    """The panels of each quantity in turn."""
    panels = [
        panel
        for _, rows in results["targets"].groupby(["endemic", "quantity"], sort=False)
        for panel in _panels(results, rows)
    ]
    caption += f" These are the first {MOST_PANELS} of {len(panels)} panels." * (len(panels) > MOST_PANELS)
    yield Drawn("fit", caption, side_by_side(panels[:MOST_PANELS], _PANEL))


def _panels(results: Results, rows: pd.DataFrame) -> list[Callable[..., None]]:
    """One for each series through time; or for each time, as with a survey by age, if that takes fewer."""
    series, by_time = rows["series"].unique(), rows.groupby(rows.apply(_when, axis=1), sort=False)
    if rows["endemic"].any() or len(series) > max(len(by_time), _FEW_SERIES):
        return [partial(posteriors.draw_cross_section, results, own, when) for when, own in by_time]
    return [partial(posteriors.draw_fit, results, name) for name in series]


def tables(results: Results) -> Iterator[Table]:
    """Each target."""
    rows = results["targets"]
    names = {"observed": "observed", "model": "model", "low": "95% from", "high": "to", "individuals": "individuals"}
    shown = rows[["series"]].assign(when=rows.apply(_when, axis=1))
    shown = shown.assign(**{name: rows[column] for column, name in names.items() if column in rows})
    title = "Each target, with the model's value and the 95% predictive interval"
    if rows["series"].str.contains(", ages ").any():
        title += ". Ages stop short of the second number"
    yield table(title, shown)
