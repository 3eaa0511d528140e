"""A study over time: the replicates under the equations' lines, and the gaps between them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from compare.measures.gaps import t_quantile
from compare.plots import style
from compare.plots.sources import LOOKS, draw_sources, of_group, scenario_of, source_name
from pairmix.errors import InputError, suggest
from pairmix.storage import Results

# Each quantity's column, what it is a share of, and the name of its axis.
_QUANTITIES = {
    "prevalence": ("infected", "people", "prevalence"),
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
    study: Results, *, group: str | None = None, quantity: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the replicates' mean and middle 95% under each equation's line.

    `group` is a group's name or a sex; the default is everyone. `quantity` is prevalence, paired,
    people, infections or aids; the default is prevalence where there is infection.
    """
    scenario, frame = scenario_of(study), study["trajectories"]
    known = [name for name, (column, _, _) in _QUANTITIES.items() if column in frame]
    if (quantity := quantity or main_quantity(study)) not in known:
        raise InputError(f"There is no quantity '{quantity}' to draw. {suggest(quantity, known)}")
    part, whole, name = _QUANTITIES[quantity]
    ax = style.axes(ax)
    draw_sources(ax, of_group(frame, group, scenario), "time", part, whole, study)
    style.label(ax, title=style.shortened(group or "Everyone"), x=f"time ({scenario.time_unit}s)", y=name)
    return ax


def plot_gaps(study: Results, *, ax: Axes | None = None) -> Axes:
    """Draw each group's largest gap between each source and its reference, in percentage points."""
    scenario, gaps = scenario_of(study), study["gaps"]
    quantity = "prevalence" if main_quantity(study) == "prevalence" else "paired"
    ax = style.axes(ax)
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    places, handles, names = np.arange(len(scenario.groups)), [], []
    pairs = gaps[gaps["quantity"] == quantity].groupby(["source", "reference"], sort=False)
    for index, ((source, reference), rows) in enumerate(pairs):
        errors = 100 * t_quantile(study.summary["replicates"]) * rows["largest_se"]
        look: dict[str, Any] = {"fmt": "osD"[index], "color": LOOKS[source]["color"], "markersize": 4, "linewidth": 1}
        handles.append(ax.errorbar(places + 0.15 * (index - 1), 100 * rows["largest"], errors, **look))
        names.append(f"{source_name(source, study)}\nless {source_name(reference, study)}")
    shown = places[:: -(-len(places) // _MOST_NAMED_GROUPS)]
    labels = [style.literal(style.shortened(scenario.groups[place])) for place in shown]
    ax.set_xticks(shown, labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.5, len(places) - 0.5)
    style.legend(ax, handles, names, outside=True)
    what = "prevalence" if quantity == "prevalence" else "the share paired"
    style.label(ax, title=f"Largest gap in {what}", y="percentage points")
    return ax
