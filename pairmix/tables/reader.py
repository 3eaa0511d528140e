"""The one reader of mixing tables."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pairmix.errors import InputError
from pairmix.tables import bands, headers, reconcile
from pairmix.tables.columns import choose_columns, is_of_women
from pairmix.tables.forms import Reading, read_source
from pairmix.tables.grid import warn
from pairmix.tables.matrix import read_cells
from pairmix.tables.options import Options, listed
from pairmix.tables.per_person import one_population, one_side
from pairmix.tables.sizes import Sizes, read_sizes
from pairmix.tables.sources import read_grid
from pairmix.tables.table import MixingTable


def read_table(
    source: Any,
    *,
    columns: str | Sequence[str] | None = None,
    bins: int | str | Sequence[float] | None = None,
    window: str | None = None,
    where: Mapping[str, object] | None = None,
    one_sex: bool = False,
    women: Any = None,
    per_person: Any = None,
    missing: str | Sequence[object] | None = None,
    labels: Literal["both", "rows", "columns", "none"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> MixingTable:
    """Read a matrix (men in rows), a list of cells with counts, or a list of couples.

    Args:
        source: A path (text, xlsx or Parquet), the bundled name "amen", a frame or an array.
        columns: A list's male, female and optional count columns, by name or by number from 1.
        bins: For a numeric trait: a number of bins, their edges, or "START:STOP:STEP".
            For a matrix without labels: the edges of its bands.
        window: The column that parts a list into windows, such as cohorts.
        where: Keep only a list's rows that have these values in these columns.
        one_sex: A symmetric matrix counts ends; couples or a triangle count partnerships;
            any other matrix is reconciled.
        women: The women's reports of the same partnerships, laid out as `source`, to be reconciled with it.
        per_person: The groups' sizes, as a path, mapping, series or array. The cells are then
            partners per person of the reporting group.
        missing: Codes that mark a missing value in a list, such as "NA" or -9.
        labels, sheet, encoding, decimal: Settle what a file leaves open: where a matrix has
            labels, the workbook's sheet, the code page, and the decimal mark.

    Bad or ambiguous input raises `InputError`. The table's `notes` say how it was read.
    """
    options = Options(
        columns=listed(columns),
        window=window,
        where={name: str(value) for name, value in (where or {}).items()},
        missing=listed(missing),
        bins=bands.parse_bins(bins),
        labels=labels,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if isinstance(source, MixingTable):
        given = (columns, bins, window, where, women, per_person, missing, labels, sheet, encoding, decimal)
        if any(option is not None for option in given) or one_sex > source.one_sex:
            raise InputError("This table has been read already. Give the options to read_table with its source.")
        return source
    reading = read_source(source, options, one_sex=one_sex)
    sizes = None if per_person is None else read_sizes(per_person, options)
    if women is None:
        table = _one_report(reading, sizes, one_sex or reading.one_sex)
    elif one_sex:
        raise InputError("--women is for two sexes' reports, and --one-sex for one population. Give one of them.")
    else:
        table = _two_reports(reading, read_source(women, options), sizes)
    return _described(table, reading)


def read_matrix(path: str | os.PathLike[str], *, counts: bool) -> pd.DataFrame:
    """A file of per-pair values as a frame of floats. `attrs["labelled"]` is False if it has no labels.

    `counts` may come in any form, and are not made symmetric. Other values are a matrix, in which
    they may be negative, and an empty cell is NaN.
    """
    if counts:
        reading = read_source(Path(path), Options())
        frame = reading.table.pooled()
        frame.attrs["labelled"] = reading.labelled
        return frame
    grid = headers.tidy(read_grid(Path(path), Options()))
    if headers.matching_header(grid) is None and choose_columns(grid, Options()):
        raise grid.error("this is a list of pairs. Lay the values out as a matrix, with groups on both sides.")
    return read_cells(grid, None, counts=False)


def _one_report(reading: Reading, sizes: Sizes | None, one_sex: bool) -> MixingTable:
    table = reading.table
    if sizes is not None and not one_sex:
        one_sex = set(table.rows) == set(table.columns)
    if reading.half_empty and (not one_sex or sizes is not None):
        raise InputError(
            f"{reading.name} is a triangle. Give --one-sex if it counts partnerships within one population, "
            "or fill the empty cells."
        )
    if not one_sex:
        return table if sizes is None else one_side(table, sizes, labelled=reading.labelled, women=False)
    if not reading.labelled and table.rows != table.columns:
        raise InputError(f"{reading.name} is {len(table.rows)} by {len(table.columns)}. --one-sex needs a square.")
    table = reconcile.squared(table)
    if sizes is not None:
        return one_population(table, sizes, labelled=reading.labelled)
    return reconcile.one_sex_table(table, couples=reading.couples or reading.half_empty)


def _two_reports(men: Reading, women: Reading, sizes: Sizes | None) -> MixingTable:
    for reading in (men, women):
        if reading.half_empty:
            raise InputError(f"{reading.name} has empty cells, where counts are needed. Write 0 if there were none.")
    his, hers = men.table, women.table
    if not (men.labelled and women.labelled):
        if his.counts.shape != hers.counts.shape:
            raise InputError(f"{men.name} and {women.name} differ in shape. Lay both out alike, with men in rows.")
        hers = replace(hers, rows=his.rows, columns=his.columns)
    his, hers = reconcile.aligned(his, hers)
    if sizes is not None:
        his = one_side(his, sizes, labelled=men.labelled, women=False)
        hers = one_side(hers, sizes, labelled=men.labelled, women=True)
    return reconcile.mean_of_both_sexes(his, hers)


def _described(table: MixingTable, reading: Reading) -> MixingTable:
    """The table with its axes' names, its classes' positions, and whether it is a sample."""
    if table.total == 0:
        raise InputError(f"{reading.name} holds no partnerships: every count is 0. Check the file and its columns.")
    if table.row_name == "row":
        table = table.with_usual_names()
    if reading.labelled:
        table = replace(
            table, row_positions=bands.positions(table.rows), column_positions=bands.positions(table.columns)
        )
    if not table.one_sex and all(map(is_of_women, table.rows)) and not any(map(is_of_women, table.columns)):
        warn(f"{reading.name} seems to have women in its rows, which are read as men. Transpose it if so.")
    given = reading.table.counts
    if table.sampled and min(given.shape[1:]) > 1 and (given.sum(axis=2) == 100).all() and (given % 1 == 0).all():
        warn(f"Every row of {reading.name} sums to 100. It is read as counts, so if it holds percentages, use counts.")
    if not table.sampled or np.allclose(given, np.round(given)):
        return table
    if any(np.allclose(given.sum(axis=axis), whole, rtol=0.011) for axis in (1, 2, (1, 2)) for whole in (1, 100)):
        warn(
            f"{reading.name} seems to hold shares, not counts, so there are no intervals. If each row sums to 1, "
            "give the groups' numbers of partnerships with --per-person."
        )
        return replace(table, sampled=False)
    return replace(table, notes=(*table.notes, "Some counts are not whole. Intervals take weights to be counts."))
