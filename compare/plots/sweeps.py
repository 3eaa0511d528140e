"""A sweep: any outcome against the swept value, and Figure 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare.measures.gaps import t_quantile
from compare.measures.scaling import tolerance_path
from compare.plots import style
from compare.plots.sources import LOOKS, from_zero, source_name
from pairmix.errors import InputError, suggest
from pairmix.storage import Results

_NAMES = {"prevalence": "prevalence at the end", "experience_correlation": "correlation of partners' experience, r"}
_MOST_NAMED_LINES = 8
_LOGARITHMIC_FROM = 50
_MARK: dict[str, Any] = {"fmt": "o", "markersize": 4, "linewidth": 1, "capsize": 2, "zorder": 3}


def _points(sweep: Results) -> tuple[pd.DataFrame, list[str]]:
    if not isinstance(sweep, Results) or "sweep" not in sweep.tables:
        raise InputError("This figure is of a sweep. Pass the result of compare.sweep, or its loaded folder.")
    points, t = sweep["sweep"], t_quantile(sweep.summary["replicates"])
    return points.assign(**{f"{name}_reach": t * points[f"{name}_se"] for name in _NAMES}), sweep.summary["swept"]


def _draw(ax: Axes, x: Any, rows: pd.DataFrame, quantity: str, source: str, colour: str | None = None) -> Any:
    """Replicates are points with 95% intervals, and equations are lines."""
    look: dict[str, Any] = LOOKS[source] | ({"color": colour} if colour else {})
    if source != "abm":
        return ax.plot(x, rows[quantity], marker="_" if len(rows) == 1 else "", **look)[0]
    return ax.errorbar(x, rows[quantity], rows[f"{quantity}_reach"].fillna(0), color=look["color"], **_MARK)


def plot_figure1(sweep: Results, *, ax: Axes | None = None) -> Axes:
    """Draw r against log10 q: the replicates with 95% intervals, the twin, and the scaling region's line."""
    points, swept = _points(sweep)
    if (path := tolerance_path(swept)) is None:
        raise InputError("Figure 1 is of a sweep of acceptance.experience.q alone. Use plot_sweep for this one.")
    ax, handles = style.axes(ax), {}
    for source, rows in points[points["source"].isin(["abm", "ode"])].sort_values(path).groupby("source"):
        handles[source_name(source, sweep)] = _draw(ax, np.log10(rows[path]), rows, "experience_correlation", source)
    if region := sweep.summary["scaling_region"]:
        ends = np.log10([region["from"], region["to"]])
        ax.axvspan(*ends, color=style.FAINT, alpha=0.5, linewidth=0, zorder=0)
        line = ax.plot(ends, region["intercept"] + region["slope"] * ends, **LOOKS["ode_phi"])
        handles[f"slope {region['slope']:.3f} a decade".replace("-", "\N{MINUS SIGN}")] = line[0]
    style.legend(ax, handles.values(), handles)
    style.label(ax, title="Like pairs with like when tolerance is low", y=_NAMES["experience_correlation"])
    ax.set_xlabel(r"$\log_{10}$ of the tolerance q", fontsize=style.LABEL_POINTS, color=style.INK)
    return ax


def plot_sweep(sweep: Results, *, quantity: str = "prevalence", ax: Axes | None = None) -> Axes:
    """Draw `prevalence` or `experience_correlation` against the swept path that has the most values.

    With several swept paths, each combination of the others has a colour, with its replicates and twin.
    """
    points, swept = _points(sweep)
    if quantity not in _NAMES:
        raise InputError(f"A sweep has no quantity '{quantity}'. {suggest(quantity, _NAMES)}")
    across = max(swept, key=lambda path: points[path].nunique())
    others = [path for path in swept if path != across]
    ax, handles = style.axes(ax), {}
    points = _with_places(ax, points, across)
    for index, (values, series) in enumerate(points.groupby(others, sort=False) if others else [((), points)]):
        for source, rows in series.groupby("source", sort=False):
            if not others:
                handles[source_name(source, sweep)] = _draw(ax, rows["x"], rows, quantity, source)
            elif source in ("abm", "ode"):
                drawn = _draw(ax, rows["x"], rows, quantity, source, style.colour(index))
                handles.setdefault(", ".join(map(setting, others, values)), drawn)
    if len(handles) <= _MOST_NAMED_LINES:
        style.legend(ax, handles.values(), handles, outside=bool(others))
    if quantity == "prevalence":
        from_zero(ax, percent=True)
    style.label(ax, x=across, y=_NAMES[quantity])
    return ax


def setting(path: str, value: Any) -> str:
    """A swept value, under the last two parts of its path."""
    return f"{'.'.join(path.split('.')[-2:])} = {style.shortened(f'{value:g}' if isinstance(value, float) else value)}"


def _with_places(ax: Axes, points: pd.DataFrame, path: str) -> pd.DataFrame:
    """The points in order of `x`: the value where it is a number, and otherwise its place in the list."""
    values = points[path]
    if values.dtype.kind not in "if":
        places, labels = pd.factorize(values)
        ax.set_xticks(range(len(labels)), [style.literal(style.shortened(label)) for label in labels])
        return points.assign(x=places)
    if values.min() > 0 and values.max() / values.min() >= _LOGARITHMIC_FROM:
        ax.set_xscale("log")
    return points.assign(x=values).sort_values("x", kind="stable")
