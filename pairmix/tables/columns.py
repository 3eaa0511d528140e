"""Find the header of a list of cells or couples, and which of its columns to read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pairmix.errors import InputError, suggest
from pairmix.tables import headers
from pairmix.tables.grid import Grid, some
from pairmix.tables.labels import key, numbered
from pairmix.tables.options import Options

_MAN = re.compile("m|males?|m[ae]ns?|husbands?|husb?|groom|father|his")
_WOMAN = re.compile("f|w|females?|wom[ae]ns?|wife?|wives|bride|mother|her")
_ROW_PARTNER = re.compile(f"{_MAN.pattern}|row|ego|respondent|participant|first")
_COLUMN_PARTNER = re.compile(f"{_WOMAN.pattern}|column|col|alter|partner|contact|second")
_COUNT = re.compile(
    r"((n|no|num|number)( of)? )?(counts?|freq|frequency|couples|pairs|partnerships|marriages)|n|number|formed"
    r"|value|total|cases|(un)?weighted|weights?"
)
_IDENTIFIER = re.compile(r"|x|rownames|row names|index|unnamed 0|(.* )?id")
_FEW_ROWS = 10  # among so few, a couple's classes may well never come again
_GIVE_COLUMNS = "Name them with --columns MALE,FEMALE[,COUNT]"


@dataclass(frozen=True)
class Records:
    """The rows of a list, under their columns' names."""

    body: Grid
    names: tuple[str, ...]

    def find(self, name: str) -> int:
        """The position of the column with this name, in any letter case, or else with this number from 1."""
        places = [place for place, known in enumerate(self.names) if known == name]
        places = places or [place for place, known in enumerate(self.names) if key(known) == key(name)]
        if len(places) > 1:
            raise self.body.error(f"{len(places)} columns are named '{name}'. Give the number of the one to read.")
        places = places or [place for place, known in enumerate(self.body.places) if str(known) == name]
        if not places:
            raise self.body.error(f"there is no column '{name}'. {suggest(name, filter(None, self.names))}")
        return places[0]


def words(name: str) -> list[str]:
    """The words of a column's name, however they are joined: HusEdu gives hus and edu."""
    return re.findall(r"[^\W_]+", key(re.sub(r"(?<=[a-z])(?=[A-Z])|['\u2019]s\b", " ", name)))


def is_of_women(name: str) -> bool:
    """Whether a column's name says that it describes women."""
    return any(map(_WOMAN.fullmatch, words(name)))


def read_records(grid: Grid, wanted: Sequence[str]) -> Records:
    """The list whose header has the most of the `wanted` names; it may have none if they are numbers."""
    keys = {key(name) for name in wanted if not name.isdigit()}
    found = [len(keys & set(map(key, row))) for row in grid.cells[: headers.MOST_TITLES]]
    if max(found):
        return _records(grid, headers.first_unless_title(grid, np.flatnonzero(np.equal(found, max(found))).tolist()))
    rows = headers.full_rows(grid)[:2] or [0]
    candidates = [row for row in rows if _is_header(grid, row)]
    if not candidates or (candidates[0] != rows[0] and _recurs(grid, rows[0])):
        return _records(grid, rows[0], header=False)
    start = headers.first_unless_title(grid, candidates)
    if start != candidates[-1] and len(grid) > _FEW_ROWS:
        raise grid.error(f"this line and the next both look like column names. {_GIVE_COLUMNS}.", start)
    return _records(grid, start)


def _records(grid: Grid, start: int, *, header: bool = True) -> Records:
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


def choose_columns(grid: Grid, options: Options) -> tuple[Records, list[int]] | None:
    """The list, with its man's, woman's and any count column. None if the grid is not a list."""
    if options.columns:
        records = read_records(grid, options.columns)
        chosen = [records.find(name) for name in options.columns]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"--columns is '{','.join(options.columns)}', which has a column twice. Name each once.")
        return records, chosen
    rows = [row for row in headers.possible_headers(grid) if _named_pairs(grid.cells[row]) and _is_header(grid, row)]
    if rows:
        records = _records(grid, headers.first_unless_title(grid, rows))
        return records, _with_count(records, _only_pair(records), options)
    return _unnamed_list(grid, options)


