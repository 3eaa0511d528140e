"""Decide which form a source has, a matrix or a list of cells or couples, and read its numbers just as they stand."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import bands, bins, frames, headers, missing, roles, surveys
from pairmix.tables.columns import Records, find_list
from pairmix.tables.grid import Grid, some
from pairmix.tables.labels import key
from pairmix.tables.matrix import labels_first, read_cells
from pairmix.tables.options import Options
from pairmix.tables.reading import Reading
from pairmix.tables.records import tally
from pairmix.tables.sources import is_path, read_grid
from pairmix.tables.table import MixingTable


@dataclass(frozen=True)
class Source:
    """A source's numbers just as it gives them, and its reading."""

    name: str
    reading: Reading
    table: MixingTable
    labelled: bool = True  # by the source, or by `bins`
    half_empty: bool = False  # a triangle, with the other cells left blank


def read_source(source: Any, options: Options) -> Source:
    """The numbers in a file, frame or array."""
    if len(options.columns) not in (0, 2, 3):
        raise InputError(f"--columns is '{','.join(options.columns)}'. Give MALE,FEMALE or MALE,FEMALE,COUNT.")
    if not is_path(source):
        source = frames.as_frame(source)
        if not options.columns and not options.labels and (matrix := frames.plain_matrix(source)) is not None:
            return _from_matrix(matrix, "the table", Grid.format, [], options)
    grid = headers.tidy(read_grid(source, options))
    _refuse_percentages(grid)
    is_matrix = options.labels or (not options.columns and headers.matching_header(labels_first(grid)) is not None)
    if not is_matrix and (records := find_list(grid, options)):
        return _from_list(records, options)
    return _from_matrix(read_cells(grid, options.labels, counts=True), grid.name, grid.format, grid.notes, options)


def _refuse_percentages(grid: Grid) -> None:
    """A matrix of them would pass for words. A list may well have a column of them that is not read."""
    corner = grid.cells[1:4, 1:4]
    if min(corner.shape) > 1 and all(re.fullmatch(r"[\d.,]+ ?%", cell) for cell in corner.flat):
        raise grid.error(f"'{corner[0, 0]}' is a percentage. Give the numbers of partnerships.", 1, 1)


def _from_list(records: Records, options: Options) -> Source:
    if options.join is not None:
        records, link = surveys.joined(records, options)
        options = replace(options, respondent=link)
    records = surveys.with_estimates(records, options.missing)
    chosen = records.selected(options.where)
    reading = roles.decide(records, chosen, options)
    table = tally(chosen.body, reading, options)
    return Source(records.body.name, reading, replace(table, notes=tuple(records.body.notes)))


def _from_matrix(matrix: pd.DataFrame, name: str, format: str, notes: list[str], options: Options) -> Source:
    if options.window or options.is_survey or (options.where and options.per_person is None):
        raise InputError(
            f"{name} is a matrix, but --window, --where and a survey's options need a list of cells or couples. "
            "Check --columns."
        )
    sexes: Any = "one" if options.one_sex else "two"
    reading = Reading(format=format, form="matrix", labels=matrix.attrs["labels"], sexes=sexes, missing=options.missing)
    half_empty = bool(matrix.isna().any(axis=None))
    if reading.labelled:
        matrix, notes = _without_codes(matrix, name, notes, options.missing)
    else:
        notes = [*notes, "The matrix has no labels, so its classes are in the order given."]
    if options.bins is not None:
        matrix = (_merged if reading.labelled else _banded)(matrix, options.bins, name)
    table = MixingTable(matrix.fillna(0).to_numpy(), tuple(matrix.index), tuple(matrix.columns), notes=tuple(notes))
    return Source(name, reading, table, reading.labelled or options.bins is not None, half_empty)


def _without_codes(
    matrix: pd.DataFrame, name: str, notes: list[str], codes: tuple[str, ...]
) -> tuple[pd.DataFrame, list[str]]:
    """The matrix without the classes that stand for missing values, and the notes with a word of them."""
    labels = list(dict.fromkeys([*matrix.index, *matrix.columns]))
    dropped = [label for label in labels if key(label) in map(key, codes)]
    missing.warn_of_codes([label for label in labels if label not in dropped], name)
    kept = matrix.drop(index=dropped, columns=dropped, errors="ignore")
    return kept, notes + [f"Left out the classes {some(dropped)} as missing values."] * bool(dropped)


def _banded(matrix: pd.DataFrame, wanted: int | Floats, name: str) -> pd.DataFrame:
    """A matrix without labels, named by its bands' edges. Without the last edge, the last band is open."""
    size = len(matrix)
    if isinstance(wanted, int) or matrix.shape[1] != size or len(wanted) not in (size, size + 1):
        raise InputError(
            f"{name} is {size} by {matrix.shape[1]} and has no labels, so --bins names its bands. It must be square, "
            f"and --bins must give {size} lower edges, as START:STOP:STEP or a list."
        )
    labels = bins.band_labels(np.append(wanted, np.inf)[: size + 1])
    return pd.DataFrame(matrix.to_numpy(), index=labels, columns=labels)


def _merged(matrix: pd.DataFrame, wanted: int | Floats, name: str) -> pd.DataFrame:
    """A matrix with numbers for labels, summed into wanted."""
    ends = bands.limits([*matrix.index, *matrix.columns])
    if ends is None or (ends[:, 0] != ends[:, 1]).any():
        raise InputError(f"{name} has labels that are not single numbers, so it cannot be binned. Leave out --bins.")
    edges = bins.edges_around(ends[:, 0], wanted)
    labels = bins.band_labels(edges)
    rows, columns = np.split(np.eye(len(labels))[bins.band_of(ends[:, 0], edges)], [len(matrix)])
    return pd.DataFrame(rows.T @ matrix.fillna(0).to_numpy() @ columns, index=labels, columns=labels)
