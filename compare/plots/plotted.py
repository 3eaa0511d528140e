"""The values that a figure draws, noted as it is drawn and saved beside it as a table."""

from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare.plots import style
from pairmix.storage.files import write_csv

_COLUMNS = ["series", "at", "value", "low", "high"]
_NOTED = WeakKeyDictionary[Axes, list[pd.DataFrame]]()


def note(ax: Axes, series: Any, at: Any, value: Any, low: Any = np.nan, high: Any = np.nan) -> None:
    """Note a `value` and the ends of its band or bar, `at` each time, class or setting. Single values are repeated."""
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each)) for each in (series, at, value, low, high)))
    frame = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    _NOTED.setdefault(ax, []).append(frame.astype(dict.fromkeys(_COLUMNS[2:], float)))


def plotted_values(figure: Figure) -> pd.DataFrame:
    """A row for each value, under its `panel`: the title, or else the name of the horizontal axis."""
    frames = [
        frame.assign(panel=(ax.get_title("left") or ax.get_xlabel()).replace(r"\$", "$").replace("\n", ", "))
        for ax in figure.axes
        for frame in _NOTED.get(ax, ())
    ]
    columns = ["panel", *_COLUMNS]
    return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)


def series_names(figure: Figure) -> list[str]:
    """As the figure's legends give them."""
    return [text.get_text() for ax in figure.axes if (legend := ax.get_legend()) for text in legend.get_texts()]


def save_with_values(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png, `stem`.svg and `stem`.csv, and return their paths."""
    pictures, table = style.save(figure, stem), stem.with_name(f"{stem.name}.csv")
    write_csv(plotted_values(figure), table)
    return [*pictures, table]
