"""Read a matrix, with or without labels and totals."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Bools, Floats
from pairmix.tables import bands, headers
from pairmix.tables.grid import SPACES, Grid, some, warn
from pairmix.tables.labels import is_numbering, is_total, key, numbered, spellings
from pairmix.tables.limits import require_few_classes
from pairmix.tables.matrix_labels import guess_labels
from pairmix.tables.names import is_of_women
from pairmix.tables.numbers import read_numbers


def labels_first(grid: Grid) -> Grid:
    """The grid with its row labels on the left, if they were on the right."""
    words = grid.take(slice(-headers.MOST_TITLES, None)).take(slice(1, None)).word_columns()
    on_right = len(words) > 2 and words[-1] and not words[:-1].any() and headers.matching_header(grid) is None
    return grid.take(columns=np.roll(np.arange(len(words)), 1)) if on_right else grid


def read_cells(grid: Grid, labels: str | None, *, counts: bool) -> pd.DataFrame:
    """The matrix as floats. `attrs["labels"]` says where they were: "none" if its classes had to be numbered.

    Empty cells are NaN. Among `counts` they are refused, unless they leave a triangle.
    """
    grid = labels_first(grid)
    start, labels = _start(grid, labels, counts)
    has_header, has_names = labels in ("both", "columns"), labels in ("both", "rows")
    grid = headers.from_row(grid, start, header=has_header)
    if has_header and has_names:
        grid = _without_remarks(grid)
        # Printed frames, which spaces part, have the columns' name in the corner.
        if counts and grid.separator != SPACES and is_of_women(re.split(r"[\\/]", grid.cells[0, 0])[0]):
            grid.warn(
                f"the corner says '{grid.cells[0, 0]}', but rows are read as men. Transpose it if they are women."
            )
    grid.require_calculated()
    top, left = int(has_header), int(has_names)
    total_rows = _totals(grid.cells[top:, 0]) if has_names else np.zeros(len(grid) - top, bool)
    total_columns = _totals(grid.cells[0, left:]) if has_header else np.zeros(len(grid.places) - left, bool)
    require_few_classes(max((~total_rows).sum(), (~total_columns).sum()), grid.name)
    body = grid.take(slice(top, None), slice(left, None))
    values = _without_totals(body, read_numbers(body, counts=counts), total_rows, total_columns)
    rows = _names(grid, [(row + top, 0) for row in np.flatnonzero(~total_rows)]) if has_names else []
    columns = _names(grid, [(0, column + left) for column in np.flatnonzero(~total_columns)]) if has_header else []
    frame = _labelled(grid, values, rows, columns)
    if counts:
        _require_filled(body.take(~total_rows, ~total_columns), values, frame)
    return frame


def _start(grid: Grid, labels: str | None, counts: bool) -> tuple[int, str]:
    """The matrix's first row, and where its labels are."""
    matching = headers.matching_header(grid)
    if matching is not None and labels in (None, "both"):
        return matching, "both"
    start, *later = headers.full_rows(grid) or [0]
    while later and not grid.numeric[start, 1:].all() and _is_all_names(grid, later[0]):
        start = later.pop(0)  # the row before was a title with as many parts as the header
    while start and grid.numeric[start, 1:].any() and grid.cells[start, 0] and _is_data(grid, start - 1):
        start -= 1
    return start, labels or guess_labels(grid.take(slice(start, None)), may_be_list=counts)


def _is_all_names(grid: Grid, row: int) -> bool:
    """Whether the row holds different words throughout, and not units in brackets."""
    names = grid.cells[row, 1:][grid.filled[row, 1:]]
    return grid.wordy[row, 1:].sum() == len(set(names)) == len(names) > 0 and names[0][0] not in "(["


def _is_data(grid: Grid, row: int) -> bool:
    """Whether a row with gaps, just above the first full one, belongs to the matrix."""
    words = grid.wordy[row].sum()
    return grid.numeric[row].any() and (words == 0 or (words == 1 and grid.separator != SPACES and grid.wordy[-1, 0]))


def _without_remarks(grid: Grid) -> Grid:
    """A labelled matrix without columns of words, or lines of words below it, that name no class."""
    down, across = {key(label) for label in grid.cells[1:, 0]}, {key(label) for label in grid.cells[0, 1:]}
    body = grid.take(slice(1, None))
    unknown = np.array([key(name) not in down for name in grid.cells[0]])
    remarks = unknown & body.wordy.any(axis=0) & ~body.numeric.any(axis=0)
    remarks[0] = False
    if remarks.any() and down & across:
        grid.notes.append(f"Left out the column of words '{some(grid.cells[0, remarks])}'.")
        grid = grid.take(columns=~remarks)
    sentences = (grid.reach == 1) & [" " in label and key(label) not in across for label in grid.cells[:, 0]]
    return headers.skip(grid, np.logical_and.accumulate(sentences[::-1])[::-1])


