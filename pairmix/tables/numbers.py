"""Read numbers with either decimal mark and any thousands mark, never guessing in silence."""

import re

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.tables.grid import TYPED, Grid, each

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", other: "", " ": "", "'": "", "\u2019": "", "\u2212": "-"})
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ENOUGH_EVIDENCE = 10_000


def read_numbers(grid: Grid, *, counts: bool = False, may_be_missing: bool = False, has_options: bool = True) -> Floats:
    """The grid's values, NaN where one is missing. Words, and negative `counts`, are refused by position.

    Unless the user `has_options` to settle it, a mark that is in doubt is taken as decimal, with a warning.
    """
    mark = grid.decimal or _decimal_mark(grid, has_options)
    values = each(lambda text: number(text, mark), grid.cells, float)
    for row, column in np.argwhere(~np.isfinite(values) & ~grid.absent)[:1]:
        grid.require_calculated()
        remedy = f"The decimal mark was taken to be '{mark}'{'; --decimal sets it' * has_options}. "
        remedy = remedy if grid.numeric[row, column] else ""
        remedy += "Correct the cell"
        if may_be_missing and len(words := pd.unique(grid.cells[grid.wordy])):
            remedy += f', or give --missing "{",".join(words[:8])}" if such words mark missing values'
        raise grid.error(f"'{grid.cells[row, column]}' is not a finite number. {remedy}.", row, column)
    for row, column in np.argwhere(counts & (values < 0))[:1]:
        raise grid.error(f"{grid.cells[row, column]} is negative, which no count can be. Correct it.", row, column)
    return values


def number(text: str, mark: str = ".") -> float:
    """The value of `text` with this decimal mark, or NaN."""
    if text.isascii() and text.replace(mark, "", 1).isdigit():  # most are, and this is far quicker
        return float(text.replace(mark, "."))
    return float(text.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(text) else np.nan


def _decimal_mark(grid: Grid, has_options: bool) -> str:
    """The mark that the cells show. One such as 1,234 shows neither, so the rest of the file decides."""
    texts = pd.unique(grid.cells[grid.numeric])
    marked = [text for text in texts if "." in text or "," in text][:_ENOUGH_EVIDENCE]
    doubtful = [text for text in marked if _EITHER_WAY.fullmatch(text)]
    points_are_usual = grid.separator in (",", TYPED)
    if points_are_usual and any("." in text for text in doubtful):
        return "."
    votes = {mark: sum(not _NUMBER[other].fullmatch(text) for text in marked) for mark, other in _OTHER_MARK.items()}
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    whole = [text for text in texts if text.isdigit() and text != "0"]
    return _settle(grid, doubtful, whole, has_options)


def _settle(grid: Grid, doubtful: list[str], whole: list[str], has_options: bool) -> str:
    """The decimal mark when every marked number has one mark, with three digits after it."""
    example = doubtful[0]
    mark = example[-4]
    if all(text[-4] == mark for text in doubtful):
        thousands_go_unmarked = any(len(text) > 3 for text in whole)
        if mark == "." and (thousands_go_unmarked or not whole) and grid.separator != ";":
            return "."
        if mark == "," and not thousands_go_unmarked and grid.separator != ";" and (whole or grid.separator == ","):
            if not whole or grid.separator != ",":
                grid.warn(f"'{example}' was read as {number(example):.0f}. If the comma is decimal, give --decimal ,")
            return "."
    if not has_options:
        grid.warn(f"'{example}' was read as {number(example, mark):g}. If that mark is for thousands, remove them all.")
        return mark
    raise grid.error(
        f"'{example}' may mean {number(example, mark):g} or {number(example, _OTHER_MARK[mark]):g}. "
        "Name the decimal mark with --decimal, or save the table without thousands marks and with four decimals.",
        *np.argwhere(grid.cells == example)[0],
    )
