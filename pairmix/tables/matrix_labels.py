"""Tell whether a matrix's first row and column are labels, which is in doubt when they are numbers."""

import numpy as np

from pairmix.tables.grid import Grid, some
from pairmix.tables.labels import is_total, key
from pairmix.tables.numbers import number

_TALL = 3  # rows per column beyond which a table looks like a list of couples
_SAY_WHERE = "Say where the labels are with --labels both, rows, columns or none."


def guess_labels(grid: Grid, *, may_be_list: bool) -> str:
    """Where the labels are: "both", "rows", "columns" or "none". Raises if the cells leave it open."""
    grid = grid.take(columns=grid.filled.any(axis=0))
    height, width = grid.cells.shape
    if width == 1:
        raise grid.error("there is only one column. Part the cells with commas, semicolons, tabs or spaces.")
    words_across = grid.wordy[0, 1:].sum() >= max(1, grid.numeric[0, 1:].sum() + grid.numeric[0, 0])
    words_down = grid.wordy[1:, 0].sum() >= max(1, grid.numeric[1:, 0].sum() + grid.numeric[0, 0])
    if words_across:
        labels = "both" if words_down or height == 1 else _below_words(grid)
    elif not grid.numeric[0, 0]:
        labels = _beside_numbers(grid, words_down)
    else:
        labels = _among_numbers(grid)
    if may_be_list and looks_like_list(grid, is_named=words_across and words_down and not grid.cells[0, 0]):
        raise grid.error(
            f"these {height:,} rows of {width} columns may be a matrix, or a list of cells or couples. For a list, "
            f"give --columns MALE,FEMALE[,COUNT], by name or number. For a matrix, give --labels {labels}."
        )
    return labels


def looks_like_list(grid: Grid, *, is_named: bool = False) -> bool:
    """Whether the rows could be coded cells with counts, or, unless it `is_named` as a matrix is, are very many."""
    height, width = grid.cells.shape
    is_coded = width == 3 and height > 3 and all(2 * len(set(grid.cells[:, side])) <= height for side in (0, 1))
    return is_coded or (height > _TALL * width and not is_named)


def _below_words(grid: Grid) -> str:
    """The first row is words, and the first column numbers."""
    height, width = grid.cells.shape
    corner, down = grid.cells[0, 0], grid.cells[1:, 0]
    if (height == width and _counts_up(down)) if corner else _is_regular(down):
        return "both"
    if corner and height - 1 == width and not _counts_up(down):
        return "columns"
    raise grid.error(
        f"the columns are {some(grid.cells[0, grid.filled[0]], 12)}, and it is not plain what they hold. For a list of "
        f"cells or couples, give --columns MALE,FEMALE[,COUNT]. For a matrix, give --labels both or columns."
    )


def _beside_numbers(grid: Grid, words_down: bool) -> str:
    """The first row is numbers, after a corner that is not."""
    height, width = grid.cells.shape
    across = grid.cells[0, 1:]
    if not words_down and _is_regular(across) and _is_regular(grid.cells[1:, 0]):
        return "both"
    if words_down and not grid.cells[0, 0]:
        return "both"
    if words_down and height == width - 1 and not _counts_up(across):
        return "rows"
    if not words_down and not _may_be_labels(across):
        return "none"
    raise grid.error(f"{some(across)} may be labels, or counts after the cell '{grid.cells[0, 0]}'. {_SAY_WHERE}", 0)


def _among_numbers(grid: Grid) -> str:
    """The corner is a number too, so labels show only by counting up."""
    height, width = grid.cells.shape
    across, down = grid.cells[0], grid.cells[:, 0]
    both = _counts_up(across[1:]) and _counts_up(down[1:]) and (min(height, width) > 3 or key(across[0]) == "0")
    if both or (height == width + 1 and _counts_up(across)):
        raise grid.error(f"{some(across)} may be labels or counts. {_SAY_WHERE}", 0)
    if width == height + 1 and _counts_up(down):
        raise grid.error(f"{some(down)} may be labels or counts. {_SAY_WHERE}", column=0)
    return "none"


def _steps(cells: np.ndarray) -> np.ndarray:
    return np.diff([number(cell) for cell in cells if cell and not is_total(cell)])


def _may_be_labels(cells: np.ndarray) -> bool:
    """Whether these numbers only rise or only fall."""
    steps = _steps(cells)
    return bool(((steps >= 1).all() or (steps <= -1).all()) and len(steps))


def _is_regular(cells: np.ndarray) -> bool:
    """Whether these numbers rise or fall too evenly, or for too long, to be counts."""
    steps = np.abs(_steps(cells))
    return _may_be_labels(cells) and (len(steps) > 5 or (len(set(steps)) == 1 and (len(steps) > 1 or steps[0] == 1)))


def _counts_up(cells: np.ndarray) -> bool:
    """Whether these numbers go up in ones or fives, as counts hardly would."""
    steps = set(_steps(cells))
    return steps in ({1}, {5}) if len(cells) > 2 else steps == {1} and key(cells[0]) in ("0", "1")