def _totals(labels: np.ndarray) -> Bools:
    return np.array([is_total(label) and len(labels) > 1 for label in labels], bool)


def _without_totals(body: Grid, values: Floats, total_rows: Bools, total_columns: Bools) -> Floats:
    """The values inside the margins, which are a check on the reading."""
    inner = values[~total_rows][:, ~total_columns]
    if not inner.size:
        raise body.error("there are no numbers beside the labels. Check the file's separators.")
    margins = {
        "row": (values[total_rows][:, ~total_columns], inner),
        "column": (values[~total_rows][:, total_columns].T, inner.T),
    }
    for side, (totals, parts) in margins.items():
        sums = np.nansum(parts, axis=0)
        if len(totals):
            body.notes.append(f"Left out the {side} of totals.")
            for place in np.flatnonzero(np.abs(totals[-1] - sums) > 0.005 * np.abs(sums))[:1]:
                body.warn(
                    f"the {side} of totals has {totals[-1, place]:g} where the cells sum to {sums[place]:g}. "
                    "It was left out. Check the cells, or rename it if it is a class."
                )
        else:
            warn_of_unnamed_totals(parts, side, body.name)
    return inner


def warn_of_unnamed_totals(parts: Floats, side: str, name: str) -> None:
    """Warn if the last of these rows or columns is the sum of the others."""
    sums = np.nansum(parts, axis=0)
    if min(parts.shape) > 2 and sums.all() and np.allclose(2 * parts[-1], sums):
        warn(f"{name}: the last {side} is the sum of the others, but was read as a class. If it is not, name it Total.")


def _names(grid: Grid, places: list[tuple[Any, Any]]) -> list[str]:
    seen = Counter[str]()
    for place in places:
        name = grid.cells[place]
        seen[name] += 1
        if not name or seen[name] > 1:
            problem = f"the label '{name}' comes twice" if name else "the label is empty"
            raise grid.error(f"{problem}. Give each class one name, or use --columns for a list of couples.", *place)
    return list(seen)


def _labelled(grid: Grid, values: Floats, rows: list[str], columns: list[str]) -> pd.DataFrame:
    """The frame with its columns in the rows' order, where they name the same classes."""
    height, width = values.shape
    columns = _as_rows_spell(columns, rows) if not is_numbering(rows) else columns
    if columns in ([f"V{label}" for label in numbered(width)], [f"X{label}" for label in numbered(width)]):
        columns = []  # R's names for columns that have none
    only_counts_rows = grid.cells[0, 0] in ("", "rownames") and is_numbering(rows)
    if only_counts_rows and (not columns or (height == width and not any(name[0].isdigit() for name in columns))):
        rows = []  # R's and pandas' names for rows that have none
    labels = "both" if rows and columns else "rows" if rows else "columns" if columns else "none"
    if height == width and bool(rows) != bool(columns):
        grid.notes.append("Only one side has names, so the other is taken to be the same classes in the same order.")
        rows, columns = rows or columns, columns or rows
    spelt = spellings(rows, columns, keep_apart=True)
    rows, columns = [spelt[name] for name in rows], [spelt[name] for name in columns]
    frame = pd.DataFrame(values, index=rows or numbered(height), columns=columns or numbered(width))
    if labels != "none" and set(rows) == set(columns):
        frame = frame[frame.index]
    elif height == width and set(rows) & set(columns) and not grid.numeric[0, 1:].all():
        odd = sorted(set(rows) ^ set(columns))
        grid.warn(f"the classes {some(odd)} are on one side only. If they are meant to match, spell them alike.")
    frame.attrs["labels"] = labels
    return frame


def _as_rows_spell(columns: list[str], rows: list[str]) -> list[str]:
    """The columns under the rows' names, if they are those as R's read.csv alters them, or are the same bands."""
    altered = {re.sub(r"[^\w.]", ".", name if name[0].isalpha() else f"X{name}"): name for name in rows}
    if len(altered) == len(rows) and set(columns) == set(altered):
        return [altered[name] for name in columns]
    down, across = bands.parse_bands(rows), bands.parse_bands(columns)
    if down and across and len(rows) == len(columns):
        compared = 2 if down.kind == across.kind == "bands" else 1
        if np.array_equal(down.edges[:, :compared], across.edges[:, :compared]):
            return rows
    return columns


def _require_filled(body: Grid, values: Floats, frame: pd.DataFrame) -> None:
    for empty in (np.isnan(values), frame.isna().to_numpy()):
        above = np.triu(np.ones_like(empty), 1)
        if len(empty) == empty.shape[1] and ((empty == above).all() or (empty == above.T).all()):
            return
    for row, column in np.argwhere(np.isnan(values))[:1]:
        shown = f"'{body.cells[row, column]}'" if body.cells[row, column] else "empty"
        raise body.error(f"the cell is {shown}, where a count is needed. Write 0 if there were none.", row, column)