def _named_pairs(names: Sequence[str] | np.ndarray) -> list[tuple[int, int]]:
    """Columns whose names differ only in whose they are, such as age_husband and age_wife."""

    def traits(owner: re.Pattern[str]) -> Iterator[tuple[int, list[str]]]:
        for place, parts in enumerate(map(words, names)):
            if (rest := [word for word in parts if not owner.fullmatch(word)]) != parts:
                yield place, rest

    pairs = product(traits(_ROW_PARTNER), traits(_COLUMN_PARTNER))
    return [(man, woman) for (man, his), (woman, hers) in pairs if his == hers and man != woman and his != ["id"]]


def _only_pair(records: Records) -> list[int]:
    pairs = _named_pairs(records.names)
    if len(pairs) > 1:
        choices = " or ".join(f"{records.names[man]},{records.names[woman]}" for man, woman in pairs[:4])
        raise records.body.error(f"several pairs of columns describe the partners. {_GIVE_COLUMNS}: {choices}.")
    return list(pairs[0])


def _unnamed_list(grid: Grid, options: Options) -> tuple[Records, list[int]] | None:
    """A list whose names do not say who is who, if it has just two columns of classes."""
    has_classes = grid.take(slice(len(grid) // 2, None)).take(slice(1000)).word_columns().sum() >= 2
    has_count = any(_is_count(name) for row in headers.full_rows(grid)[:2] for name in grid.cells[row, 2:])
    names_each_row = grid.wordy[-1, 0] and len(set(grid.cells[:, 0])) == len(grid)
    if not has_classes and (names_each_row or not has_count):
        return None
    records = read_records(grid, [])
    others = [place for place in _unexplained(records, [], options) if not _is_count(records.names[place])]
    pair = others if len(others) == 2 else [place for place in others if records.body.word_columns()[place]]
    if len(pair) != 2:
        raise records.body.error(f"the columns are {some(records.names, 12)}, and two are needed. {_GIVE_COLUMNS}.")
    if is_of_women(records.names[pair[0]]) or any(map(_MAN.fullmatch, words(records.names[pair[1]]))):
        pair.reverse()
    return records, _with_count(records, pair, options)


def _with_count(records: Records, pair: list[int], options: Options) -> list[int]:
    """`pair` and the column of counts, if there is one."""
    body = records.body
    others = _unexplained(records, pair, options)
    named = [place for place in others if _is_count(records.names[place])]
    numeric = [place for place in others if body.numeric[:, place].sum() > body.wordy[:, place].sum()]
    if len(named) == 1 or not (named or numeric):
        return pair + named
    if len(named or numeric) == 1 and _lists_cells(body.cells[:, pair + _named_by(options, records)]):
        return pair + numeric
    man, woman = (records.names[place] for place in pair)
    doubtful = [records.names[place] for place in named or numeric]
    raise body.error(
        f"it is not plain which column, if any, holds counts: {some(doubtful)}. Give --columns "
        f"'{man},{woman},{doubtful[-1]}' or the like, or --columns '{man},{woman}' if each row is one couple. "
        "A matrix may have only one column of words."
    )


def _lists_cells(classes: np.ndarray) -> bool:
    """Whether these rows name most of a table's cells, each once, as couples would not."""
    cells = np.prod([len(set(side)) for side in classes.T], dtype=float)
    return len(set(map(tuple, classes))) == len(classes) > cells / 2


def _named_by(options: Options, records: Records) -> list[int]:
    return [records.find(name) for name in filter(None, [options.window, *options.where])]


def _unexplained(records: Records, pair: list[int], options: Options) -> list[int]:
    """The columns that are not the pair, named by an option, or the rows' own numbers."""
    taken = pair + _named_by(options, records)

    def identifies(place: int) -> bool:
        values = records.body.cells[:, place].tolist()
        if _IDENTIFIER.fullmatch(" ".join(words(records.names[place]))):
            return len(set(values)) == len(values)
        return place == 0 and not _is_count(records.names[place]) and values == numbered(len(values))

    return [place for place in range(len(records.names)) if place not in taken and not identifies(place)]


def _is_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(" ".join(words(name))))
