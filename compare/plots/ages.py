"""A study by age: prevalence, the population pyramid, and the age gap between new partners."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from compare.plots import style
from compare.plots.changes import mark_changes
from compare.plots.plotted import note
from compare.plots.sources import (
    BAND,
    LOOKS,
    Drawable,
    draw_sources,
    from_zero,
    label_through_time,
    of_group,
    source_name,
    study_of,
)
from pairmix.errors import InputError, suggest
from pairmix.model import Age
from pairmix.storage import Results


def _age_of(study: Results) -> Age:
    if (age := study_of(study)[1].model.age) is None:
        raise InputError("The scenario has no [age] table, so there is nothing to draw by age.")
    return age


def _at_time(study: Results, time: float | None) -> tuple[pd.DataFrame, float]:
    """The rows by age at the record nearest to `time`, or at the last, with each band's middle as `age`."""
    age, frame = _age_of(study), study["ages"]
    times = frame.loc[frame["source"] == frame["source"].iloc[0], "time"].unique()
    nearest = times[-1] if time is None else times[np.abs(times - time).argmin()]
    middles = dict(zip(age.band_names, (age.bands[:-1] + age.bands[1:]) / 2, strict=True))
    frame = frame[frame["time"] == nearest]
    return frame.assign(age=frame["band"].map(middles)), nearest


def plot_prevalence_by_age(
    study: Drawable,
    *,
    group: str | None = None,
    time: float | None = None,
    sources: Collection[str] = tuple(LOOKS),
    ax: Axes | None = None,
) -> Axes:
    """Draw each source's prevalence by age band at `time` (default: the end), in a group, a sex or everyone.

    `sources`, such as ["abm", "ode"], leaves out the others.
    """
    study, scenario = study_of(study)
    frame, time = _at_time(study, time)
    ax, frame = style.axes(ax), frame[frame["source"].isin(sources)]
    handles = draw_sources(ax, of_group(frame, group, scenario), "age", "infected", "people", study)
    from_zero(ax, percent=True)
    style.legend(ax, handles.values(), handles)
    title = f"{style.shortened(group or 'Everyone')}, at time {time:g}"
    style.label(ax, title=title, x=f"middle of age band ({scenario.time_unit}s)", y="prevalence")
    return ax


def plot_pyramid(study: Drawable, *, time: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw people per unit of age at `time` (default: the end): bars for the first source, a line for the twin."""
    study, scenario = study_of(study)
    (frame, time), age = _at_time(study, time), _age_of(study)
    bands = age.bands
    ax, first = style.axes(ax), frame["source"].iloc[0]
    sides: dict[Any, int] = {None: 1} if scenario.model.groups.male is None else {"male": -1, "female": 1}
    handles: dict[str, Any] = {}
    for index, (sex, sign) in enumerate(sides.items()):
        for source, rows in of_group(frame, sex, scenario).groupby("source", sort=False):
            people = rows.groupby("age")["people"].sum() / max(rows["replicate"].nunique(), 1)
            density = sign * people.to_numpy() / np.diff(bands)
            if source in (first, "ode"):
                note(ax, f"{sex or 'everyone'}: {source_name(source, study)}", age.band_names, np.abs(density))
            if source == first:
                look: dict[str, Any] = {
                    "align": "edge",
                    "color": style.colour(5 - index),
                    "edgecolor": "white",
                    "linewidth": 0.5,
                }
                name = {"male": "men", "female": "women"}.get(sex, source_name(source, study))
                handles[name] = ax.barh(bands[:-1], density, np.diff(bands), **look)
            elif source == "ode":
                twin = ax.stairs(density, bands, orientation="horizontal", baseline=None, **LOOKS["ode"])
                handles = {"twin": twin} | handles
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):,g}"))
    style.legend(ax, handles.values(), handles, outside=True)
    unit = scenario.time_unit
    style.label(ax, title=f"Ages at time {time:g}", x=f"people per {unit} of age", y=f"age ({unit}s)")
    return ax


def plot_age_gap(
    study: Drawable, *, layer: str | None = None, sources: Collection[str] = tuple(LOOKS), ax: Axes | None = None
) -> Axes:
    """Draw the mean age gap of new partners in each window, with the first source's standard deviation.

    `sources`, such as ["abm", "ode"], leaves out the others.
    """
    study, scenario = study_of(study)
    _age_of(study)
    frame = study["age_gaps"][study["age_gaps"]["source"].isin(sources)]
    if (layer := layer or next(iter(scenario.layers), "")) not in scenario.layers:
        raise InputError(f"The scenario has no layer '{layer}'. {suggest(layer, scenario.layers)}")
    ax = style.axes(ax)
    handles: dict[str, Any] = {}
    for source, rows in frame[frame["layer"] == layer].groupby("source", sort=False):
        middles, band = (rows["start"] + rows["end"]) / 2, []
        if not handles:
            band = [rows["mean"] - rows["sd"], rows["mean"] + rows["sd"]]
            handles["±1 standard deviation"] = ax.fill_between(middles, band[0], band[1], **BAND)
        note(ax, source_name(source, study), middles, rows["mean"], *band)
        marker = "o" if len(rows) == 1 else ""
        (handles[source_name(source, study)],) = ax.plot(middles, rows["mean"], marker=marker, **LOOKS[source])
    handles |= mark_changes(ax, study)
    style.legend(ax, handles.values(), handles, outside=True)
    unit = scenario.time_unit
    gap = "age gap" if scenario.model.layers[scenario.layers.index(layer)].one_sex else "man's age less woman's"
    label_through_time(ax, scenario, title=f"Age gap at formation: {style.shortened(layer)}", y=f"{gap} ({unit}s)")
    return ax
