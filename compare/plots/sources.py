"""How the four sources look and what they are called, in every figure."""

import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare.plots import style
from compare.plots.plotted import note
from pairmix.errors import InputError, suggest
from pairmix.recording import Recording, recorded_tables
from pairmix.scenario import Scenario
from pairmix.storage import Results, load_results

Drawable: TypeAlias = Results | Recording | str | os.PathLike[str]
"""Results, the folder that they were saved in, replicates or a solution."""

RULES = ("abm", "ode")  # the sources that follow the scenario's own rules
# Lines differ in dash as well as colour, and get thinner, so that those which coincide all stay visible.
LOOKS: dict[str, dict[str, Any]] = {
    "abm": {"color": style.colour(0), "linewidth": 2.6, "alpha": 0.75},
    "ode": {"color": style.INK, "linewidth": 1.2},
    "ode_phi": {"color": style.colour(1), "linewidth": 1.6, "linestyle": (0, (4, 3))},
    "ode_random": {"color": style.colour(2), "linewidth": 1.6, "linestyle": (0, (1, 1.6))},
}
BAND: dict[str, Any] = {"color": style.colour(5), "alpha": 0.3, "linewidth": 0}
_NAMES = {"abm": "individuals", "ode": "twin", "ode_phi": "fitted phi", "ode_random": "random mixing"}
_FEWEST_FOR_BAND = 2


def source_name(source: str, results: Results) -> str:
    """A source in plain words."""
    if source == "ode":
        return "twin, approximate" if results.summary.get("approximate") else "twin"
    monogamous = results.summary.get("concurrent") and source != "abm"
    return f"{_NAMES[source]}, monogamous" if monogamous else _NAMES[source]


def as_results(value: Drawable) -> Results:
    """Results themselves, those in a folder, or those of replicates or a solution."""
    if isinstance(value, str | os.PathLike):
        return load_results(value)
    if not isinstance(value, Results | Recording):
        raise InputError(f"This is a {type(value).__name__}. Pass results, their folder, replicates or a solution.")
    return value.results() if isinstance(value, Recording) else value


def study_of(value: Drawable) -> tuple[Results, Scenario]:
    """The results of one scenario, with that scenario. A sweep or a fitted table is an error."""
    if isinstance(value, Recording):  # without its summary, whose R0 and endemic state would be slow and go unused
        tables = recorded_tables([value])
        summary = {"approximate": "partners" in tables}
        value = Results(command="", scenario=value.scenario, seed=None, versions={}, summary=summary, tables=tables)
    results = as_results(value)
    if results.scenario is None or "sweep" in results.tables:
        raise InputError("This figure is of one study. Pass the result of compare.study, or its folder.")
    return results, results.scenario


def at_middles(windows: pd.DataFrame) -> pd.DataFrame:
    """With the middle of each window as its `time`."""
    return windows.assign(time=(windows["start"] + windows["end"]) / 2)


def incidence_name(scenario: Scenario) -> str:
    """For an axis."""
    return f"infections per susceptible person-{scenario.time_unit}"


def of_group(frame: pd.DataFrame, group: str | None, scenario: Scenario) -> pd.DataFrame:
    """The rows of one group, of one sex, or of everyone."""
    if group is None:
        return frame
    male = scenario.model.groups.male
    if male is not None and group in ("male", "female"):
        return frame[frame["group"].isin(np.array(scenario.groups)[male == (group == "male")])]
    if group not in scenario.groups:
        raise InputError(f"The scenario has no group '{group}'. {suggest(group, scenario.groups)}")
    return frame[frame["group"] == group]


def draw_sources(
    ax: Axes, frame: pd.DataFrame, x: str, part: str, whole: str | None, results: Results
) -> dict[str, Any]:
    """Draw `part` / `whole` against `x`: the replicates' mean and middle 95%, under the equations' lines.

    Returns the entries of the legend.
    """
    handles: dict[str, Any] = {}
    for source, rows in frame.groupby("source", sort=False):
        sums = rows.groupby([x, "replicate"], dropna=False)[list({part, whole or part})].sum()
        means, name, band = sums.groupby(x).mean(), source_name(source, results), []
        line = means[part] / means[whole].where(means[whole] > 1e-6) if whole else means[part]
        (handles[name],) = ax.plot(line.index, line, marker="o" * (len(line) == 1), **LOOKS[source])
        if source == "abm" and rows["replicate"].nunique() >= _FEWEST_FOR_BAND:
            each = (sums[part] / sums[whole].where(sums[whole] > 0) if whole else sums[part]).groupby(x)
            band = [each.quantile(0.025), each.quantile(0.975)]
            handles[name] = (ax.fill_between(line.index, band[0], band[1], **BAND), handles[name])
        note(ax, name, line.index, line, *band)
    return handles


def label_through_time(ax: Axes, scenario: Scenario, *, title: str, y: str) -> None:
    """Name the axes, with times few and round enough that years on a calendar stay apart."""
    ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)
    style.label(ax, title=title, x=f"time ({scenario.time_unit}s)", y=y)


def from_zero(ax: Axes, *, percent: bool) -> None:
    """Start the vertical axis at 0, with a little room below so that a line along 0 shows."""
    top = ax.dataLim.y1 * 1.08 if ax.dataLim.y1 > 0 else 0.01 if percent else 1.0
    ax.set_ylim(-0.015 * top, top)
    if percent:
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
