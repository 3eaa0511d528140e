"""Tally a list of cells or couples into a table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, ratio
from pairmix.errors import suggest
from pairmix.limits import require_memory
from pairmix.statistics import correlation
from pairmix.tables import bands
from pairmix.tables.columns import Records
from pairmix.tables.grid import BLANKS, Grid, each, some
from pairmix.tables.labels import is_total, key, natural_order, number_label, spellings
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import require_few_classes
from pairmix.tables.table import MixingTable

_RECORDED = {"layer", "by", "start", "end", "row", "column", "formed"}  # the columns of a run's mixing.csv


def tally(records: Records, chosen: list[int], options: Options, *, one_sex: bool) -> MixingTable:
    """Sum the rows by the `chosen` man's and woman's columns, weighted by the third if there is one."""
    window = options.window or ("start" if set(records.names) >= _RECORDED else None)
    by_window = [records.find(window)] if window else []
    body = _without_totals(selected(records, options), chosen, by_window)
    body = _complete_rows(body, chosen, by_window, options.missing)
    has_counts = len(chosen) == 3
    weights = read_numbers(body.take(columns=chosen[2:]), counts=True)[:, 0] if has_counts else np.ones(len(body))
    pair = body.take(columns=chosen[:2])
    values = read_numbers(pair) if options.bins is not None or pair.numeric.all() else None
    if values is not None and options.bins is not None:
        men, women = _binned(values, options.bins)
    else:
        men, women = _classes(pair, values, as_listed=has_counts)
    windows = _windows(body.take(columns=by_window)) if window else pd.Categorical(["all"] * len(body))
    names = [records.names[place] for place in chosen]
    counted = f"counts from '{names[2]}'" if has_counts else "each as one couple"
    body.notes.append(f"Read {len(body):,} lines, {counted}. Rows are '{names[0]}' and columns are '{names[1]}'.")
    table = _summed([windows, men, women], weights, body.name)
    exact = None if values is None else correlation(values[:, 0], values[:, 1], weights, symmetric=one_sex)
    return replace(table, row_name=names[0], column_name=names[1], correlation=exact)


def selected(records: Records, options: Options) -> Grid:
    """The rows that `where` asks for."""
    body = records.body
    for name, wanted in options.where.items():
        cells = body.cells[:, records.find(name)]
        matches = each(key, cells, object) == key(wanted)
        if not matches.any():
            raise body.error(f"no row has '{wanted}' in the column '{name}'. {suggest(wanted, pd.unique(cells))}")
        body = body.take(matches)
    for name in ("layer", "by") if set(records.names) >= _RECORDED else ():
        if len(kinds := pd.unique(body.cells[:, records.find(name)])) > 1:
            raise body.error(f"there are tables for {some(kinds)}. Pick one, as with --where {name}={kinds[0]}.")
    return body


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


def _complete_rows(body: Grid, chosen: list[int], by_window: list[int], missing: tuple[str, ...]) -> Grid:
    """The rows that lack no value. "NA" is a missing value among numbers, and a class among words."""
    used = body.take(columns=chosen + by_window)
    codes = BLANKS | {key(code) for code in missing}
    lacking = each(lambda text: key(text) in codes, used.cells, bool)
    lacking |= used.absent & ~(used.wordy & ~lacking).any(axis=0)
    dropped = lacking.any(axis=1)
    if dropped.all():
        empty = int(lacking.sum(axis=0).argmax())
        raise used.error("no row has all its values, and most lack this one. Check the columns.", column=empty)
    if dropped.any():
        count = f"{dropped.sum():,} of {len(body):,} rows"
        body.warn(f"{count} were dropped for missing values (line {some(body.lines[dropped])}).")
        body.notes.append(f"Dropped {count} for missing values.")
    if (used.cells[~dropped, :2] == "NA").any():
        body.warn("'NA' was read as a class. If it marks missing values, give --missing NA.")
    return body.take(~dropped)


def _binned(values: Floats, bins: int | Floats) -> list[pd.Categorical]:
    edges = bands.edges_around(values, bins)
    return [pd.Categorical.from_codes(bands.band_of(side, edges), bands.band_labels(edges)) for side in values.T]


def _classes(pair: Grid, values: Floats | None, *, as_listed: bool) -> list[pd.Categorical]:
    """Each side's classes, in one order: by value, or else as listed, or else by name."""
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
    order = bands.in_order(names if as_listed else natural_order(names))
    return [pd.Categorical(each(spelt.get, side, object), order).remove_unused_categories() for side in (men, women)]


def _warn_of_words_among_numbers(pair: Grid) -> None:
    for side in range(2):
        words = pair.cells[pair.wordy[:, side], side]
        if 0 < 10 * len(words) < len(pair) and bands.limits(list(pd.unique(words))) is None:
            line = pair.lines[pair.wordy[:, side]][0]
            pair.warn(f"'{words[0]}' (line {line}) is among numbers, and was read as a class. --missing drops it.")


def _windows(column: Grid) -> pd.Categorical:
    spelt = spellings(column.cells[:, 0], keep_apart=False)
    order = bands.in_order(list(dict.fromkeys(spelt.values())))
    return pd.Categorical(each(spelt.get, column.cells[:, 0], object), order)


def _summed(axes: list[pd.Categorical], weights: Floats, name: str) -> MixingTable:
    windows, rows, columns = (tuple(axis.categories) for axis in axes)
    shape = (len(windows), len(rows), len(columns))
    require_memory(32 * np.prod(shape, dtype=float), f"The table in {name}", "Use fewer windows or classes.")
    counts = np.zeros(shape)
    np.add.at(counts, tuple(axis.codes for axis in axes), weights)
    return MixingTable(counts, rows, columns, windows)
