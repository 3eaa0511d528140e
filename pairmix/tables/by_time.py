"""Read values through time: a column of times, and a column for each dotted path of a scenario."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairmix.errors import InputError
from pairmix.tables import headers
from pairmix.tables.columns import Records, records_from
from pairmix.tables.grid import some
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options, naming_options
from pairmix.tables.sources import read_grid

_OPTIONS = ("where", "sheet", "encoding", "decimal")


@dataclass(frozen=True, eq=False)
class ByTime:
    """What a file gives through time."""

    points: dict[str, list[list[float]]]  # for each path, [time, value] in order of time
    time_column: str
    notes: tuple[str, ...]


def read_by_time(source: str | os.PathLike[str], **reading: Any) -> ByTime:
    """An empty cell gives its path no point at that time. `reading` has options of `read_table`."""
    for name in reading.keys() - set(_OPTIONS):
        raise InputError(f"`{name}` is not a key of a change by a file. Use steps, {', '.join(_OPTIONS)}.")
    with naming_options(as_keys=True) as reworded:
        options = Options.of(**reading)
        grid = headers.tidy(read_grid(source, options))
        rows = [row for row in headers.possible_headers(grid) if any(map(_is_path, grid.cells[row]))]
        if not rows:
            raise grid.error("no column is named by a dotted path, such as care.art.rate. Name each by what it sets.")
        records = records_from(grid, headers.first_unless_title(grid, rows))
        taken = records.conditions(options.where)
        time, paths = _columns(records, list(taken))
        body = records.selected(options.where).body.take(columns=[time, *paths])
        numbers = read_numbers(body)
        for row in np.flatnonzero(np.isnan(numbers[:, 0]))[:1]:
            raise body.error("this row has no time. Give it one, or remove it.", row, 0)
        numbers = numbers[np.argsort(numbers[:, 0], kind="stable")]
        points = {}
        for column, place in enumerate(paths, 1):
            own = numbers[~np.isnan(numbers[:, column])][:, [0, column]]
            if not len(own) or len(set(own[:, 0])) < len(own):
                problem = "has two values at one time. Pick rows with --where" if len(own) else "is empty. Remove it"
                raise body.error(f"the column '{records.names[place]}' {problem}.")
            points[records.names[place]] = own.tolist()
        return ByTime(points, records.names[time], tuple(map(reworded, grid.notes)))


def _is_path(name: str) -> bool:
    return "." in name.strip(".") and name[0].isalpha() and " " not in name.partition(".")[0]


def _columns(records: Records, taken: list[int]) -> tuple[int, list[int]]:
    """The place of the times, and those of the paths. A column with no name only numbers the rows."""
    names = {place: name for place, name in enumerate(records.names) if place not in taken and name}
    paths = [place for place, name in names.items() if _is_path(name)]
    others = [place for place in names if place not in paths]
    if len(others) != 1:
        found = f"has {some([repr(names[place]) for place in others])}" if others else "has none"
        raise records.body.error(f"beside the dotted paths there must be one column, of times. The table {found}.")
    if len({names[place] for place in paths}) < len(paths):
        raise records.body.error("two columns are named by the same path. Keep one.")
    return others[0], paths
