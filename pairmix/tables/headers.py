"""Find where a table starts and ends among titles, notes and rows of units."""

import re
from dataclasses import replace

import numpy as np

from pairmix.tables.grid import SPACES, TYPED, Grid, some
from pairmix.tables.labels import key

MOST_TITLES = 60
_FOOTNOTE = re.compile(r"(sources?|notes?) ?:|[#*] ", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]|-?")


def tidy(grid: Grid) -> Grid:
    """The grid without footnotes, and with R's header, which is one cell short, moved over its columns."""
    end = len(grid)
    while end > 1 and _FOOTNOTE.match(" ".join(grid.cells[end - 1])):
        end -= 1
    grid = skip(grid, np.arange(len(grid)) >= end)
    width = usual_width(grid)
    short = np.flatnonzero(grid.reach < width)
    if width < 3 or grid.separator == TYPED:
        return grid
    for row in short[short < min(MOST_TITLES, len(grid) - 2)]:
        if _is_short_header(grid, row, width):
            cells = grid.cells.copy()
            cells[row] = np.roll(cells[row], 1)
            return replace(grid, cells=cells, widths=grid.widths + (np.arange(len(grid)) == row))
    return grid


def _is_short_header(grid: Grid, row: int, width: int) -> bool:
    if not grid.widths[row] == grid.filled[row].sum() == width - 1:
        return False
    if grid.separator != SPACES and grid.numeric[row].any() and (grid.reach[:row] >= width).any():
        return False  # a short row of data, below its header
    if grid.wordy[row, 0] and grid.numeric[row, 1 : width - 1].all():
        return False  # a title such as "Couples, 1990"
    # pandas prints the name of the index on a line of its own, below the column names.
    below = slice(row + 1 + (grid.widths[row + 1] == 1), None)
    names = grid.cells[below, 0]
    return bool((grid.widths[below] >= width).all()) and len(set(names)) == len(names) and all(names)


def usual_width(grid: Grid) -> int:
    """The commonest reach of a row, the larger if there is a tie."""
    rows = np.bincount(grid.reach, minlength=3)
    rows[:2] = 0
    return int(np.flatnonzero(rows == rows.max())[-1]) if rows.any() else 1


def full_rows(grid: Grid) -> list[int]:
    """The rows near the top that span the table, the corner aside, and so may be its header."""
    top, width = grid.take(slice(MOST_TITLES)), usual_width(grid)
    full = top.filled[:, 1:width].all(axis=1)
    return np.flatnonzero(full & (top.reach == width) if grid.separator == SPACES else full).tolist()


def possible_headers(grid: Grid) -> list[int]:
    """The first full rows, then a shorter one just above them, which stray separators below it would make."""
    rows = full_rows(grid)[:3]
    above = [row - 1 for row in rows[:1] if row and grid.lines[row - 1] + 1 == grid.lines[row]]
    return rows + [row for row in above if grid.separator != SPACES and grid.wordy[row].sum() > 1]


def first_unless_title(grid: Grid, rows: list[int]) -> int:
    """The first of these would-be headers that no blank line parts from what follows."""
    return next((row for row in rows if row + 1 == len(grid) or grid.lines[row + 1] == grid.lines[row] + 1), rows[0])


def matching_header(grid: Grid) -> int | None:
    """The row that names the classes of the first column again, as a labelled matrix's header does."""
    return next((row for row in possible_headers(grid) if _names_the_rows(grid.take(slice(row, None)))), None)


def _names_the_rows(grid: Grid) -> bool:
    if len(grid) > 3 * len(grid.places) or grid.numeric[0, 0]:
        return False
    corner, *across = map(key, grid.cells[0])
    down = [key(label) for label in grid.cells[1:, 0]]
    shared = np.isin(across, down) & grid.filled[0, 1:]
    body = grid.take(slice(1, None), 1 + np.flatnonzero(shared))
    is_list = (corner and corner in down) or 2 * len(set(down)) <= len(down) or body.wordy.sum() > body.numeric.sum()
    fewest = 1 if grid.wordy[0, 1:][shared].any() else 2  # one number may match by chance
    return not is_list and shared.sum() >= max(fewest, grid.filled[0, 1:].sum() / 2)


def from_row(grid: Grid, start: int, *, header: bool) -> Grid:
    """The table that starts at this row, without a row of units below its header. Uneven rows are refused."""
    unwanted = np.arange(len(grid)) < start
    if header and start + 1 < len(grid):
        names_the_index = grid.separator == SPACES and grid.widths[start + 1] == 1 < grid.widths[start]  # as in pandas
        unwanted[start + 1] = names_the_index or _is_units(grid, start + 1)
    grid = skip(grid, unwanted)
    grid = grid.take(columns=grid.filled.any(axis=0))
    if header and len(grid) == 1:
        raise grid.error("there are column names, but no rows below them. Export the table again.")
    _require_even(grid, header)
    return grid


def _is_units(grid: Grid, row: int) -> bool:
    """Whether the row has no digit, and nothing but dashes or brackets wherever the table has words."""
    words_below = grid.take(slice(row + 1, row + 1000)).word_columns()
    over_words = grid.cells[row, words_below]
    return (
        not re.search(r"\d", "".join(grid.cells[row]))
        and len(grid) > row + 1
        and all(map(_UNIT.fullmatch, over_words if len(over_words) else grid.cells[row]))
    )


def _require_even(grid: Grid, header: bool) -> None:
    if header:
        for row in np.flatnonzero(grid.reach > max(grid.reach[0], grid.widths[0]))[:1]:
            raise grid.error(
                f"there are {grid.reach[row]} cells here, and {grid.reach[0]} in the header. Name every column, "
                "and put quotes round any label or number that holds the separator.",
                row,
            )
    is_triangle = (np.diff(grid.widths[int(header) :]) == 1).all()
    if grid.separator == SPACES and not is_triangle:
        for row in np.flatnonzero(grid.widths != grid.widths[0])[:1]:
            raise grid.error(
                f"there are {grid.widths[row]} cells here, and {grid.widths[0]} on line {grid.lines[0]}. Where spaces "
                "part the cells, none may be empty, and a label with spaces needs quotes.",
                row,
            )


def skip(grid: Grid, rows: np.ndarray) -> Grid:
    """The grid without these rows, which hold no data."""
    if not rows.any():
        return grid
    first = " ".join(filter(None, grid.cells[rows][0]))
    grid.notes.append(f"Skipped as a title or note: line {some(grid.lines[rows])} ('{first[:40]}').")
    return grid.take(~rows)
