"""How the four sources look and what they are called, in every figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from compare.plots import style
from pairmix.errors import InputError, suggest
from pairmix.scenario import Scenario
from pairmix.storage import Results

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


def scenario_of(results: Results) -> Scenario:
    """The scenario of a study, or an error if these are other results."""
    if not isinstance(results, Results) or results.scenario is None or "sweep" in results.tables:
        raise InputError("This figure is of one study. Pass the result of compare.study, or its loaded folder.")
    return results.scenario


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


def draw_sources(ax: Axes, frame: pd.DataFrame, x: str, part: str, whole: str | None, results: Results) -> None:
    """Draw `part` / `whole` against `x`: the replicates' mean and middle 95%, under the equations' lines."""
    handles: list[Any] = []
    for source, rows in frame.groupby("source", sort=False):
        sums = rows.groupby([x, "replicate"], dropna=False)[list({part, whole or part})].sum()
        means = sums.groupby(x).mean()
        line = means[part] / means[whole].where(means[whole] > 1e-6) if whole else means[part]
        marker = "o" if len(line) == 1 else ""
        handle: Any = ax.plot(line.index, line, marker=marker, **LOOKS[source])[0]
        if source == "abm" and rows["replicate"].nunique() >= _FEWEST_FOR_BAND:
            each = (sums[part] / sums[whole].where(sums[whole] > 0) if whole else sums[part]).groupby(x)
            handle = (ax.fill_between(line.index, each.quantile(0.025), each.quantile(0.975), **BAND), handle)
        handles.append(handle)
    from_zero(ax, percent=whole is not None)
    style.legend(ax, handles, [source_name(source, results) for source in frame["source"].unique()])


def from_zero(ax: Axes, *, percent: bool) -> None:
    """Start the vertical axis at 0, with a little room below so that a line along 0 shows."""
    top = ax.dataLim.y1 * 1.08 if ax.dataLim.y1 > 0 else 0.01 if percent else 1.0
    ax.set_ylim(-0.015 * top, top)
    if percent:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
