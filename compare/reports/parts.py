"""What a report is made of: sections, each a question with its answer, figures and tables."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from compare.plots import style
from compare.reports.wording import rounded

NEW_PARAGRAPH = "\n"  # among the sentences of an answer
MOST_PANELS = 12
WIDE = (7.4, 4.0)
_SMALL_PANEL = (4.4, 3.0)
_MOST_ROWS = 120


class Drawn(NamedTuple):
    """A figure, with its file's name and its caption."""

    name: str
    caption: str
    figure: Figure


class Table(NamedTuple):
    """A titled table as text, and how many rows it leaves to the files."""

    title: str
    header: list[str]
    rows: list[list[str]]
    omitted: int


class Section(NamedTuple):
    """One with an empty answer is left out. Figures and tables come from generators, so unread ones cost nothing."""

    question: str
    answer: str
    figures: Iterable[Drawn] = ()
    tables: Iterable[Table] = ()


def section(
    question: str, sentences: Iterable[str], figures: Iterable[Drawn] = (), tables: Iterable[Table] = ()
) -> Section:
    """A section whose answer is these sentences, with a line for each paragraph."""
    paragraphs = " ".join(filter(None, sentences)).split(NEW_PARAGRAPH)
    return Section(question, "\n".join(filter(None, map(str.strip, paragraphs))), figures, tables)


def single(plot: Callable[..., Any], size: tuple[float, float] = style.SIZE) -> Figure:
    """A figure of one plot, which takes `ax=`."""
    figure, (ax,) = style.panels(size=size)
    plot(ax=ax)
    return figure


def side_by_side(plots: Sequence[Callable[..., Any]], size: tuple[float, float] = _SMALL_PANEL) -> Figure:
    """A panel for each plot. Only the first keeps its legend."""
    columns = min(len(plots), 2 if len(plots) <= 8 else 3)
    size = size if columns > 1 else style.SIZE
    figure, axes = style.panels(math.ceil(len(plots) / columns), columns, size=size)
    for index, (plot, ax) in enumerate(zip_longest(plots, axes)):
        plot(ax=ax) if plot else ax.remove()
        if index and (legend := ax.get_legend()):
            legend.remove()
    return figure


def table(title: str, frame: pd.DataFrame) -> Table:
    """Numbers that are not yet text get three figures."""
    rows = [[_cell(value) for value in row] for row in frame.head(_MOST_ROWS).itertuples(index=False)]
    note = " (± one standard error)" if any("±" in cell for row in rows for cell in row[1:]) else ""
    return Table(title + note, list(frame.columns), rows, len(frame) - len(rows))


def with_errors(rows: pd.DataFrame, quantity: str) -> list[str]:
    """A column of `prevalence` or of a correlation as text, with the standard errors that it has."""
    show = "{:z.2%}".format if quantity == "prevalence" else "{:z.4f}".format
    return [
        "" if pd.isna(value) else show(value) + ("" if pd.isna(error) else f" ± {show(error)}")
        for value, error in zip(rows[quantity], rows[f"{quantity}_se"], strict=True)
    ]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else rounded(value, 3)
    return str(value)
