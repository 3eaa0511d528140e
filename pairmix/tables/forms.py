"""Read one source in whichever form it has: a matrix, a list of cells, or a list of couples."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import bands, frames, headers
from pairmix.tables.columns import Records, choose_columns
from pairmix.tables.grid import Grid
from pairmix.tables.matrix import labels_first, read_cells
from pairmix.tables.options import Options
from pairmix.tables.records import selected, tally
from pairmix.tables.sources import is_path, read_grid
from pairmix.tables.table import MixingTable


@dataclass(frozen=True)
class Reading:
    """A source's counts just as it gives them, and what its form says about them."""

    name: str
    table: MixingTable
    labelled: bool = True
    couples: bool = False  # each row was one couple
    half_empty: bool = False  # a triangle, with the other cells left blank
    one_sex: bool = False  # the source says so itself


def read_source(source: Any, options: Options, *, one_sex: bool = False) -> Reading:
    """The counts in a file, frame or array."""
    if not is_path(source):
        source = frames.as_frame(source)
        if not options.columns and not options.labels and (matrix := frames.plain_matrix(source)) is not None:
            return _from_matrix(matrix, "the table", [], options)
    grid = read_grid(source, options)
    if not is_path(source) and frames.is_default(source.columns):
        grid = grid.take(slice(1, None))
    grid = headers.tidy(grid)
    _refuse_percentages(grid)
    is_matrix = options.labels or (not options.columns and headers.matching_header(labels_first(grid)) is not None)
    if not is_matrix and (found := choose_columns(grid, options)):
        return _from_list(grid, *found, options, one_sex)
    return _from_matrix(read_cells(grid, options.labels, counts=True), grid.name, grid.notes, options)


def _refuse_percentages(grid: Grid) -> None:
    """A matrix of them would pass for words. A list may well have a column of them that is not read."""
    corner = grid.cells[1:4, 1:4]
    if min(corner.shape) > 1 and all(re.fullmatch(r"[\d.,]+ ?%", cell) for cell in corner.flat):
        raise grid.error(f"'{corner[0, 0]}' is a percentage. Give the numbers of partnerships.", 1, 1)


def _from_list(grid: Grid, records: Records, chosen: list[int], options: Options, one_sex: bool) -> Reading:
    says_one_sex = {"formed", "sexes"} <= set(records.names) and _all_one_sex(records, options)
    table = tally(records, chosen, options, one_sex=one_sex or says_one_sex)
    return Reading(grid.name, replace(table, notes=tuple(grid.notes)), couples=len(chosen) == 2, one_sex=says_one_sex)


def _all_one_sex(records: Records, options: Options) -> bool:
    """Whether the chosen layer of a run's mixing.csv counts ends."""
    return set(selected(records, options).cells[:, records.find("sexes")]) == {"1"}


def _from_matrix(matrix: pd.DataFrame, name: str, notes: list[str], options: Options) -> Reading:
    if options.window or options.where:
        raise InputError(
            f"{name} is a matrix, but --window and --where need a list of cells or couples. Check --columns."
        )
    labelled = matrix.attrs["labelled"]
    half_empty = bool(matrix.isna().any(axis=None))
    if not labelled:
        notes = [*notes, "The matrix has no labels, so its classes are in the order given."]
    if options.bins is not None:
        matrix = _merged(matrix, options.bins, name) if labelled else _banded(matrix, options.bins, name)
    table = MixingTable(matrix.fillna(0).to_numpy(), tuple(matrix.index), tuple(matrix.columns), notes=tuple(notes))
    return Reading(name, table, labelled=labelled or options.bins is not None, half_empty=half_empty)


def _banded(matrix: pd.DataFrame, bins: int | Floats, name: str) -> pd.DataFrame:
    """A matrix without labels, named by its bands' edges. Without the last edge, the last band is open."""
    size = len(matrix)
    if isinstance(bins, int) or matrix.shape[1] != size or len(bins) not in (size, size + 1):
        raise InputError(
            f"{name} is {size} by {matrix.shape[1]} and has no labels, so --bins names its bands. It must be square, "
            f"and --bins must give {size} lower edges, as START:STOP:STEP or a list."
        )
    labels = bands.band_labels(np.append(bins, np.inf)[: size + 1])
    return pd.DataFrame(matrix.to_numpy(), index=labels, columns=labels)


def _merged(matrix: pd.DataFrame, bins: int | Floats, name: str) -> pd.DataFrame:
    """A matrix with numbers for labels, summed into bins."""
    ends = bands.limits([*matrix.index, *matrix.columns])
    if ends is None or (ends[:, 0] != ends[:, 1]).any():
        raise InputError(f"{name} has labels that are not single numbers, so it cannot be binned. Leave out --bins.")
    edges = bands.edges_around(ends[:, 0], bins)
    labels = bands.band_labels(edges)
    rows, columns = np.split(np.eye(len(labels))[bands.band_of(ends[:, 0], edges)], [len(matrix)])
    return pd.DataFrame(rows.T @ matrix.fillna(0).to_numpy() @ columns, index=labels, columns=labels)
