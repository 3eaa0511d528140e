"""Make reports that do not balance into one table: each cell is the mean of its two reports."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError
from pairmix.tables.bands import in_order
from pairmix.tables.grid import some, warn
from pairmix.tables.labels import key
from pairmix.tables.table import MixingTable, Reconciliation

Labels = tuple[str, ...]

_LARGE_CHANGE = 0.25
_WORTH_TURNING = 0.05  # an imbalance below this is no sign of a transposed table


def imbalance(first: Floats, second: Floats) -> float:
    """sum |F - G| / sum (F + G): 0 if two reports agree, and 1 if they share nothing."""
    return float(ratio(np.abs(first - second).sum(), (first + second).sum()))


def warn_if_turned(as_read: float, turned: float, advice: str) -> None:
    """Warn if a table would balance far better with its rows and columns exchanged."""
    if as_read > _WORTH_TURNING and turned < as_read / 2:
        warn(f"The imbalance is {as_read:.3f}, and would be {turned:.3f} with rows and columns exchanged. {advice}")


def squared(table: MixingTable) -> MixingTable:
    """The table with the same classes on both sides."""
    if len(table.rows) > 1 and not set(table.rows) & set(table.columns):
        raise InputError(
            f"A one-sex table needs the same classes on both sides, but its rows are {some(table.rows)} and its "
            f"columns are {some(table.columns)}. Name them alike, or leave out --one-sex."
        )
    classes = _union(table.rows, table.columns)
    return _widened(table, classes, classes, table.windows)


def _union(first: Labels, second: Labels) -> Labels:
    return first if set(second) <= set(first) else tuple(in_order(list(dict.fromkeys(first + second))))


def _widened(table: MixingTable, rows: Labels, columns: Labels, windows: Labels) -> MixingTable:
    """The table on axes that include its own, with 0 in the new cells."""
    axes = ((windows, table.windows), (rows, table.rows), (columns, table.columns))
    counts = np.zeros((len(windows), len(rows), len(columns)))
    window, row, column = (pd.Index(new).get_indexer(old) for new, old in axes)
    counts[np.ix_(window, row, column)] = table.counts
    if design := table.design:
        design = replace(design, window=window[design.window], row=row[design.row], column=column[design.column])
    return replace(table, counts=counts, rows=rows, columns=columns, windows=windows, design=design)


def one_sex_table(table: MixingTable, *, couples: bool) -> MixingTable:
    """Ends from a square table of `couples`, a triangle, a symmetric matrix, or each class's reports."""
    counts = table.counts
    in_both_orders = np.triu(np.minimum(counts, counts.mT), 1).any()
    if not couples and np.allclose(counts, counts.mT, rtol=1e-9, atol=0):
        ends, note = (counts + counts.mT) / 2, "The symmetric table was read as ends: a partnership counts twice."
    elif couples or not in_both_orders:
        ends, note = counts + counts.mT, f"The {'list' if couples else 'triangle'} counts each partnership once."
    else:
        return mean_of_both_ends(table)
    return replace(table, counts=ends, one_sex=True, notes=(*table.notes, note))


def mean_of_both_ends(table: MixingTable) -> MixingTable:
    """A one-sex table from the partners that each class, in the rows, reports in each other."""
    reported = table.counts
    ends = (reported + reported.mT) / 2
    pooled = reported.sum(axis=0)
    reconciliation = Reconciliation(
        rule="Each cell is the mean of what its two classes report of each other.",
        imbalance=imbalance(reported, reported.mT),
        totals=(float(np.triu(pooled, 1).sum()), float(np.tril(pooled, -1).sum())),
        rate_changes=_rate_changes(table.rows, pooled.sum(axis=1), ends.sum(axis=(0, 2))),
    )
    return replace(table, counts=ends, one_sex=True, reconciliation=reconciliation)


def aligned(men: MixingTable, women: MixingTable) -> tuple[MixingTable, MixingTable]:
    """The two sexes' reports on the same classes and windows."""
    spelt = {key(label): label for label in men.rows + men.columns + men.windows}
    rows, columns, windows = (
        tuple(spelt.get(key(label), label) for label in axis) for axis in (women.rows, women.columns, women.windows)
    )
    women = replace(women, rows=rows, columns=columns, windows=windows)
    if not set(rows) & set(men.rows):
        women = MixingTable(women.counts.mT, columns, rows, windows)
    for side in ("rows", "columns", "windows"):
        his, hers = getattr(men, side), getattr(women, side)
        if not set(his) & set(hers):
            raise InputError(f"The men's {side} are {some(his)}, and the women's are {some(hers)}. Name them alike.")
    axes = [_union(getattr(men, side), getattr(women, side)) for side in ("rows", "columns", "windows")]
    return _widened(men, *axes), _widened(women, *axes)


def mean_of_both_sexes(men: MixingTable, women: MixingTable) -> MixingTable:
    """A two-sex table from the men's and the women's aligned reports of the same partnerships."""
    counts = (men.counts + women.counts) / 2
    gap = imbalance(men.counts, women.counts)
    if men.rows == men.columns:
        warn_if_turned(gap, imbalance(men.counts, women.counts.mT), "The women's table must have men in rows too.")
    changes = _rate_changes([f"men {name}" for name in men.rows], men.counts.sum(axis=(0, 2)), counts.sum(axis=(0, 2)))
    changes |= _rate_changes(
        [f"women {name}" for name in men.columns], women.counts.sum(axis=(0, 1)), counts.sum(axis=(0, 1))
    )
    rule = f"Each cell is the mean of men's reports ({_count(men.total)} in all) and women's ({_count(women.total)})."
    reconciliation = Reconciliation(rule, gap, (men.total, women.total), changes)
    return replace(men, counts=counts, correlation=None, reconciliation=reconciliation)


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _rate_changes(groups: Sequence[str], reported: Floats, reconciled: Floats) -> dict[str, float | None]:
    """Each group's relative change, with a warning where it is large, as it is apt to be for a tiny group."""
    changes = ratio(reconciled - reported, reported)
    from_nothing = (reported == 0) & (reconciled > 0)
    sizes = np.where(from_nothing, np.inf, np.abs(changes))
    moved = [
        f"'{groups[place]}' from {_count(reported[place])} to {_count(reconciled[place])}"
        + ("" if from_nothing[place] else f" ({changes[place]:+.0%})")
        for place in np.argsort(-sizes, kind="stable")
        if sizes[place] > _LARGE_CHANGE
    ]
    if moved:
        warn(
            f"Reconciling moves the partnerships of {some(moved, 3)}. A small group's rate is then set mostly by "
            "what others report; consider merging it with a neighbour."
        )
    return {
        group: None if new else float(change) for group, change, new in zip(groups, changes, from_nothing, strict=True)
    }
