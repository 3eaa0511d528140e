"""A calibration's fit and posterior, and a sensitivity analysis's indices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare.plots import style
from compare.plots.changes import mark_changes
from compare.plots.plotted import note
from compare.plots.sources import BAND, from_zero, label_through_time, study_of
from pairmix.storage import Results

_BINS = 24
_MOST_LEVEL = 4  # labels that fit side by side
_WIDE = 5  # a logarithmic axis that spans less has too few ticks
# What a target of each quantity is measured in. Those that are not here are shares.
_UNITS = {
    "incidence": "per susceptible person-{}",
    "diagnoses": "per person-{}",
    "partners": "per person-{}",
    "age_gap": "{}s",
}


def draw_fit(results: Results, series: str, ax: Axes) -> None:
    """One series' observations, with the model's median and 95% band through them."""
    targets = results["targets"][results["targets"]["series"] == series]
    curve, dated = results["curves"][results["curves"]["series"] == series], targets[~targets["endemic"]]
    band = [curve[name].astype(float) for name in ("low", "high")]
    ax.fill_between(curve["time"].astype(float), band[0], band[1], **BAND)
    ax.plot(curve["time"], curve["model"], color=style.colour(0))
    note(ax, "model", curve["time"], curve["model"], *band)
    middles = (dated["start"] + dated["end"]) / 2
    _draw_observed(ax, middles, middles, dated)
    unit = _scale(ax, results, dated["quantity"].iloc[0])
    mark_changes(ax, results)
    label_through_time(ax, study_of(results)[1], title=series, y=unit)


def draw_cross_section(results: Results, rows: pd.DataFrame, when: str, ax: Axes) -> None:
    """Some `rows` of the targets, of one quantity at one time, each over the model's median and 95% interval."""
    places, quantity = np.arange(len(rows)), rows["quantity"].iloc[0]
    names = [series.partition(", ")[2].replace("ages ", "") or "everyone" for series in rows["series"]]
    ax.bar(places, rows["model_high"] - rows["model_low"], 0.6, rows["model_low"], **BAND)
    ax.hlines(rows["model"], places - 0.3, places + 0.3, color=style.colour(0))
    note(ax, "model", names, rows["model"], rows["model_low"], rows["model_high"])
    _draw_observed(ax, places, names, rows)
    if len(rows) > _MOST_LEVEL:
        ax.set_xticks(places, list(map(style.literal, names)), rotation=45, ha="right", rotation_mode="anchor")
    else:
        ax.set_xticks(places, [style.literal(name.replace(", ", "\n")) for name in names])
    ax.set_xlim(-0.7, len(rows) - 0.3)
    style.label(ax, title=f"{quantity.replace('_', ' ')}, {when}", y=_scale(ax, results, quantity))


def _draw_observed(ax: Axes, places: pd.Series | np.ndarray, at: pd.Series | list[str], rows: pd.DataFrame) -> None:
    value = rows["observed"]
    low, high = rows["observed_low"].clip(upper=value), rows["observed_high"].clip(lower=value)
    ax.errorbar(places, value, (value - low, high - value), color=style.INK, fmt="o", markersize=4, elinewidth=1)
    note(ax, "observed", at, value, low, high)


def _scale(ax: Axes, results: Results, quantity: str) -> str:
    """Set the vertical axis for this quantity, and return its name."""
    if quantity != "age_gap":
        from_zero(ax, percent=quantity not in _UNITS)
    return _UNITS.get(quantity, "share").format(study_of(results)[1].time_unit)


def draw_posterior(results: Results, path: str, ax: Axes) -> None:
    """One value's draws, under the middle 90% of its prior."""
    draws, row = results["draws"][path], results["parameters"].set_index("path").loc[path]
    is_log = row["scale"] == "log" and row["prior_95"] > _WIDE * row["prior_5"]
    ends = draws.min(), draws.max()
    edges = np.geomspace(*ends, _BINS) if is_log else np.linspace(*ends, _BINS)
    counts, edges, _ = ax.hist(draws, edges.tolist() if ends[0] < ends[1] else 1, color=style.colour(0))
    note(ax, "draws", (edges[:-1] + edges[1:]) / 2, counts, edges[:-1], edges[1:])
    note(ax, "prior", np.nan, *row[["prior_50", "prior_5", "prior_95"]])
    height = 1.08 * ax.get_ylim()[1]
    ax.plot(row[["prior_5", "prior_50", "prior_95"]], [height] * 3, color=style.MUTED, marker="|")
    ax.set_yticks([])
    if is_log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else "")
        ax.tick_params(which="minor", labelsize=style.SMALL_POINTS)
    else:
        ax.locator_params(axis="x", nbins=5)
    style.label(ax, x=path)


def draw_ridge(results: Results, paths: list[str], ax: Axes) -> None:
    """The draws of two values against each other."""
    ax.plot(*(results["draws"][path] for path in paths), ".", color=style.colour(0), alpha=0.4)
    note(ax, paths[1], *(results["draws"][path] for path in paths))
    style.label(ax, x=paths[0], y=paths[1])


def draw_indices(results: Results, outcome: str, ax: Axes) -> None:
    """One outcome's first-order and total Sobol indices, with their intervals."""
    rows, handles = results["sensitivity"].query("outcome == @outcome")[::-1], []
    for number, name in enumerate(("first", "total")):
        places = np.arange(len(rows)) + 0.12 - 0.24 * number
        ax.hlines(places, rows[f"{name}_low"], rows[f"{name}_high"], color=style.colour(number))
        handles += ax.plot(rows[name], places, "o", color=style.colour(number))
        note(ax, name, rows["path"], rows[name], rows[f"{name}_low"], rows[f"{name}_high"])
    ax.set_yticks(range(len(rows)), list(map(style.literal, rows["path"])))
    ax.set_ylim(-0.5, len(rows) - 0.5)
    style.legend(ax, handles, ["alone", "with interactions"], outside=True)
    style.label(ax, title=outcome, x="share of the variance")
