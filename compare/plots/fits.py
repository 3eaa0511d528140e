"""The figures of a fitted table, drawn from its summary so that saved results can be drawn again."""

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compare.plots import matrices, style
from compare.plots.plotted import note, save_with_values

_MOST_LISTED = 36  # cells whose intervals get a line each


def save_fit_figures(summary: Mapping[str, Any], folder: Path) -> list[Path]:
    """Save the figures of p, phi and phi's intervals with their values, and return their paths."""
    return [path for name, figure in fit_figures(summary).items() for path in save_with_values(figure, folder / name)]


def fit_figures(summary: Mapping[str, Any]) -> dict[str, Figure]:
    """Those figures, by the names of their files."""
    rows = pd.Index(summary["rows"], name=summary.get("row_name"))
    columns = pd.Index(summary["columns"], name=summary.get("column_name"))
    names = [name for name in ("p", "phi", "low", "high") if summary.get(name) is not None]
    fit = SimpleNamespace(**{name: pd.DataFrame(summary[name], rows, columns, float) for name in names})
    figures = {}
    for name, plot in (("p", matrices.plot_p), ("phi", matrices.plot_phi)):
        figures[name], (ax,) = style.panels(size=matrices.SIZE)
        plot(fit, ax=ax)
    if "low" in names:
        figures["intervals"] = _intervals(fit.phi, fit.low, fit.high)
    return figures


def _intervals(phi: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame) -> Figure:
    if phi.size > _MOST_LISTED:
        figure, (ax,) = style.panels(size=matrices.SIZE)
        clear = phi.where((low > 0) | (high < 0))
        matrices.heatmap(clear, title="phi, grey where its 95% interval includes 0", scale="phi", diverging=True, ax=ax)
        return figure
    figure, (ax,) = style.panels(size=(style.SIZE[0], 1.2 + 0.22 * phi.size))
    places = np.arange(phi.size)
    ax.axvline(0, color=style.MUTED, linewidth=0.8)
    ax.hlines(places, low.to_numpy().ravel(), high.to_numpy().ravel(), color=style.colour(0))
    known = np.isfinite(high.to_numpy().ravel())
    ax.plot(phi.to_numpy().ravel()[known], places[known], "o", color=style.colour(0), markersize=4)
    for place in places[~known]:
        ax.text(0.02, place, "unknown", color=style.MUTED, va="center", transform=ax.get_yaxis_transform())
    cells = [f"{style.shortened(row)}, {style.shortened(column)}" for row in phi.index for column in phi.columns]
    rows, columns = phi.index.repeat(phi.shape[1]), np.tile(phi.columns, len(phi))
    note(ax, rows, columns, np.where(known, np.ravel(phi), np.nan), np.ravel(low), np.ravel(high))
    ax.set_yticks(places, map(style.literal, cells))
    ax.set_ylim(phi.size - 0.5, -0.5)
    sides = ", ".join(filter(None, [phi.index.name, phi.columns.name]))
    style.label(ax, title="phi with 95% intervals", x="phi", y=sides)
    return figure
