"""Outcomes through time, with a colour for each arm, stage or strain. Thick lines are individuals, dashed the twin."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from compare.plots import style
from compare.plots.changes import mark_changes
from compare.plots.plotted import note
from compare.plots.sources import (
    RULES,
    Drawable,
    at_middles,
    from_zero,
    incidence_name,
    label_through_time,
    source_name,
    study_of,
)
from pairmix.errors import InputError
from pairmix.storage import Results

_LOOKS: dict[str, dict[str, Any]] = {
    "abm": {"linewidth": 2.6, "alpha": 0.45},
    "ode": {"linewidth": 1.2, "linestyle": (0, (4, 3))},
}
_MOST_INSIDE = 5  # entries of a legend


def plot_arms(study: Drawable, *, quantity: str = "incidence", ax: Axes | None = None) -> Axes:
    """Draw everyone's `incidence` in each window, or `prevalence` at its end, in the baseline and in each arm."""
    results, _ = study_of(study)
    return _compared(results, _table(results, "arm_outcomes", "[arms]"), quantity, "by arm", ax)


def plot_changes(study: Drawable, *, quantity: str = "incidence", ax: Axes | None = None) -> Axes:
    """Draw everyone's `incidence` in each window, or `prevalence` at its end, without and with the changes."""
    results, _ = study_of(study)
    without = _table(results, "outcomes_without_changes", "[[changes]], and a twin or `averted`")
    changed = results["outcomes"][results["outcomes"]["source"].isin(without["source"].unique())]
    frame = pd.concat([without.assign(arm="without the changes"), changed.assign(arm="with them")])
    return _compared(results, frame, quantity, "without and with the changes", ax)


def plot_strains(study: Drawable, *, ax: Axes | None = None) -> Axes:
    """Draw each strain's prevalence among everyone, at the end of each window."""
    results, _ = study_of(study)
    frame = _table(results, "outcomes_by_strain", "stages with a `strain`")
    frame = frame.assign(time=frame["end"], part=frame["infected"], whole=frame["people"])
    return _draw(results, frame, "strain", title="Prevalence by strain", y="prevalence", ax=ax)


def plot_stages(study: Drawable, *, ax: Axes | None = None) -> Axes:
    """Draw the share of all people who are in each stage of infection or immunity."""
    results, scenario = study_of(study)
    frame = _table(results, "stages", "[infection.stages]")
    frame = frame.groupby(["source", "time", "stage"], sort=False)["people"].sum().reset_index(name="part")
    frame["whole"] = frame.groupby(["source", "time"])["part"].transform("sum")
    frame = frame[frame["stage"] != scenario.model.infection.stages[0]]
    return _draw(results, frame, "stage", title="People by stage", y="share of all people", ax=ax)


def _table(results: Results, name: str, needs: str) -> pd.DataFrame:
    if name not in results.tables:
        raise InputError(f"This figure needs the study of a scenario that has {needs}.")
    return results[name]


def _compared(results: Results, frame: pd.DataFrame, quantity: str, title: str, ax: Axes | None) -> Axes:
    if quantity == "incidence":
        frame = at_middles(frame).assign(part=frame["infections"], whole=frame["susceptible_time"])
        name = incidence_name(study_of(results)[1])
        return _draw(results, frame, "arm", title=f"Incidence {title}", y=name, percent=False, ax=ax)
    if quantity != "prevalence":
        raise InputError(f"There is no quantity '{quantity}' to draw. Choose 'incidence' or 'prevalence'.")
    frame = frame.assign(time=frame["end"], part=frame["infected"], whole=frame["people"])
    return _draw(results, frame, "arm", title=f"Prevalence {title}", y=quantity, ax=ax)


def _draw(
    results: Results, frame: pd.DataFrame, by: str, *, title: str, y: str, percent: bool = True, ax: Axes | None
) -> Axes:
    """A colour for each value of `by`: the ratio of the sums of `part` and `whole` at each `time`."""
    ax, frame = style.axes(ax), frame[frame["source"].isin(RULES)]
    colours = {name: style.colour(index) for index, name in enumerate(frame[by].unique())}
    for (name, source), rows in frame.groupby([by, "source"], sort=False):
        sums = rows.groupby("time")[["part", "whole"]].sum()
        line = sums["part"] / sums["whole"].where(sums["whole"] > 0)
        ax.plot(line.index, line, color=colours[name], marker="o" * (len(line) == 1), **_LOOKS[source])
        note(ax, f"{name}: {source_name(source, results)}", line.index, line)
    from_zero(ax, percent=percent)
    entries = [(Line2D([], [], color=colour, linewidth=2), style.shortened(name)) for name, colour in colours.items()]
    for source in frame["source"].unique():
        entries.append((Line2D([], [], color=style.INK, **_LOOKS[source]), source_name(source, results)))
    entries += [(mark, name) for name, mark in mark_changes(ax, results, colours if by == "arm" else None).items()]
    style.legend(ax, *zip(*entries, strict=True), outside=len(colours) > _MOST_INSIDE)
    label_through_time(ax, study_of(results)[1], title=title, y=y)
    return ax
