"""A sweep: any outcome against the swept value, and Figure 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare.measures.gaps import t_quantile
from compare.measures.scaling import tolerance_path
from compare.plots import style
from compare.plots.plotted import note
from compare.plots.sources import LOOKS, RULES, Drawable, as_results, from_zero, source_name
from pairmix.errors import InputError, suggest
from pairmix.outcomes import EVERYONE
from pairmix.storage import Results

_NAMES = {
    "prevalence": "prevalence at the end",
    "experience_correlation": "correlation of partners' experience, r",
    "averted": "infections averted",
}
_MOST_NAMED_LINES = 8
_LOGARITHMIC_FROM = 50
_MARK: dict[str, Any] = {"fmt": "o", "markersize": 4, "linewidth": 1, "capsize": 2, "zorder": 3}


def _sweep_of(value: Drawable) -> Results:
    if "sweep" not in (sweep := as_results(value)).tables:
        raise InputError("This figure is of a sweep. Pass the result of compare.sweep, or its folder.")
    return sweep


def _points(sweep: Results, quantity: str) -> pd.DataFrame:
    """The rows of sweep.csv with the quantity as `value`, and its 95% interval from `low` to `high`."""
    points = sweep["sweep"]
    value, reach = points[quantity], t_quantile(sweep.summary["replicates"]) * points[f"{quantity}_se"]
    return points.assign(value=value, low=value - reach, high=value + reach)


def _draw(ax: Axes, rows: pd.DataFrame, path: str, name: str, colour: str | None = None) -> Any:
    """One source's rows at their `x`. Replicates are points with 95% intervals, and equations are lines."""
    source, value = rows["source"].iloc[0], rows["value"]
    look: dict[str, Any] = LOOKS[source] | ({"color": colour} if colour else {})
    note(ax, name, rows[path], value, rows["low"], rows["high"])
    if source != "abm":
        return ax.plot(rows["x"], value, marker="_" if len(rows) == 1 else "", **look)[0]
    return ax.errorbar(rows["x"], value, (rows["high"] - value).fillna(0), color=look["color"], **_MARK)


def plot_figure1(sweep: Drawable, *, ax: Axes | None = None) -> Axes:
    """Draw r against log10 q: the replicates with 95% intervals, the twin, and the scaling region's line."""
    sweep = _sweep_of(sweep)
    if (path := tolerance_path(sweep.summary["swept"])) is None:
        raise InputError("Figure 1 is of a sweep of acceptance.experience.q alone. Use plot_sweep for this one.")
    ax, handles, points = style.axes(ax), {}, _points(sweep, "experience_correlation")
    for source, rows in points[points["source"].isin(RULES)].sort_values(path).groupby("source"):
        name = source_name(source, sweep)
        handles[name] = _draw(ax, rows.assign(x=np.log10(rows[path])), "x", name)
    if region := sweep.summary["scaling_region"]:
        ends = np.log10([region["from"], region["to"]])
        line = region["intercept"] + region["slope"] * ends
        ax.axvspan(*ends, color=style.FAINT, alpha=0.5, linewidth=0, zorder=0)
        name = f"slope {region['slope']:.3f} a decade".replace("-", "\N{MINUS SIGN}")
        (handles[name],) = ax.plot(ends, line, **LOOKS["ode_phi"])
        note(ax, "scaling region", ends, line)
    style.legend(ax, handles.values(), handles)
    style.label(ax, title="Like pairs with like when tolerance is low", y=_NAMES["experience_correlation"])
    ax.set_xlabel(r"$\log_{10}$ of the tolerance q", fontsize=style.LABEL_POINTS, color=style.INK)
    return ax


def plot_sweep(sweep: Drawable, *, quantity: str = "prevalence", ax: Axes | None = None) -> Axes:
    """Draw a `quantity` against the swept path that has the most values.

    It is the final `prevalence`, `experience_correlation`, or the infections `averted` by each arm. With arms or
    several swept paths, each combination has a colour, with its replicates and twin.
    """
    sweep = _sweep_of(sweep)
    if quantity not in (known := [name for name in _NAMES if name != "averted" or "arms" in sweep.tables]):
        raise InputError(f"This sweep has no quantity '{quantity}'. {suggest(quantity, known)}")
    across = max(sweep.summary["swept"], key=lambda path: sweep["sweep"][path].nunique())
    others = [path for path in sweep.summary["swept"] if path != across]
    if quantity == "averted":
        points = sweep["arms"].query(f"group == '{EVERYONE}' and quantity == 'infections'")
        points, others = points.assign(value=points["averted"]), ["arm", *others]
    else:
        points = _points(sweep, quantity)
    ax, handles = style.axes(ax), {}
    points = _with_places(ax, points, across)
    for index, (values, series) in enumerate(points.groupby(others, sort=False) if others else [((), points)]):
        for source, rows in series.groupby("source", sort=False):
            name, settings = source_name(source, sweep), ", ".join(map(setting, others, values))
            if not others:
                handles[name] = _draw(ax, rows, across, name)
            elif source in RULES:
                handles.setdefault(settings, _draw(ax, rows, across, f"{settings}: {name}", style.colour(index)))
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
