"""Figures of a network's diagnostics, of wanted against realised activity, and of a survey's precision."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from compare.plots import style
from compare.plots.plotted import note
from pairmix.arrays import ratio
from pairmix.errors import InputError, suggest

if TYPE_CHECKING:  # a report draws activity, and needs no graph library for that
    from compare.networks import Network

_MOST_LINEAR = 30  # partners, beyond which the tail needs logarithmic axes


def plot_network(
    network: Network, show: Literal["partners", "concurrency", "durations", "components"], *, ax: Axes | None = None
) -> Axes:
    """Draw one of a network's diagnostics."""
    drawings: dict[str, Callable[[Network, Axes], None]] = {
        "partners": _partners,
        "concurrency": _concurrency,
        "durations": _durations,
        "components": _components,
    }
    if show not in drawings:
        raise InputError(f"There is no diagnostic '{show}'. {suggest(show, drawings)}")
    ax = style.axes(ax)
    drawings[show](network, ax)
    return ax


def plot_activity(activity: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw realised activity beside wanted, from the `activity()` of a run, a solution or a network.

    Windows are pooled, each weighted by its available time.
    """
    weighted = activity.assign(wanted=activity.get("wanted", 0) * activity["available"])
    sums = weighted.groupby(["layer", "group"], sort=False)[["available", "partners", "wanted"]].sum()
    sums = sums[sums["available"] > 0]
    ax = style.axes(ax, (style.SIZE[0], min(1.6 + 0.35 * len(sums), 12)))
    places = np.arange(len(sums))
    several, realised = activity["layer"].nunique() > 1, ratio(sums["partners"], sums["available"])
    names = [f"{layer}: {group}" if several else group for layer, group in sums.index]
    bars = ax.barh(places, realised, 0.6, color=style.colour(5))
    note(ax, "realised", names, realised)
    if "wanted" in activity:
        wanted = ratio(sums["wanted"], sums["available"])
        note(ax, "wanted", names, wanted)
        style.legend(
            ax,
            [bars, ax.vlines(wanted, places - 0.4, places + 0.4, color=style.INK, linewidth=2)],
            ["realised", "wanted"],
            outside=True,
        )
    ax.set_yticks(places, list(map(style.literal, names)))
    ax.invert_yaxis()
    style.label(ax, title="Activity", x="new partners per unit of available time")
    return ax


def plot_survey_sizes(sizes: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how each cell's interval narrows with the sample, from the frame of `survey_sizes`."""
    ax = style.axes(ax)
    known = sizes[np.isfinite(sizes["width"]) & (sizes["width"] > 0)]
    pairs = [frozenset(cell) for cell in zip(known["row"], known["column"], strict=True)]
    mirrored = known.assign(pair=pairs).duplicated(["people", "pair"])  # with one sex, phi is symmetric
    cells = known[~mirrored].groupby(["row", "column"], sort=False)
    named = cells.ngroups <= len(style.PALETTE)
    lines = {}
    for index, ((row, column), cell) in enumerate(cells):
        colour = style.colour(index) if named else style.MUTED
        cell = cell.sort_values("people")
        (lines[f"{row}, {column}"],) = ax.plot(cell["people"], cell["width"], "o-", color=colour, markersize=4)
    if lines:
        _logarithmic(ax, "x", "y")
        ax.set_xticks(sizes["people"].unique())
    if named and lines:
        style.legend(ax, lines.values(), lines, outside=True)
    style.label(ax, title="Precision of a survey", x="people asked", y="width of the 95% interval of phi")
    return ax


def _partners(network: Network, ax: Axes) -> None:
    counts = network.partner_counts()
    if counts["group"].nunique() > len(style.PALETTE):
        counts = counts.groupby("partners", as_index=False)["people"].sum().assign(group="all")
    most = int(counts["partners"].to_numpy().max(initial=1))
    lines = {}
    for index, (group, rows) in enumerate(counts.groupby("group")):
        share = np.bincount(rows["partners"], rows["people"], most + 1) / rows["people"].sum()
        if most > _MOST_LINEAR:
            (lines[group],) = ax.plot(1 - np.cumsum(share) + share, drawstyle="steps-pre", color=style.colour(index))
        else:
            (lines[group],) = ax.plot(share, "o-", color=style.colour(index), markersize=4, linewidth=1)
    if len(lines) > 1:
        style.legend(ax, lines.values(), lines)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _shares(ax)
    people = "people with at least so many" if most > _MOST_LINEAR else "people"
    style.label(ax, title=f"Partners {_when(network)}", x="different partners", y=people)


def _concurrency(network: Network, ax: Axes) -> None:
    frame = network.concurrency()
    lines = [
        ax.plot(
            frame["time"],
            ratio(frame[name], frame["people"]),
            "-" if len(frame) > 1 else "o",
            color=style.colour(index),
        )[0]
        for index, name in enumerate(("paired", "concurrent"))
    ]
    style.legend(ax, lines, ["one or more partners", "two or more"])
    _shares(ax)
    style.label(ax, title="Concurrency", x="time", y="people")


def _durations(network: Network, ax: Axes) -> None:
    means = network.mean_durations().set_index("layer")["mean"]
    lines = {}
    for index, (layer, curve) in enumerate(network.durations().groupby("layer", sort=False)):
        colour = style.colour(index)
        ax.fill_between(
            curve["duration"], curve["low"], curve["high"], step="post", color=colour, alpha=0.2, linewidth=0
        )
        mean = f"mean {means[layer]:.3g}" if np.isfinite(means[layer]) else "none ended"
        (lines[f"{layer}: {mean}"],) = ax.step(curve["duration"], curve["lasting"], where="post", color=colour)
    if lines:
        style.legend(ax, lines.values(), lines)
    ax.set_xlim(left=0)
    _shares(ax)
    style.label(ax, title="Durations, with 95% intervals", x="duration", y="partnerships that last longer")


def _components(network: Network, ax: Axes) -> None:
    frame = network.components()
    ax.vlines(frame["size"], 0, frame["share"], color=style.colour(0), linewidth=1)
    ax.plot(frame["size"], frame["share"], "o", color=style.colour(0), markersize=4)
    if frame["size"].to_numpy().max(initial=0) > _MOST_LINEAR:
        _logarithmic(ax, "x")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _shares(ax)
    style.label(ax, title=f"Components {_when(network)}", x="people in the component", y="people")


def _when(network: Network) -> str:
    start, end = (f"{round(time, 2):g}" for time in (network.start, network.end))
    return f"at {end}" if network.start == network.end else f"from {start} to {end}"


def _shares(ax: Axes) -> None:
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _logarithmic(ax: Axes, *sides: str) -> None:
    for side in sides:
        ax.set(**{f"{side}scale": "log"})
        axis = getattr(ax, f"{side}axis")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(NullFormatter())
