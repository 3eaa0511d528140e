"""Files of values over pairs of groups or of ages, turned into the tables that could have been written by hand."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError, suggest
from pairmix.scenario.age_files import warn_of_plain_ages
from pairmix.scenario.age_spans import Spans
from pairmix.scenario.age_table import sides_of
from pairmix.scenario.file_keys import ObservedFileKeys, TableFileKeys
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import unit_named
from pairmix.tables.reader import matrix_in


def read_table_file(
    value: dict[str, Any], folder: Path, written: dict[str, Any], path: tuple[str, ...]
) -> tuple[dict[str, Any], list[str]]:
    """The value at `path` in the scenario `written`, and notes on how it was read."""
    keys = (ObservedFileKeys if path[-1] == "observed" else TableFileKeys).of(value)
    if keys.ages not in (None, "lower edges"):
        raise BadKeyError('a table counts by classes of age, so this can only be "lower edges".', keys.ages, at="ages")
    with within("age_unit"):
        unit = unit_named(keys.age_unit or "year")
    with keys.reading(folder) as (file, options):
        matrix = matrix_in(file, options, counts=isinstance(keys, ObservedFileKeys))
        cells, notes = _by_group_or_age(matrix, keys, unit, written, path)
    if not isinstance(keys, ObservedFileKeys):
        return cells, notes
    notes += [f"{keys.file} takes the place of `counts`."] * (keys.counts is not None)
    return {"counts": cells} | ({"hold": keys.hold} if keys.hold else {}), notes


def _by_group_or_age(
    matrix: pd.DataFrame, keys: TableFileKeys, unit: str, written: dict[str, Any], path: tuple[str, ...]
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Labels are ages only if they are not the groups' names, which may well look like ages."""
    notes, groups = list(matrix.attrs["notes"]), _sides(written, path)
    if matrix.attrs["one_sex"] and groups[0] != groups[1]:
        notes.append(f"{keys.file} was read as of one population, so it is the same for men as for women.")
    if not (keys.ages or keys.age_unit):
        try:
            return _by_group(matrix, *groups), notes
        except InputError:
            if (sides := _ages(matrix, unit, path)) is None or (sides[0].are_plain and "age" not in written):
                raise
    elif (sides := _ages(matrix, unit, path)) is None:
        raise InputError("`ages` and `age_unit` are for an observed table whose labels are ages. Remove them.")
    if not keys.ages and any(side.are_plain and (np.diff(side.edges) != 1).any() for side in sides):
        warn_of_plain_ages(keys.file)
    rows, columns = ([f"[{low:.12g},{high:.12g}) {unit}s" for low, high in side.edges] for side in sides)
    whose = "of both partners alike" if groups[0] == groups[1] else "with men in rows"
    notes.append(
        f"{keys.file} is {len(rows)} by {len(columns)} classes of age in {unit}s, {whose}. "
        "Ages outside age.enter to age.leave are left out."
    )
    return _cells(matrix, rows, columns), notes


def _ages(matrix: pd.DataFrame, unit: str, path: tuple[str, ...]) -> tuple[Spans, Spans] | None:
    if not matrix.attrs["labelled"] or path[-1] not in ("observed", "counts"):
        return None
    return sides_of(list(matrix.index), list(matrix.columns), unit)


def _sides(written: dict[str, Any], path: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The groups that a table's rows and columns stand for by default."""
    groups = written.get("groups")
    groups = groups if isinstance(groups, dict) else {}
    men = [name for name, table in groups.items() if isinstance(table, dict) and table.get("sex") == "male"]
    layers = [
        written.get(section, {}).get(name, {})
        for section, name in pairwise(path)
        if section in ("partnerships", "contacts")
    ]
    if not men or any(isinstance(layer, dict) and "connections" in layer for layer in layers):
        return list(groups), list(groups)
    return men, [name for name in groups if name not in men]


def _by_group(matrix: pd.DataFrame, rows: list[str], columns: list[str]) -> dict[str, dict[str, float]]:
    if matrix.attrs.get("labelled", True):
        everyone = list(dict.fromkeys(rows + columns))
        rows = [_group_named(label, rows, everyone) for label in matrix.index]
        columns = [_group_named(label, columns, everyone) for label in matrix.columns]
    elif matrix.shape != (len(rows), len(columns)):
        raise InputError(
            f"the table has no labels and is {matrix.shape[0]} by {matrix.shape[1]}, but the groups make "
            f"{len(rows)} rows and {len(columns)} columns. Label its rows and columns with the groups' names. "
            "An observed table by age needs `bins`."
        )
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError("two of the table's labels stand for the same group. Use the groups' own names.")
    return _cells(matrix, rows, columns)


def _cells(matrix: pd.DataFrame, rows: list[str], columns: list[str]) -> dict[str, dict[str, float]]:
    return {
        row: {column: float(cell) for column, cell in zip(columns, cells, strict=True) if not np.isnan(cell)}
        for row, cells in zip(rows, matrix.to_numpy(float), strict=True)
    }


def _group_named(label: str, side: list[str], everyone: list[str]) -> str:
    """The group of this name, or else the only one on this side whose name has the label as a word."""
    if label in everyone:
        return label
    wanted = _words(label)
    matches = [name for name in everyone if _words(name) == wanted]
    matches = matches or [name for name in side if wanted in _words(name)]
    if len(matches) != 1:
        raise InputError(f"the table's label '{label}' does not name one group. {suggest(label, everyone)}")
    return matches[0]


def _words(name: str) -> str:
    return "_" + "_".join(re.split(r"[\s_]+", name.strip().casefold())) + "_"
