"""Read the library's arguments: labelled values are matched by label, and plain ones by position."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, Ints
from pairmix.errors import InputError, suggest

Vector: TypeAlias = pd.Series | Mapping[Any, float] | Sequence[float] | Floats
Matrix: TypeAlias = pd.DataFrame | Sequence[Sequence[float]] | Floats


def read_demand(values: Vector, what: str = "demand", *, like: Any = None) -> pd.Series:
    """Non-negative numbers by group. Plain ones take the labels `like`, if there are any."""
    if like is not None:
        series = pd.Series(read_vector(values, like, what), like)
    else:
        numbers = _numbers(values, what)
        if numbers.ndim != 1 or not len(numbers):
            raise InputError(f"`{what}` has the shape {numbers.shape}. Give one number for each group.")
        labels = pd.Series(values).index if _is_labelled(values) else pd.RangeIndex(len(numbers))
        series = pd.Series(read_vector(values, labels, what), labels)
    require_between(series, what, 0, np.inf)
    return series


def read_vector(values: Vector | float, groups: pd.Index, what: str) -> Floats:
    """A finite number for each of `groups`, in their order. One number stands for all."""
    numbers = _numbers(values, what)
    if _is_labelled(values):
        numbers = numbers[_positions(pd.Series(values).index, groups, what)]
    return _checked(numbers, (groups,), what)


def read_matrix(values: Matrix | float, rows: pd.Index, columns: pd.Index, what: str, *, gaps: bool = False) -> Floats:
    """A finite number for each cell, or NaN if there may be `gaps`. One number stands for all."""
    numbers = _numbers(values, what)
    if isinstance(values, pd.DataFrame):
        numbers = numbers[np.ix_(_positions(values.index, rows, what), _positions(values.columns, columns, what))]
    return _checked(numbers, (rows, columns), what, gaps=gaps)


def read_counts(values: Matrix, what: str = "counts") -> pd.DataFrame:
    """A matrix of non-negative numbers as a frame, numbered from 0 if it has no labels."""
    numbers = _numbers(values, what)
    if numbers.ndim != 2 or not numbers.size:
        raise InputError(f"`{what}` has the shape {numbers.shape}. It must be a matrix.")
    rows, columns = values.axes if isinstance(values, pd.DataFrame) else map(pd.RangeIndex, numbers.shape)
    table = framed(read_matrix(values, rows, columns, what), rows, columns)
    require_between(table, what, 0, np.inf)
    return table


def read_sides(matrix: Any, demand: Vector, women: Vector | None) -> tuple[pd.Series, pd.Series]:
    """The demands of the rows and of the columns, labelled as `matrix` is if it is a frame."""
    rows, columns = (matrix.index, matrix.columns) if isinstance(matrix, pd.DataFrame) else (None, None)
    first = read_demand(demand, like=rows)
    return first, first if women is None else read_demand(women, "women", like=columns)


def require_between(values: pd.Series | pd.DataFrame, what: str, low: float, high: float) -> None:
    """Refuse the first value outside [low, high], by its labels."""
    numbers = values.to_numpy()
    for cell in np.argwhere((numbers < low) | (numbers > high))[:1]:
        rule = f"at least {low:g}" if np.isinf(high) else f"between {low:g} and {high:g}"
        raise InputError(f"`{what}` is {numbers[tuple(cell)]:g} for {_place(values.axes, cell)}. It must be {rule}.")


def require_symmetric(values: Floats, groups: pd.Index, what: str) -> None:
    """Refuse a one-sex matrix that gives one pair of groups two values."""
    for row, column in np.argwhere(~np.isclose(values, values.T, rtol=1e-9, atol=1e-12))[:1]:
        raise InputError(
            f"`{what}` is {values[row, column]:g} for '{groups[row]}' with '{groups[column]}', but "
            f"{values[column, row]:g} the other way round. With one sex it must be symmetric."
        )


def framed(values: Floats, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A frame with named axes: those of the labels, or else "group" and "partner"."""
    if rows.nlevels == 1 and rows.name is None:
        rows = rows.rename("group")
    if columns.nlevels == 1 and columns.name in (None, rows.name):
        columns = columns.rename("partner" if rows.name != "partner" else "group")
    return pd.DataFrame(values, index=rows, columns=columns)


def _is_labelled(values: object) -> bool:
    return isinstance(values, pd.Series | Mapping)


def _numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(list(values.values()) if isinstance(values, Mapping) else values, float)
    except (TypeError, ValueError):
        raise InputError(f"`{what}` must hold only numbers, in rows of equal length.") from None


def _positions(given: pd.Index, wanted: pd.Index, what: str) -> list[int]:
    # Compared as text, because a table's labels are text even where they look like numbers.
    names, known = [str(label) for label in given], [str(label) for label in wanted]
    position = {name: index for index, name in enumerate(names)}
    if len(position) < len(names):
        raise InputError(f"`{what}` names '{given[given.map(str).duplicated()][0]}' twice. Give each group once.")
    if unknown := sorted(set(names) - set(known)):
        raise InputError(f"`{what}` names '{unknown[0]}', which is not a group here. {suggest(unknown[0], known)}")
    if missing := [name for name in known if name not in position]:
        raise InputError(f"`{what}` has no value for '{missing[0]}'. Give one for every group.")
    return [position[name] for name in known]


def _checked(numbers: Floats, axes: tuple[pd.Index, ...], what: str, *, gaps: bool = False) -> Floats:
    shape = tuple(len(axis) for axis in axes)
    if numbers.ndim and numbers.shape != shape:
        raise InputError(f"`{what}` has the shape {numbers.shape}, but the groups make {shape}.")
    numbers = np.broadcast_to(numbers, shape).copy()
    for cell in np.argwhere(np.isinf(numbers) if gaps else ~np.isfinite(numbers))[:1]:
        raise InputError(f"`{what}` is {numbers[tuple(cell)]} for {_place(axes, cell)}. It must be a finite number.")
    return numbers


def _place(axes: Sequence[pd.Index], cell: Ints) -> str:
    return " with ".join(f"'{axis[index]}'" for axis, index in zip(axes, cell, strict=True))
