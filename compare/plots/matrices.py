"""Heatmaps of labelled matrices: any frame, and a fit's p and phi."""

import math
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm, SymLogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import StrMethodFormatter

from compare.plots import style
from compare.plots.plotted import note
from pairmix.arrays import Floats

SIZE = (5.4, 4.6)
_MOST_TICKS = 20
_MOST_WRITTEN = 8  # classes a side whose values still fit in their cells
_CHARACTERS_ACROSS = 44
_WIDEST_LINEAR = 10.0
_FAINTEST = 1e-6  # rounding error must not be drawn as structure


class Fitted(Protocol):
    """What these figures need of a fit."""

    @property
    def p(self) -> pd.DataFrame: ...

    @property
    def phi(self) -> pd.DataFrame: ...


def plot_p(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's mixing matrix p: the share of each row's partners who are in each column."""
    return heatmap(fit.p, title="Mixing, p", scale="share of the row's partners", ax=ax)


def plot_phi(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's affinity matrix phi, on a scale centred on 0: red above, blue below."""
    return heatmap(fit.phi, title="Affinity, phi", scale="phi", diverging=True, ax=ax)


def heatmap(
    matrix: pd.DataFrame,
    *,
    title: str = "",
    scale: str = "",
    diverging: bool = False,
    top: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a frame as it prints, first row at the top. `scale` names the colours; missing cells are grey.

    With `top` the colours run evenly from 0 to that, so that two tables can be compared.
    """
    ax = style.axes(ax, SIZE)
    values = np.ma.masked_invalid(matrix.to_numpy(float))
    colours = colormaps[style.DIVERGING if diverging else style.SEQUENTIAL].with_extremes(bad=style.FAINT)
    norm = Normalize(0, top) if top else _norm(values.compressed(), diverging)
    image = ax.imshow(values, cmap=colours, norm=norm, aspect="auto", interpolation="nearest")
    note(ax, matrix.index.repeat(matrix.shape[1]), np.tile(matrix.columns, len(matrix)), values.filled(np.nan).ravel())
    _label_classes(ax, matrix)
    style.label(ax, title=title, x=str(matrix.columns.name or ""), y=str(matrix.index.name or ""))
    _add_scale(ax, image, f"{scale} (logarithmic beyond ±1)" if isinstance(norm, SymLogNorm) else scale)
    if max(matrix.shape) <= _MOST_WRITTEN:
        _write_values(ax, image, values)
    return ax


def _norm(values: Floats, diverging: bool) -> Normalize:
    reach = max(float(np.abs(values).max(initial=0)), _FAINTEST)
    # A few cells far above the rest would bleach them on a linear scale.
    if not diverging:
        is_skewed = len(values) > _MOST_WRITTEN**2 and reach > _WIDEST_LINEAR * np.abs(values).mean()
        return PowerNorm(0.5 if is_skewed else 1, values.min(initial=0), max(values.max(initial=0), _FAINTEST))
    # The deepest colours are kept for a phi of 1 or more, so that noise about 0 looks like the nothing that it is.
    reach = max(reach, 1.0)
    return SymLogNorm(1, vmin=-reach, vmax=reach) if reach > _WIDEST_LINEAR else Normalize(-reach, reach)


def _label_classes(ax: Axes, matrix: pd.DataFrame) -> None:
    ax.spines[:].set_visible(False)
    ax.set_yticks(*_ticks(matrix.index))
    places, names = _ticks(matrix.columns)
    if len(names) * (max(map(len, names), default=0) + 1) > _CHARACTERS_ACROSS:
        ax.set_xticks(places, names, rotation=45, ha="right", rotation_mode="anchor")
    else:
        ax.set_xticks(places, names)


def _ticks(labels: pd.Index) -> tuple[range, list[str]]:
    step = max(1, math.ceil(len(labels) / _MOST_TICKS))
    places = range(0, len(labels), step if step <= 2 else 5 * math.ceil(step / 5))
    return places, [style.literal(style.shortened(labels[place])) for place in places]


def _add_scale(ax: Axes, image: AxesImage, name: str) -> None:
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.05, pad=0.03, format=StrMethodFormatter("{x:g}"))
    bar.set_label(style.literal(name), fontsize=style.SMALL_POINTS, color=style.INK)
    bar.ax.tick_params(labelsize=style.SMALL_POINTS, color=style.MUTED, labelcolor=style.INK)
    bar.ax.spines[:].set_visible(False)


def _write_values(ax: Axes, image: AxesImage, values: np.ma.MaskedArray) -> None:
    lightness = image.to_rgba(values)[..., :3] @ [0.299, 0.587, 0.114]
    for row, column in np.argwhere(~np.ma.getmaskarray(values)):
        value = values[row, column]
        text = f"{value:z.2f}" if abs(value) < 100 else f"{value:,.0f}"
        ink = style.INK if lightness[row, column] > 0.55 else "white"
        ax.text(column, row, text, ha="center", va="center", fontsize=style.SMALL_POINTS, color=ink)
