"""From a table of partnerships back to a phi that gives it."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from deterministic.theory.gauges import table_phi, unit_phi
from deterministic.theory.labels import Matrix, read_counts, read_matrix, require_symmetric
from deterministic.theory.theorem import observed_ratio
from pairmix.arrays import Floats
from pairmix.errors import InputError, suggest
from pairmix.limits import require_at_most

Gauge = Literal["centred", "least"]

MAX_PROGRAMME_CELLS = 10_000


def equivalent_phi(counts: Matrix, *, gauge: Gauge = "centred", one_sex: bool = False) -> pd.DataFrame:
    """The phi of a gauge that gives the table `counts`, or a solution's `flow`; 0 for an empty class.

    "centred" is W - 1. "least" is the non-negative phi that leaves most to chance, and a table with
    a zero cell has none. With `one_sex` the table counts ends, and phi is symmetric too.
    """
    table = _read_table(counts, one_sex)
    require_gauge(table, gauge)
    return _on_filled_classes(table, table_phi(_filled(table).to_numpy(), gauge, one_sex=one_sex))


def unit_interval_phi(counts: Matrix, *, one_sex: bool = False) -> pd.DataFrame | None:
    """A phi inside [0, 1] that gives the table, and so is valid at any shares; None if there is none."""
    table = _read_table(counts, one_sex)
    filled = _filled(table).to_numpy()
    require_at_most(filled.size, MAX_PROGRAMME_CELLS, "cells for a linear programme", "Merge classes.")
    phi = unit_phi(observed_ratio(filled), one_sex=one_sex) if filled.size else filled
    return None if phi is None else _on_filled_classes(table, phi)


def require_gauge(table: pd.DataFrame, gauge: str) -> None:
    """Refuse a gauge that is unknown, or in which `table` has no phi."""
    if gauge not in get_args(Gauge):
        raise InputError(f"There is no gauge '{gauge}'. {suggest(str(gauge), get_args(Gauge))}")
    if gauge == "least":
        filled = _filled(table)
        require_at_most(filled.size, MAX_PROGRAMME_CELLS, "cells for the least gauge", "Use the centred gauge.")
        for row, column in np.argwhere(filled.to_numpy() == 0)[:1]:
            raise InputError(
                f"Row '{filled.index[row]}' has no partnership with column '{filled.columns[column]}', and a table "
                "with a zero cell has no phi in the least gauge. Use the centred gauge, or merge classes."
            )


def _read_table(counts: Matrix, one_sex: bool) -> pd.DataFrame:
    table = read_counts(counts)
    if not one_sex:
        return table
    values = read_matrix(table, table.index, table.index, "counts")
    require_symmetric(values, table.index, "counts")
    return pd.DataFrame(values, table.index, table.index.set_names(table.columns.names))


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[table.any(axis=1), table.any(axis=0)]


def _on_filled_classes(table: pd.DataFrame, phi: Floats) -> pd.DataFrame:
    values = np.zeros(table.shape)
    values[np.ix_(table.any(axis=1), table.any(axis=0))] = phi
    return pd.DataFrame(values, *table.axes)
