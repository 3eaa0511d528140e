"""Marks on a time axis where the scenario's rules change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from compare.plots import style
from compare.plots.plotted import note
from pairmix.arrays import Floats
from pairmix.scenario.schedule import BASELINE
from pairmix.storage import Results

_MARK: dict[str, Any] = {"marker": "^", "markersize": 5, "linestyle": "", "clip_on": False, "zorder": 4}


def change_times(results: Results) -> dict[str, Floats]:
    """By arm, the baseline included: when its own changes set anything within the run, on the calendar.

    Over draws, an arm is left out unless those times are the same at every draw.
    """
    scenario = results.scenario
    if scenario is None or not (scenario.has_changes or scenario.arms):
        return {}
    drawn = [path.replace("parameters.", "$", 1) for path in results.tables.get("draws", ())]
    schedule = scenario.schedule()
    schedule = schedule[(schedule["key"] != "imports") & (schedule["time"] >= scenario.run.start)]

    def is_fixed(arm: str) -> bool:
        own = scenario._written if arm == BASELINE else scenario._written["arms"][arm]
        timing = str([change | {"set": None} for change in own["changes"]])
        return not any(name in timing or name.startswith(("changes", "arms", "run")) for name in drawn)

    return {arm: rows["time"].unique() for arm, rows in schedule.groupby("arm", sort=False) if is_fixed(arm)}


def mark_changes(ax: Axes, results: Results, arms: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Mark the baseline's changes, and those of the `arms` in their colours. Returns the entry for a legend, if any."""
    colours, marks = {**(arms or {}), BASELINE: style.MUTED}, []
    for arm, times in change_times(results).items():
        if arm in colours:
            ax.axvline(times[0], color=colours[arm], linewidth=0.6, alpha=0.5, zorder=0)
            marks += ax.plot(times, 0 * times, color=colours[arm], transform=ax.get_xaxis_transform(), **_MARK)
            note(ax, f"change in {arm}", times, np.nan)
    return {"a change": Line2D([], [], color=style.MUTED, **_MARK)} if marks else {}
