"""Tally a list of cells or couples into a table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, ratio
from pairmix.limits import require_memory
from pairmix.statistics import correlation
from pairmix.tables import bands, bins, missing, surveys
from pairmix.tables.grid import Grid, each, some
from pairmix.tables.labels import is_total, key, natural_order, number_label, spellings
from pairmix.tables.limits import require_few_cells, require_few_classes
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.reading import Reading
from pairmix.tables.table import Design, MixingTable


def tally(body: Grid, reading: Reading, options: Options) -> MixingTable:
    """Sum a list's rows into a table, as the reading says."""
    body = _without_totals(body, reading.positions("row", "column", "count"), reading.positions("window"))
    body = _complete_rows(body, reading)
    if "weight" in reading.roles:
        body = _with_weight(body, reading)
    if "respondent_sex" in reading.roles:
        body = surveys.man_first(body, reading, options.male_code)
    amounts = _amounts(body, reading)
    pair = body.take(columns=reading.positions("row", "column"))
    values = read_numbers(pair, may_be_missing=True) if options.bins is not None or pair.numeric.all() else None
    missing.warn_of_codes(list(pd.unique(pair.cells.ravel())), body.name)
    names = [reading.roles[side].name for side in ("row", "column")]
    if values is not None and options.bins is not None:
        men, women = _binned(values, options.bins)
    else:
        coded = [label for name in names for label in body.codes.get(name, ())]
        men, women = _classes(pair, values, coded, as_listed=reading.form == "cells")
    axes = [_windows(body.take(columns=reading.positions("window"))), men, women]
    counted = f"counts from '{reading.roles['count'].name}'" if reading.form == "cells" else "each as one couple"
    names = ["men", "women"] if "respondent_sex" in reading.roles else names
    body.notes.append(f"Read {len(body):,} lines, {counted}. Rows are '{names[0]}' and columns are '{names[1]}'.")
    exact = (
        None if values is None else correlation(values[:, 0], values[:, 1], amounts, symmetric=reading.sexes == "one")
    )
    design = _design(body, reading, axes, amounts) if reading.positions("weight", "respondent") else None
    table = _summed(axes, amounts, body.name)
    return replace(table, row_name=names[0], column_name=names[1], correlation=exact, design=design)


def _with_weight(body: Grid, reading: Reading) -> Grid:
    """The rows whose weight is not 0, which is how surveys mark those outside the sample."""
    sampled = read_numbers(body.take(columns=reading.positions("weight")), counts=True, may_be_missing=True)[:, 0] > 0
    if not sampled.any():
        raise body.error("every weight is 0. Check --weights.")
    if not sampled.all():
        body.notes.append(f"Left out {(~sampled).sum():,} rows with a weight of 0.")
    return body.take(sampled)


def _amounts(body: Grid, reading: Reading) -> Floats:
    """What each row adds to its cell."""
    if not (column := reading.positions("count", "weight")):
        return np.ones(len(body))
    amounts = read_numbers(body.take(columns=column), counts=True, may_be_missing=True)[:, 0]
    return amounts / amounts.mean() if reading.values == "weights" else amounts


def _design(body: Grid, reading: Reading, axes: list[pd.Categorical], amounts: Floats) -> Design:
    rows = np.arange(len(body))
    if reading.form == "cells":
        if (amounts % 1).any():
            raise body.error("with --respondent, counts must be whole numbers of partners. For weights give --weights.")
        require_few_cells(amounts.sum(), body.name)
        rows, amounts = np.repeat(rows, amounts.astype(int)), np.ones(int(amounts.sum()))
    respondent = np.arange(len(rows))
    if column := reading.positions("respondent"):
        respondent, ids = pd.factorize(body.cells[rows, column[0]])
        body.notes.append(f"{len(ids):,} respondents reported {len(rows):,} partnerships.")
    window, row, column_of = (axis.codes.astype(np.int64)[rows] for axis in axes)
    return Design(window, row, column_of, amounts, respondent)


def _without_totals(body: Grid, chosen: list[int], by_window: list[int]) -> Grid:
    """The rows that are not totals. Totals must add up, or else they may be a class that is named like one."""
    says_total = each(is_total, body.cells[:, [*chosen[:2], *by_window]], bool)
    totals = says_total[:, ~says_total.all(axis=0)].sum(axis=1) > 0
    totals[-1] |= len(body) > 1 and key(body.cells[-1, 0]).startswith("total")
    if not totals.any():
        return body
    left_out = f"Left out line {some(body.lines[totals])} as totals"
    body.notes.append(f"{left_out}.")
    if len(chosen) == 3:
        counts = np.nan_to_num(read_numbers(body.take(columns=chosen[2:]))[:, 0])
        times_over = float(ratio(counts[totals].sum(), counts[~totals].sum()))  # 3 with both margins and their total
        adds_up = times_over > 0.5 and abs(times_over - round(times_over)) < 0.005
    else:
        adds_up = not totals[:-1].any()
    if not adds_up:
        body.warn(f"{left_out}, but they are not the sums of the rest. If they are a class, rename it.")
    return body.take(~totals)


