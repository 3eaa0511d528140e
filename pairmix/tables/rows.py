"""Read a table whose columns are keys: a row for each target, or for each draw."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from pairmix.errors import InputError
from pairmix.tables import headers
from pairmix.tables.columns import read_records
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options, naming_options
from pairmix.tables.sources import read_grid

_OPTIONS = ("where", "sheet", "encoding", "decimal")


def read_rows(
    source: str | os.PathLike[str], keys: Sequence[str] = (), *, numbers_only: bool = False, **reading: Any
) -> list[dict[str, Any]]:
    """Each row's filled cells by their columns' names, which are lowered if they are then among the `keys`.

    Columns with no name, and those that `where` picks rows by, are left out.
    """
    for name in reading.keys() - set(_OPTIONS):
        raise InputError(f"`{name}` is not an option of this file. Use {', '.join(_OPTIONS)}.")
    with naming_options(as_keys=True):
        options = Options.of(**reading)
        records = read_records(headers.tidy(read_grid(source, options)), keys)
        names = [name.lower() if name.lower() in keys else name for name in records.names]
        taken = {place for place in records.conditions(options.where) if names[place] not in keys}
        places = [place for place, name in enumerate(names) if name and place not in taken]
        if len({names[place] for place in places}) < len(places):
            raise records.body.error("two columns have the same name. Keep one.")
        body = records.selected(options.where).body.take(columns=places)
        is_text = body.wordy & (not numbers_only)
        numbers = read_numbers(body.with_cells_emptied(is_text))
        for row, column in np.argwhere(body.absent & numbers_only)[:1]:
            raise body.error("this cell has no number. Fill it in, or remove its row or column.", row, column)
    cells = np.where(is_text, body.cells, numbers.astype(object))
    return [
        {
            names[place]: _plain(cell)
            for place, cell, is_absent in zip(places, row, absent, strict=True)
            if not is_absent
        }
        for row, absent in zip(cells, body.absent, strict=True)
    ]


def _plain(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
