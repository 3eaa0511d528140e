"""A study over time: the replicates under the equations' lines, and the gaps between them."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from compare.measures.gaps import t_quantile
from compare.plots import style
from compare.plots.changes import mark_changes
from compare.plots.plotted import note
from compare.plots.sources import (
    LOOKS,
    Drawable,
    at_middles,
    draw_sources,
    from_zero,
    incidence_name,
    label_through_time,
    of_group,
    source_name,
    study_of,
)
from pairmix.errors import InputError, suggest
from pairmix.storage import Results

# Each quantity's column, what it is a share of, and the name of its axis.
_QUANTITIES = {
    "prevalence": ("infected", "people", "prevalence"),
    "incidence": ("infections", "susceptible_time", ""),
    "paired": ("paired", "people", "share with a partner"),
    "people": ("people", None, "people"),
    "infections": ("infections", None, "infections so far"),
    "aids": ("aids", None, "people with AIDS"),
}
_MOST_NAMED_GROUPS = 20


def main_quantity(results: Results) -> str:
    """Prevalence if anyone is ever infected, or else the share paired, or else the number of people."""
    frame = results["trajectories"]
    return "prevalence" if frame["infected"].any() else "paired" if frame["paired"].any() else "people"


def plot_trajectories(
    study: Drawable,
    *,
    group: str | None = None,
    quantity: str | None = None,
    sources: Collection[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the replicates' mean and middle 95% under each equation's line, and mark the scenario's changes.

    `study` is a study, its folder, replicates or a solution. `group` is a group's name or a sex; the default is
    everyone. `quantity` is prevalence, incidence, paired, people, infections or aids; the default is prevalence where
    there is infection. `sources`, such as ["abm", "ode"], leaves out the others.
    """
    results, scenario = study_of(study)
    frames = {
        name: results["trajectories"] for name, (part, *_) in _QUANTITIES.items() if part in results["trajectories"]
    }
    del frames["incidence"]
    frames |= {"incidence": at_middles(results["outcomes"])} if "outcomes" in results.tables else {}
    if (quantity := quantity or main_quantity(results)) not in frames:
        raise InputError(f"There is no quantity '{quantity}' to draw. {suggest(quantity, frames)}")
    frame, (part, whole, name) = of_group(frames[quantity], group, scenario), _QUANTITIES[quantity]
    if sources is not None:
        for unknown in set(sources) - LOOKS.keys():
            raise InputError(f"There is no source '{unknown}'. {suggest(unknown, LOOKS)}")
        frame = frame[frame["source"].isin(sources)]
    ax = style.axes(ax)
    handles = draw_sources(ax, frame, "time", part, whole, results)
    from_zero(ax, percent=whole == "people")
    handles |= mark_changes(ax, results)
    style.legend(ax, handles.values(), handles)
    title = style.shortened(group or "Everyone")
    label_through_time(ax, scenario, title=title, y=name or incidence_name(scenario))
    return ax


def plot_gaps(study: Drawable, *, ax: Axes | None = None) -> Axes:
    """Draw each group's largest gap between each source and its reference, in percentage points."""
    study, scenario = study_of(study)
    gaps, quantity = study["gaps"], "prevalence" if main_quantity(study) == "prevalence" else "paired"
    ax = style.axes(ax)
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    places, handles, names = np.arange(len(scenario.groups)), [], []
    pairs = gaps[gaps["quantity"] == quantity].groupby(["source", "reference"], sort=False)
    for index, ((source, reference), rows) in enumerate(pairs):
        gap, errors = 100 * rows["largest"], 100 * t_quantile(study.summary["replicates"]) * rows["largest_se"]
        look: dict[str, Any] = {"fmt": "osD"[index], "color": LOOKS[source]["color"], "markersize": 4, "linewidth": 1}
        handles.append(ax.errorbar(places + 0.15 * (index - 1), gap, errors, **look))
        names.append(f"{source_name(source, study)}\nless {source_name(reference, study)}")
        note(ax, names[-1].replace("\n", " "), rows["group"], gap, gap - errors, gap + errors)
    shown = places[:: -(-len(places) // _MOST_NAMED_GROUPS)]
    labels = [style.literal(style.shortened(scenario.groups[place])) for place in shown]
    ax.set_xticks(shown, labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.5, len(places) - 0.5)
    style.legend(ax, handles, names, outside=True)
    what = "prevalence" if quantity == "prevalence" else "the share paired"
    style.label(ax, title=f"Largest gap in {what}", y="percentage points")
    return ax