def _complete_rows(body: Grid, reading: Reading) -> Grid:
    """The rows that lack no value."""
    used = body.take(columns=reading.positions(*reading.roles))
    used.require_calculated()
    amounts = [role in ("count", "weight", "respondent") for role in reading.roles]
    codes = set(map(key, reading.missing))
    labels = [body.codes.get(column.name, {}) for column in reading.roles.values()]
    codes |= {label for coded in labels for label, code in coded.items() if code in codes}
    lacking = missing.lacking(used, list(codes), amounts=amounts)
    sexes = [role.endswith("sex") for role in reading.roles]
    lacking[:, sexes] |= used.absent[:, sexes] | each(missing.is_no_answer, used.cells[:, sexes], bool)
    dropped = lacking.sum(axis=1) > 0
    if dropped.all():
        empty = int(lacking.sum(axis=0).argmax())
        raise used.error("no row has all its values, and most lack this one. Check the columns.", column=empty)
    if dropped.any():
        body.notes.append(f"Dropped {dropped.sum():,} of {len(body):,} rows for missing values.")
    if (used.cells[~dropped, :2] == "NA").any():
        body.warn("'NA' was read as a class. If it marks missing values, give --missing NA.")
    return body.dropping(dropped, " for missing values")


def _binned(values: Floats, wanted: int | Floats) -> list[pd.Categorical]:
    edges = bins.edges_around(values, wanted)
    return [pd.Categorical.from_codes(bins.band_of(side, edges), bins.band_labels(edges)) for side in values.T]


def _classes(pair: Grid, values: Floats | None, coded: list[str], *, as_listed: bool) -> list[pd.Categorical]:
    """Each side's classes, in one order: by value, or else as `coded`, or else as listed, or else by name."""
    for side in pair.cells.T:
        require_few_classes(len({key(label) for label in pd.unique(side)}), pair.name)
    cells = pair.cells
    if values is not None and not all(map(str.isdigit, pd.unique(cells.ravel()))):
        cells = np.vectorize(number_label, otypes=[object])(values)
    men, women = cells.T
    each_cell_once = as_listed and len(set(men)) * len(set(women)) == len(set(map(tuple, cells))) == len(cells)
    spelt = spellings(men, women, keep_apart=each_cell_once)
    if merged := [f"'{label}' as '{name}'" for label, name in spelt.items() if label != name]:
        pair.notes.append(f"Read {some(merged)}.")
    _warn_of_words_among_numbers(pair)
    names = list(dict.fromkeys(spelt.values()))
    names = names if as_listed else natural_order(names)
    order = bands.in_order(sorted(names, key=lambda name: [*coded, name].index(name)))
    return [pd.Categorical(each(spelt.get, side, object), order).remove_unused_categories() for side in (men, women)]


def _warn_of_words_among_numbers(pair: Grid) -> None:
    for side in range(2):
        words = pair.cells[pair.wordy[:, side], side]
        if (
            0 < 10 * len(words) < len(pair)
            and not all(map(missing.is_no_answer, set(words)))
            and bands.limits(list(pd.unique(words))) is None
        ):
            line = pair.lines[pair.wordy[:, side]][0]
            pair.warn(f"'{words[0]}' (line {line}) is among numbers, and was read as a class. --missing drops it.")


def _windows(column: Grid) -> pd.Categorical:
    if not column.cells.size:
        return pd.Categorical.from_codes(np.zeros(len(column), int), ["all"])
    spelt = spellings(column.cells[:, 0], keep_apart=False)
    missing.warn_of_codes(list(spelt), column.name)
    order = bands.in_order(list(dict.fromkeys(spelt.values())))
    return pd.Categorical(each(spelt.get, column.cells[:, 0], object), order)


def _summed(axes: list[pd.Categorical], weights: Floats, name: str) -> MixingTable:
    windows, rows, columns = (tuple(axis.categories) for axis in axes)
    shape = (len(windows), len(rows), len(columns))
    require_memory(32 * np.prod(shape, dtype=float), f"The table in {name}", "Use fewer windows or classes.")
    counts = np.zeros(shape)
    np.add.at(counts, tuple(axis.codes for axis in axes), weights)
    return MixingTable(counts, rows, columns, windows)
