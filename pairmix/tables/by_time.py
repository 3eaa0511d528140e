"""Read values through time: a column of times, and a column for each dotted path of a scenario."""

import os
from dataclasses import dataclass

import numpy as np

from pairmix.tables import headers
from pairmix.tables.columns import Records, records_from
from pairmix.tables.grid import some
from pairmix.tables.names import is_dotted_path
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import read_grid


@dataclass(frozen=True, eq=False)
class ByTime:
    """What a file gives through time."""

    points: dict[str, list[list[float]]]  # for each path, [time, value] in order of time
    time_column: str
    notes: tuple[str, ...]


def read_by_time(source: str | os.PathLike[str], options: Options) -> ByTime:
    """An empty cell gives its path no point at that time."""
    grid = headers.tidy(read_grid(source, options))
    rows = [row for row in headers.possible_headers(grid) if any(map(is_dotted_path, grid.cells[row]))]
    if not rows:
        raise grid.error("no column is named by a dotted path, such as care.art.rate. Name each by what it sets.")
    records = records_from(grid, headers.first_unless_title(grid, rows))
    time, paths = _columns(records, records.data_columns(options.where))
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
    return ByTime(points, records.names[time], tuple(grid.notes))


def _columns(records: Records, places: list[int]) -> tuple[int, list[int]]:
    """Among these places, that of the times and those of the paths."""
    names = {place: records.names[place] for place in places}
    paths = [place for place, name in names.items() if is_dotted_path(name)]
    others = [place for place in names if place not in paths]
    if len(others) != 1:
        found = f"has {some([repr(names[place]) for place in others])}" if others else "has none"
        remedy = " Pick rows by the others with --where, or name one of comments 'notes'." * bool(others)
        raise records.body.error(
            f"beside the dotted paths there must be one column, of times. The table {found}.{remedy}"
        )
    if len({names[place] for place in paths}) < len(paths):
        raise records.body.error("two columns are named by the same path. Keep one.")
    return others[0], paths
