"""Fit phi to partnerships, whether simulated or surveyed."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from deterministic.fitting import notes
from deterministic.fitting.estimate import Estimate, across_windows, count_directions, from_one_table, valid_in_windows
from deterministic.fitting.recorded import is_recorded, recorded_table
from deterministic.fitting.result import PhiFit
from deterministic.fitting.sample import Sample, is_simple, within
from deterministic.fitting.steadiness import moving_fast
from deterministic.theory.equivalent import Gauge, require_gauge
from pairmix.arrays import Bools, Floats
from pairmix.errors import InputError, PairmixWarning
from pairmix.limits import require_at_most, require_memory
from pairmix.tables import MixingTable, read_table
from pairmix.tables.limits import MAX_CLASSES

MAX_CELLS = 10_000  # in a fit across windows

_WORKING_ARRAYS = 4
_COSTLY_BYTES = 3e8  # time grows with memory, and here is about 20 seconds


def fit_phi(
    data: Any,
    *,
    gauge: Gauge = "centred",
    layer: str | None = None,
    by: str | None = None,
    keep_all_windows: bool = False,
    **reading: Any,
) -> PhiFit:
    """Fit the affinities phi to one table of partnerships, or one constant phi to several windows.

    Args:
        data: The frame from a run's `mixing()` or its mixing.csv, a `MixingTable`, or a path,
            frame or array for `read_table`.
        gauge: Picks among the phis that give one table. "centred" is W - 1; "least" is the
            smallest non-negative one. Across windows it decides only what the data leave open.
        layer: For a run's frame, which layer. Needed if there are several.
        by: For a run's frame, "group", "experience" or "age". The default is "group", unless there
            is only one group a side.
        keep_all_windows: Also count the windows that hold a change of the scenario, or whose
            shares appear to move fast.
        reading: Options for `read_table`, such as `columns`, `window` and `one_sex`.
    """
    changed = None
    if is_recorded(data):
        data, changed = recorded_table(data, layer, by)
    elif layer is not None or by is not None:
        raise InputError(
            "`layer` and `by` choose from a run's mixing() frame, and this is not one. "
            "Leave them out, or pass the frame that pandas reads from mixing.csv."
        )
    return fit_table(read_table(data, **reading), changed=changed, gauge=gauge, keep_all_windows=keep_all_windows)


def fit_table(
    table: MixingTable,
    *,
    changed: Bools | None = None,
    gauge: Gauge = "centred",
    keep_all_windows: bool = False,
    remedy: str = "Merge classes or windows, or fit the pooled table.",
) -> PhiFit:
    """`fit_phi` for a table. `changed` (windows,) marks the windows inside which the scenario's meetings change.

    `remedy` is what the user can do about a fit that is costly or too large.
    """
    require_at_most(max(table.counts.shape[1:]), MAX_CLASSES, "classes a side", "Merge them into fewer.")
    filled = table.counts.sum(axis=(1, 2)) > 0
    changed = np.zeros_like(filled) if changed is None else np.asarray(changed, bool)
    if changed.shape != filled.shape:
        raise InputError(f"`changed` has shape {changed.shape}. It needs one value for each of {len(filled)} windows.")
    reasons = np.where(filled, "", notes.EMPTY).astype(object)
    if not keep_all_windows:
        reasons[_spared(table.counts, filled & changed)] = notes.CHANGED
        rest = np.flatnonzero(reasons == "")
        reasons[rest[_spared(table.counts[rest], moving_fast(table.counts[rest]))]] = notes.FAST
    counted = reasons == ""
    pooled = table.counts[counted].sum(axis=0)
    rows, columns = pooled.any(axis=1), pooled.any(axis=0)
    directions, fixed = count_directions(int(rows.sum()), int(columns.sum()), one_sex=table.one_sex)
    require_gauge(pd.DataFrame(pooled, table.rows, table.columns), gauge)

    counts = table.counts[np.ix_(filled, rows, columns)]
    sample = None
    if table.design and table.sampled and not is_simple(table.design):
        sample = Sample(within(table.design, counted, rows, columns), one_sex=table.one_sex)
    several = counted.sum() > 1 and fixed
    per_cell = pooled.sum() / max(counted.sum() * rows.sum() * columns.sum(), 1)
    if several and (per_cell >= 1 or not table.sampled):
        _require_room(directions, *counts.shape, remedy=remedy)
        estimate = across_windows(counts, counted[filled], gauge, sample, one_sex=table.one_sex)
        findings = notes.on_windows(estimate, directions, gauge, sampled=table.sampled)
    else:
        estimate = from_one_table(
            pooled[np.ix_(rows, columns)], gauge, sample, one_sex=table.one_sex, sampled=table.sampled
        )
        findings = notes.on_one_table(estimate, directions, gauge)
        if several:
            unmoved, estimate = estimate, valid_in_windows(estimate, counts, one_sex=table.one_sex)
            findings.insert(0, notes.on_pooling(per_cell, moved=estimate is not unmoved))
    effective_size = None
    if table.design and table.sampled:
        effective_size = sample.effective_size if sample else float(round(pooled.sum() / (2 if table.one_sex else 1)))
        findings.append(notes.on_design(sample, effective_size))
    left_out = {table.windows[w]: reasons[w] for w in np.flatnonzero(~counted)}
    return PhiFit(
        table=table,
        gauge=gauge,
        **_matrices(table, estimate, rows, columns),
        directions=directions,
        determined_directions=directions - estimate.open_directions,
        deviance=estimate.deviance,
        degrees_of_freedom=estimate.degrees_of_freedom,
        p_value=estimate.p_value if table.sampled else None,
        effective_size=effective_size,
        left_out=left_out,
        notes=(*findings, *notes.on_data(table, rows, columns, left_out), *notes.on_changes(table, changed & counted)),
    )


def _spared(counts: Floats, unwanted: Bools) -> Bools:
    """The `unwanted` windows of the tables (T, L, N), but for those that are all that is known of some class."""
    kept = counts[~unwanted].sum(axis=0)
    only_there = ~np.outer(kept.any(axis=1), kept.any(axis=0))
    return unwanted & ~(counts * only_there).any(axis=(1, 2))


def _require_room(directions: int, windows: int, rows: int, columns: int, *, remedy: str) -> None:
    """Refuse a fit across windows that is too large, and warn of one that is costly."""
    cells = rows * columns
    require_at_most(cells, MAX_CELLS, "cells for a fit across windows", remedy)
    needed = 8 * _WORKING_ARRAYS * cells * (directions + windows * (rows + columns))
    require_memory(needed, "This fit across windows", remedy)
    if needed > _COSTLY_BYTES:
        warnings.warn(
            f"Fitting phi to {windows:,} windows of {rows} x {columns} classes may take minutes, and about "
            f"{needed / 1e9:.1f} GB of memory. {remedy}",
            PairmixWarning,
            stacklevel=3,
        )


def _matrices(table: MixingTable, estimate: Estimate, rows: Bools, columns: Bools) -> dict[str, pd.DataFrame]:
    """phi and its interval over all of the table's classes. An unknown phi is 0, from -1 to infinity."""
    values = np.zeros((3, len(rows), len(columns)))
    values[1], values[2] = -1, np.inf
    # If the empty classes leave only one on a side, nothing is known of the other cells either.
    if min(estimate.phi.shape) > 1 or min(len(rows), len(columns)) == 1:
        values[np.ix_(np.ones(3, bool), rows, columns)] = estimate.phi, estimate.low, estimate.high
    if not table.sampled:
        values[1:] = np.nan
    index, header = table.pooled().axes
    return {name: pd.DataFrame(part, index, header) for name, part in zip(("phi", "low", "high"), values, strict=True)}
