"""One-number summaries of a table of partnerships. Rows and columns are matched by label."""

import numpy as np
import pandas as pd

from deterministic.theory.labels import Matrix, Vector, read_counts, read_vector
from deterministic.theory.solution import row_shares
from pairmix import recording


def assortativity(counts: Matrix) -> float | None:
    """Newman's (2003) coefficient: 0 for proportionate mixing, and 1 if all pair within their class.

    `counts` may be any multiple of the partnerships, but not p. None if no class with partnerships
    is both a row and a column, or if there is only one class.
    """
    table = read_counts(counts)
    rows, columns = _same_classes(table)
    share = table.to_numpy() / (table.to_numpy().sum() or 1)
    by_chance = share.sum(axis=1)[rows] @ share.sum(axis=0)[columns]
    return float((share[rows, columns].sum() - by_chance) / (1 - by_chance)) if 0 < by_chance < 1 - 1e-12 else None


def gupta_q(counts: Matrix) -> float | None:
    """Gupta, Anderson and May's (1989) Q: (the trace of p - 1) / (classes - 1), over rows with partnerships.

    None with one class, or unless every column with partnerships is also such a row.
    """
    table = read_counts(counts)
    table = table.loc[table.sum(axis=1) > 0, table.sum(axis=0) > 0]
    rows, columns = _same_classes(table)
    if len(table) < 2 or len(columns) < table.shape[1]:
        return None
    return float((row_shares(table).to_numpy()[rows, columns].sum() - 1) / (len(table) - 1))


def correlation(counts: Matrix, positions: Vector, column_positions: Vector | None = None) -> float | None:
    """Pearson's correlation of the partners' `positions`, such as ages; None if either side never varies."""
    table = read_counts(counts)
    x = read_vector(positions, table.index, "positions")
    y = read_vector(positions if column_positions is None else column_positions, table.columns, "column_positions")
    return recording.correlation(np.repeat(x, len(y)), np.tile(y, len(x)), table.to_numpy().ravel(), symmetric=False)


def _same_classes(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions among the rows, and among the columns, of the classes that are both."""
    columns = table.columns.map(str).get_indexer(table.index.map(str))
    return np.flatnonzero(columns >= 0), columns[columns >= 0]
