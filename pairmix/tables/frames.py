"""Frames and arrays, whose axes already say much of what a file leaves to be worked out."""

from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError
from pairmix.tables.grid import Grid
from pairmix.tables.labels import is_total, key, numbered
from pairmix.tables.limits import require_few_classes
from pairmix.tables.matrix import warn_of_unnamed_totals
from pairmix.tables.matrix_labels import guess_labels, looks_like_list
from pairmix.tables.names import is_of_women
from pairmix.tables.numbers import number


def as_frame(source: Any) -> pd.DataFrame:
    """`source` as a frame, turned so that men are rows if its axes' names say that women are."""
    if isinstance(source, pd.Series) and source.index.nlevels > 1:
        return source.rename("count").reset_index()
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError):
        raise InputError(f"This {type(source).__name__} is no table. Give a path, a frame or a matrix.") from None
    rows_are_women, columns_are_women = (is_of_women(str(axis.name)) for axis in frame.axes)
    return frame.T if rows_are_women and frame.columns.name and not columns_are_women else frame


def is_default(axis: pd.Index) -> bool:
    """Whether an axis has only the numbers that pandas gives it."""
    return axis.name is None and axis.equals(pd.RangeIndex(len(axis)))


def plain_matrix(frame: pd.DataFrame) -> pd.DataFrame | None:
    """An array, or a full frame of numbers under numbers, which can only be a matrix. None for anything else."""
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes) or np.isnan([number(str(name)) for name in frame]).any():
        return None
    require_few_classes(max(frame.shape), "the table")
    labelled = not all(map(is_default, frame.axes))
    rows, columns = ([_text(name) for name in axis] if labelled else numbered(len(axis)) for axis in frame.axes)
    if is_default(frame.index) and len(rows) == len(columns) and set(rows) != set(columns):
        rows = columns
    matrix = pd.DataFrame(frame.to_numpy(float, na_value=np.nan), index=rows, columns=columns)
    if matrix.isna().any(axis=None) or any(axis.has_duplicates for axis in matrix.axes) or any(map(is_total, rows)):
        return None
    matrix = matrix[rows] if set(rows) == set(columns) else matrix
    matrix.attrs["labels"] = "both" if labelled else "none"
    values = matrix.to_numpy()
    if not labelled and min(values.shape) > 1 and np.isfinite(values).all():
        guess_labels(border := _border(values), may_be_list=False)
        if looks_like_list(border):
            border.warn(
                "it was read as a matrix, but may be a list of cells or couples. For a list, give --columns 1,2 or "
                "1,2,3. For a matrix, give --labels none."
            )
    for side, parts in (("row", values), ("column", values.T)):
        warn_of_unnamed_totals(parts, side, "the table")
    return matrix


def _border(values: np.ndarray) -> Grid:
    """An array's first row and first two columns as text, which is all that shows whether it has labels."""
    cells = np.full(values.shape, "0", object)
    for part in (np.s_[0], np.s_[:, 0], np.s_[:, 1]):
        cells[part] = [f"{value:.15g}" for value in values[part]]
    height, width = values.shape
    return Grid("the table", cells, np.arange(height) + 1, np.arange(width) + 1, np.full(height, width))


def _text(name: object) -> str:
    return str(name) if np.isnan(number(str(name))) else key(str(name))
