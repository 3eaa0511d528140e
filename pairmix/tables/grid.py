"""A source's cells as clean text, each of which remembers its place."""

import inspect
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Bools, Ints
from pairmix.errors import InputError, PairmixWarning
from pairmix.tables.limits import require_few_cells

SPACES = " "  # the separator of a file whose cells are parted by any run of white space
TYPED = ""  # the separator of a source that has cells of its own: a workbook or a frame

# "NA" is not among these, since it may be a class's name.
BLANKS = frozenset({"", ".", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "<na>", "nan", "null"})

# A workbook's formula with no true stored value. It stands where a number would, and is refused if it is used.
UNCALCULATED = re.compile(r"\{=.*\}")

_NUMBER_LIKE = re.compile(rf"[-+\u2212]?[.,]?\d(?:[\d.,]|[ '\u2019]\d{{3}})*(?:[eE][-+]?\d+)?|{UNCALCULATED.pattern}")
_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff]")
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_FORMULA_GUARD = re.compile(r"^'(?=[=+\-@'])")


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangle of text in which an empty cell is ""."""

    name: str
    cells: np.ndarray
    lines: Ints  # each row's number in the source, from 1
    places: Ints  # each column's number in the source, from 1
    widths: Ints  # how many cells each row had before it was padded
    separator: str = TYPED
    decimal: str | None = None
    format: str = "a frame or array"
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column: each value label's code, in order
    origins: Mapping[int, str] = field(default_factory=dict)  # by place: where a column that was added came from
    notes: list[str] = field(default_factory=list)  # shared by every part taken from this grid

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence[str]], lines: Sequence[int], separator: str = TYPED) -> "Grid":
        """The grid of rows of any lengths, cleaned, without its empty rows and columns."""
        widths = np.array([len(row) for row in rows], int)
        require_few_cells(len(rows) * widths.max(initial=0), name)
        cells = np.full((len(rows), widths.max(initial=0)), "", object)
        for index, row in enumerate(rows):
            cells[index, : len(row)] = row
        places = np.arange(cells.shape[1]) + 1
        grid = cls(name, each(clean, cells, object), np.array(lines, int), places, widths, separator)
        if not grid.filled.any():
            raise InputError(f"{name} is empty. Export the table again.")
        return grid.take(grid.filled.any(axis=1), grid.filled.any(axis=0))

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def filled(self) -> Bools:
        """Which cells are not empty."""
        return self.cells != ""

    @cached_property
    def numeric(self) -> Bools:
        """Which cells look like numbers, with either decimal mark."""
        return each(is_number, self.cells, bool)

    @cached_property
    def absent(self) -> Bools:
        """Which cells would stand for a missing value among numbers."""
        return each(lambda text: text.casefold() in BLANKS or text == "NA", self.cells, bool)

    @cached_property
    def wordy(self) -> Bools:
        """Which cells hold words: neither a number nor a missing value."""
        return ~self.numeric & ~self.absent

    @cached_property
    def reach(self) -> Ints:
        """How far each row is filled: the position of its last cell, from 1."""
        return (self.filled * np.arange(1, len(self.places) + 1)).max(axis=1, initial=0)

    def word_columns(self) -> Bools:
        """Which columns hold more words than numbers."""
        return self.wordy.sum(axis=0) > self.numeric.sum(axis=0)

    def take(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Grid":
        """The part picked by slices, masks or lists of positions."""
        part = replace(
            self,
            cells=self.cells[rows][:, columns],
            lines=self.lines[rows],
            places=self.places[columns],
            widths=self.widths[rows],
        )
        # Masks that are already known are handed on, since they cost a pass over every cell.
        vars(part).update({mask: vars(self)[mask][rows][:, columns] for mask in {"numeric", "absent"} & {*vars(self)}})
        return part

    def with_cells_emptied(self, cells: Bools) -> "Grid":
        """The same grid without what is in these cells."""
        return replace(self, cells=np.where(cells, "", self.cells))

    def dropping(self, rows: Bools, why: str) -> "Grid":
        """The grid without these rows, with a warning that counts them."""
        if rows.any():
            self.warn(f"{rows.sum():,} of {len(self):,} rows were dropped{why} (line {some(self.lines[rows])}).")
        return self.take(~rows)

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        """The error for a problem with the whole source, a row or a cell."""
        place = [self.name]
        place += [] if row is None else [f"{'row' if self.separator == TYPED else 'line'} {self.lines[row]}"]
        place += [] if column is None else [self.origins.get(self.places[column], f"column {self.places[column]}")]
        return InputError(f"{', '.join(place)}: {problem}")

    def require_calculated(self) -> None:
        """Refuse a formula whose value is not known."""
        if self.separator == TYPED:
            for row, column in np.argwhere(each(UNCALCULATED.fullmatch, self.cells, bool))[:1]:
                raise self.error(
                    f"the formula {self.cells[row, column][1:-1]} has no true stored value, since a program wrote it. "
                    "Recalculate the workbook in a spreadsheet and save it, or write values.",
                    row,
                    column,
                )

    def warn(self, problem: str) -> None:
        """Warn about this source."""
        warn(f"{self.name}: {problem}")


def warn(problem: str) -> None:
    """Tell the user that a table was read, but needs their attention."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:  # blame the caller's line, not ours
        frame, level = frame.f_back, level + 1
    warnings.warn(problem, PairmixWarning, stacklevel=level)


def each(function: Callable[[str], Any], cells: np.ndarray, dtype: type) -> np.ndarray:
    """`function` of every cell, called once for each distinct text."""
    codes, texts = pd.factorize(cells.ravel())
    return np.array([function(text) for text in texts], dtype)[codes].reshape(cells.shape)


def is_number(text: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return _NUMBER_LIKE.fullmatch(text) is not None


def as_text(value: object) -> str:
    """A workbook's or a frame's value as a cell. Some formats hold every number as a float."""
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def clean(text: str) -> str:
    """A cell without stray spaces, unseen characters, or the apostrophe that keeps it from being a formula."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _UNSEEN.sub("", text))
        narrow = text.translate(_FROM_FULL_WIDTH)
        text = narrow if _NUMBER_LIKE.fullmatch(narrow.strip()) else text
    text = " ".join(text.split())
    return _FORMULA_GUARD.sub("", text) if text.startswith("'") else text


def some(items: Sequence[object] | np.ndarray, most: int = 5) -> str:
    """The first few items, for a message."""
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")
