"""Read a table whose columns are keys: a row for each target, or for each draw."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.tables import headers
from pairmix.tables.columns import read_records
from pairmix.tables.grid import SPACES, Grid
from pairmix.tables.names import is_dotted_path
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import read_grid


def read_rows(
    source: str | os.PathLike[str], keys: Sequence[str], options: Options
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each row's filled cells by their columns' names, and notes on how they were read."""
    names, body = _named_columns(read_grid(source, options), keys, options)
    cells = np.where(body.wordy, body.cells, read_numbers(body.with_cells_emptied(body.wordy)).astype(object))
    rows = [
        {name: _plain(cell) for name, cell, is_absent in zip(names, row, absent, strict=True) if not is_absent}
        for row, absent in zip(cells, body.absent, strict=True)
    ]
    return rows, body.notes


def read_draws(source: str | os.PathLike[str]) -> pd.DataFrame:
    """A column for each dotted path, with a number in every cell."""
    names, body = _named_columns(_rejoined(read_grid(source, Options())), (), Options())
    numbers = read_numbers(body, has_options=False)
    for row, column in np.argwhere(body.absent)[:1]:
        raise body.error("this cell has no number. Fill it in, or remove its row or column.", row, column)
    return pd.DataFrame([map(_plain, row) for row in numbers.tolist()], columns=names)


def _named_columns(grid: Grid, keys: Sequence[str], options: Options) -> tuple[list[str], Grid]:
    """The names of the columns of data, which are lowered if they are then among the `keys`, and their cells."""
    records = read_records(headers.tidy(grid), keys)
    places = records.data_columns(options.where, keys)
    names = [name.lower() if (name := records.names[place]).lower() in keys else name for place in places]
    if len(set(names)) < len(names):
        raise records.body.error("two columns have the same name. Keep one.")
    return names, records.selected(options.where).body.take(columns=places)


def _rejoined(grid: Grid) -> Grid:
    """A single column has no separator, so its decimal commas will have been taken for one."""
    if (grid.separator, grid.widths[0], grid.widths.max()) != (",", 1, 2) or not is_dotted_path(grid.cells[0, 0]):
        return grid
    rows = [[",".join(row[:width]).removesuffix(",")] for row, width in zip(grid.cells, grid.widths, strict=True)]
    return replace(Grid.of(grid.name, rows, grid.lines.tolist(), SPACES), decimal=",")


def _plain(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
