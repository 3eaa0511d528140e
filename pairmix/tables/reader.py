"""The one reader of mixing tables: decide what a source is, and then apply that reading."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pairmix.errors import InputError
from pairmix.tables import bands, headers, reconcile
from pairmix.tables.columns import find_list
from pairmix.tables.forms import Source, read_source
from pairmix.tables.grid import warn
from pairmix.tables.matrix import read_cells
from pairmix.tables.names import is_of_women
from pairmix.tables.options import Options, naming_options
from pairmix.tables.per_person import one_population, one_side
from pairmix.tables.reading import Reading
from pairmix.tables.sizes import Sizes, read_sizes
from pairmix.tables.sources import read_grid
from pairmix.tables.table import MixingTable

_FOR_ANY_MATRIX = ("labels", "sheet", "encoding", "decimal")
_ROUNDED = 0.011  # how far from whole a row of rounded shares may sum
_BALANCED = 0.05  # the greatest imbalance at which shares still look like one population's


def read_table(
    source: Any,
    *,
    columns: str | Sequence[str] | None = None,
    bins: int | str | Sequence[float] | None = None,
    window: str | None = None,
    where: Mapping[str, object] | None = None,
    weights: str | None = None,
    respondent: str | None = None,
    respondent_sex: str | None = None,
    partner_sex: str | None = None,
    male_code: object = None,
    join: Any = None,
    one_sex: bool = False,
    two_sex: bool = False,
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
        source: A path (text, workbook, Parquet, Stata, SPSS, SAS or R), the name "amen", a frame or an array.
        columns: A list's male, female and optional count columns, by name or by number from 1.
        bins: For a numeric trait: a number of bins, their edges, or "START:STOP:STEP".
            For a matrix without labels: the edges of its bands.
        window: The column that parts a list into windows, such as cohorts.
        where: Keep only a list's rows that have these values in these columns.
        weights: The column of sampling weights. They are scaled to sum to the number of partnerships.
        respondent: The column that says who reported each partnership.
        respondent_sex: The column of the respondent's sex. The first of `columns` is then the respondent's,
            each row is turned so that the man is first, and same-sex pairs are left out.
        partner_sex, male_code: The column of the partner's sex, and the code for male, where names do not say.
        join: A file or frame with a row for each respondent, to be joined to this list of their partners.
        two_sex: Rows are men and columns women, even with like classes and `per_person`.
        one_sex: A symmetric matrix counts ends; couples or a triangle count partnerships;
            any other matrix is reconciled.
        women: The women's reports of the same partnerships, laid out as `source`, to be reconciled with it.
        per_person: The groups' sizes, as a path, mapping, series or array. The cells are then
            partners per person of the reporting group.
        missing: Codes that mark a missing value in a list, such as "NA" or -9.
        labels, sheet, encoding, decimal: Settle what a file leaves open: where a matrix has
            labels, the workbook's sheet or R's object, the code page, and the decimal mark.

    Bad or ambiguous input raises `InputError`. The table's `reading` and `notes` say how it was read.
    """
    options = Options.of(**{name: value for name, value in locals().items() if name != "source"})
    if isinstance(source, MixingTable):
        if set(options.given()) - {"one_sex" if source.one_sex else "two_sex"}:
            raise InputError("This table has been read already. Give the options to read_table with its source.")
        return source
    found = read_source(source, options)
    table = _read(found, options)
    _question(table, found)
    return table


def read_matrix(path: str | os.PathLike[str], *, counts: bool, as_keys: bool = False, **reading: Any) -> pd.DataFrame:
    """A file of per-pair values as a frame of floats, with `attrs` "labelled", "one_sex" and "notes".

    `counts` may come in any form and take every option of `read_table`. They stay as they stand unless an
    option says what they mean. Other values are a matrix, in which they may be negative and an empty
    cell is NaN. With `as_keys`, messages name options as a scenario's keys rather than as flags.
    """
    with naming_options(as_keys=as_keys) as reworded:
        frame = matrix_in(Path(path), Options.of(**reading), counts=counts)
        frame.attrs["notes"] = tuple(map(reworded, frame.attrs["notes"]))
        return frame


def matrix_in(path: Path, options: Options, *, counts: bool) -> pd.DataFrame:
    """`read_matrix`, with its options checked already."""
    if counts:
        found = read_source(path, options)
        as_they_stand = not {"one_sex", "women", "per_person"} & set(options.given())
        table = found.table if as_they_stand else _read(found, options)
        frame, labelled, notes = table.pooled(), found.labelled, table.notes
        one_sex = table.one_sex or found.reading.sexes == "one"
    else:
        for name in [name for name in options.given() if name not in _FOR_ANY_MATRIX]:
            raise InputError(f"--{name.replace('_', '-')} is for a table of partnerships. Leave it out here.")
        grid = headers.tidy(read_grid(path, options))
        if not options.labels and headers.matching_header(grid) is None and find_list(grid, options):
            raise grid.error("this is a list of pairs. Lay the values out as a matrix, with groups on both sides.")
        frame = read_cells(grid, options.labels, counts=False)
        labelled, one_sex, notes = frame.attrs["labels"] != "none", False, tuple(grid.notes)
    frame.attrs = {"labelled": labelled, "one_sex": one_sex, "notes": notes}
    return frame


