"""Find the header of a list, and its columns and rows by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pairmix.errors import suggest
from pairmix.tables import headers
from pairmix.tables.grid import Grid, each
from pairmix.tables.labels import key
from pairmix.tables.names import is_count, is_of_notes, is_weight, named_pairs, words
from pairmix.tables.options import Options

GIVE_COLUMNS = "Name them with --columns MALE,FEMALE[,COUNT]"
_FEW_ROWS = 10  # among so few, a couple's classes may well never come again


@dataclass(frozen=True)
class Records:
    """The rows of a list, under their columns' names."""

    body: Grid
    names: tuple[str, ...]

    def find(self, name: str) -> int:
        """The position of the column with this name, in any letter case, or else with this number from 1."""
        places = [place for place, known in enumerate(self.names) if known == name]
        places = places or [place for place, known in enumerate(self.names) if key(known) == key(name)]
        places = places or [place for place, known in enumerate(self.names) if words(known) == words(name) != []]
        if len(places) > 1:
            raise self.body.error(f"{len(places)} columns are named '{name}'. Give the number of the one to read.")
        places = places or [place for place, known in enumerate(self.body.places) if str(known) == name]
        if not places:
            raise self.body.error(f"there is no column '{name}'. {suggest(name, filter(None, self.names))}")
        return places[0]

    def column(self, name: str) -> np.ndarray:
        """The cells of the column that `find` gives."""
        return self.body.cells[:, self.find(name)]

    def with_columns(self, added: Mapping[str, np.ndarray], origin: str) -> "Records":
        """The list with more columns on its right. Errors name them with their `origin`."""
        cells = np.column_stack([self.body.cells, *added.values()])
        places = self.body.places.max() + 1 + np.arange(len(added))
        origins = {place: f"'{name}' {origin}" for place, name in zip(places, added, strict=True)}
        body = replace(self.body, cells=cells, places=np.append(self.body.places, places))
        return Records(replace(body, origins={**body.origins, **origins}), (*self.names, *added))

    def conditions(self, where: Mapping[str, str]) -> dict[int, str]:
        """The value wanted of each column. A name that holds = may have been parted from its value too early."""
        known = {name.replace(" ", "").casefold(): name for name in self.names}
        found = {}
        for name, wanted in where.items():
            parts = [name, *wanted.split("=")]
            for cut in range(2, len(parts)):
                if whole := known.get("=".join(parts[:cut]).replace(" ", "").casefold()):
                    name, wanted = whole, "=".join(parts[cut:]).strip()
            found[self.find(name)] = wanted
        return found

    def data_columns(self, where: Mapping[str, str], wanted: Sequence[str] = ()) -> list[int]:
        """The places of all columns but those of notes, those with no name, and those that only pick rows.

        Any other column may bear on what a row means, so the caller must use it or refuse it.
        """
        picking = [place for place in self.conditions(where) if self.names[place].lower() not in wanted]
        places = [place for place, name in enumerate(self.names) if name and place not in picking]
        for place in [place for place in places if is_of_notes(self.names[place])]:
            self.body.notes.append(f"The column '{self.names[place]}' was skipped as notes.")
            places.remove(place)
        return places

    def selected(self, where: Mapping[str, str]) -> "Records":
        """The rows that have these values, or labels with these codes."""
        body = self.body
        for place, wanted in self.conditions(where).items():
            name, cells = self.names[place], body.cells[:, place]
            labels = [key(label) for label, code in body.codes.get(name, {}).items() if code == key(wanted)]
            matches = np.isin(each(key, cells, object), [key(wanted), *labels])
            if not matches.any():
                raise body.error(f"no row has '{wanted}' in the column '{name}'. {suggest(wanted, pd.unique(cells))}")
            body = body.take(matches)
        return replace(self, body=body)


def read_records(grid: Grid, wanted: Sequence[str]) -> Records:
    """The list whose header has the most of the `wanted` names; it may have none if they are numbers."""
    keys = {key(name) for name in wanted if not name.isdigit()}
    found = [len(keys & set(map(key, row))) for row in grid.cells[: headers.MOST_TITLES]]
    if max(found):
        return records_from(
            grid, headers.first_unless_title(grid, np.flatnonzero(np.equal(found, max(found))).tolist())
        )
    rows = headers.full_rows(grid)[:2] or [0]
    candidates = [row for row in rows if _is_header(grid, row)]
    if not candidates or (candidates[0] != rows[0] and _recurs(grid, rows[0])):
        return records_from(grid, rows[0], header=False)
    start = headers.first_unless_title(grid, candidates)
    if start != candidates[-1] and len(grid) > _FEW_ROWS:
        raise grid.error(f"this line and the next both look like column names. {GIVE_COLUMNS}.", start)
    return records_from(grid, start)


def records_from(grid: Grid, start: int, *, header: bool = True) -> Records:
    """The list that starts at this row."""
    grid = headers.from_row(grid, start, header=header)
    if not header:
        return Records(grid, tuple(f"column {place}" for place in grid.places))
    is_header = (grid.cells == grid.cells[0]).all(axis=1)  # files joined end to end repeat it
    return Records(grid.take(~is_header), tuple(grid.cells[0]))


def _is_header(grid: Grid, row: int) -> bool:
    return not grid.numeric[row].any() and not _recurs(grid, row)


def _recurs(grid: Grid, row: int) -> bool:
    """Whether a word of this row comes again below it, as a class would and a column's name would not."""
    below = grid.cells[row + 1 : row + 10_000]
    values = below[(below != grid.cells[row]).any(axis=1)]
    return not set(grid.cells[row, grid.wordy[row]]).isdisjoint(values.ravel())


def find_list(grid: Grid, options: Options) -> Records | None:
    """The grid as a list of cells or couples. None if it is not one."""
    if options.columns or options.is_survey:
        return read_records(grid, [*options.columns, *options.named.values()] if options.is_survey else options.columns)
    rows = [row for row in headers.possible_headers(grid) if named_pairs(grid.cells[row]) and _is_header(grid, row)]
    if rows:
        return records_from(grid, headers.first_unless_title(grid, rows))
    has_classes = grid.take(slice(len(grid) // 2, None)).take(slice(1000)).word_columns().sum() >= 2
    later_names = grid.cells[headers.full_rows(grid)[:2], 2:].ravel()
    has_count = any(is_count(name) or is_weight(name) for name in later_names)
    names_each_row = grid.wordy[-1, 0] and len(set(grid.cells[:, 0])) == len(grid)
    return read_records(grid, []) if has_classes or (has_count and not names_each_row) else None
