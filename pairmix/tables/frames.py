"""Frames and arrays, whose axes already say much of what a file leaves to be worked out."""

from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError
from pairmix.tables.columns import is_of_women
from pairmix.tables.labels import is_total, key, numbered
from pairmix.tables.numbers import number
from pairmix.tables.sources import require_few_classes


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
    matrix.attrs["labelled"] = labelled
    return matrix


def _text(name: object) -> str:
    return str(name) if np.isnan(number(str(name))) else key(str(name))