def _read(found: Source, options: Options) -> MixingTable:
    """The table that a source's numbers stand for."""
    if options.male_code and not options.respondent_sex and options.per_person is None:
        raise InputError("--male-code needs --respondent-sex, or sizes with a column of sexes. Leave it out.")
    sizes = None if options.per_person is None else read_sizes(options, in_list=found.reading.form != "matrix")
    reading = _meaning(found, sizes, options)
    if reading.reporters == "both sexes":
        table = _two_reports(found, read_source(options.women, options), sizes)
    else:
        table = _one_report(found, reading, sizes)
    if table.design and (reading.reporters == "both sexes" or sizes):
        warn(f"{found.name}: --women and --per-person do not keep a survey's design, so there are no intervals.")
        table = replace(table, design=None, sampled=False)
    if table.row_name == "row":
        table = table.with_usual_names()
    if found.labelled:
        table = replace(
            table, row_positions=bands.positions(table.rows), column_positions=bands.positions(table.columns)
        )
    notes = (*table.notes, *(dict.fromkeys(sizes.source.notes) if sizes else ()))
    if reading.values == "counts" and not np.allclose(found.table.counts, np.round(found.table.counts)):
        notes += ("Some counts are not whole. Intervals take weights to be counts.",)
    reading = replace(reading, reporters="rows") if table.reconciliation and table.one_sex else reading
    return replace(table, reading=reading, notes=notes, sampled=table.sampled and reading.values != "shares")


def _meaning(found: Source, sizes: Sizes | None, options: Options) -> Reading:
    """The reading, with what only the numbers and the other tables can show."""
    reading, table = found.reading, found.table
    if table.total == 0:
        raise InputError(f"{found.name} holds no partnerships: every count is 0. Check the file and its columns.")
    if options.two_sex and reading.sexes == "one":
        raise InputError(f"{found.name} says that it is of one sex. Leave out --two-sex.")
    if sizes:
        if reading.values == "weights":
            raise InputError("--per-person takes cells that are partners per person, which --weights does not give.")
        reading = replace(reading, values="per person", reporters="rows")
    elif reading.values == "counts" and not np.allclose(table.counts, np.round(table.counts)):
        sums = (table.counts.sum(axis=axis) for axis in (1, 2, (1, 2)))
        if any(np.allclose(total, whole, rtol=_ROUNDED) for total in sums for whole in (1, 100)):
            reading = replace(reading, values="shares")
    if options.women is not None:
        return replace(reading, reporters="both sexes", sexes="two")
    if sizes and reading.sexes != "one" and not options.two_sex and set(table.rows) == set(table.columns):
        return replace(reading, sexes="two" if _are_mens_shares(found, sizes) else "one")
    return reading


def _are_mens_shares(found: Source, sizes: Sizes) -> bool:
    """Whether each row sums to 1, and they do not balance as one population's would. That is warned of."""
    table = reconcile.squared(found.table)
    if not np.allclose(table.counts.sum(axis=2), 1, rtol=_ROUNDED):
        return False
    reported = sizes.of(table.rows, labelled=found.labelled, sex="all")[:, None] * table.counts
    if reconcile.imbalance(reported, reported.mT) <= _BALANCED:
        return False
    warn(
        f"The rows of {found.name} are shares that do not balance as one population's would, so they were read as "
        "men's shares of women. --two-sex confirms that, and --one-sex reconciles them."
    )
    return True


def _one_report(found: Source, reading: Reading, sizes: Sizes | None) -> MixingTable:
    table = found.table
    if found.half_empty and (reading.sexes != "one" or sizes):
        raise InputError(
            f"{found.name} is a triangle. Give --one-sex if it counts partnerships within one population, "
            "or fill the empty cells."
        )
    if reading.sexes != "one":
        return one_side(table, sizes, labelled=found.labelled, women=False) if sizes else table
    if not found.labelled and table.rows != table.columns:
        raise InputError(f"{found.name} is {len(table.rows)} by {len(table.columns)}. --one-sex needs a square.")
    table = reconcile.squared(table)
    if sizes:
        return one_population(table, sizes, labelled=found.labelled)
    return reconcile.one_sex_table(table, couples=reading.form == "couples" or found.half_empty or bool(table.design))


def _two_reports(men: Source, women: Source, sizes: Sizes | None) -> MixingTable:
    for found in (men, women):
        if found.half_empty:
            raise InputError(f"{found.name} has empty cells, where counts are needed. Write 0 if there were none.")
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


def _question(table: MixingTable, found: Source) -> None:
    """Warn of what the reading may have got wrong."""
    if not table.one_sex and all(map(is_of_women, table.rows)) and not any(map(is_of_women, table.columns)):
        warn(f"{found.name} seems to have women in its rows, which are read as men. Transpose it if so.")
    given = found.table.counts
    may_be_percentages = table.sampled and found.reading.form != "couples" and min(given.shape[1:]) > 1
    if may_be_percentages and (given.sum(axis=2) == 100).all() and (given % 1 == 0).all():
        warn(f"Every row of {found.name} sums to 100. It is read as counts, so if it holds percentages, use counts.")
    if table.reading and table.reading.values == "shares":
        warn(
            f"{found.name} seems to hold shares, not counts, so there are no intervals. If each row sums to 1, "
            "give the groups' numbers of partnerships with --per-person, and --two-sex or --one-sex."
        )
