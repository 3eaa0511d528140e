"""Rows of tables: looking a number up in a rising one, such as one of cumulative shares, and clearing them."""

from abm.compiler import Row, Table, compiled


@compiled
def first_above(table: Table, row: int, target: float) -> int:
    """The first column whose value is above `target`, or else the last."""
    low, high = 0, table.shape[1] - 1
    while low < high:
        middle = (low + high) >> 1
        if table[row, middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


@compiled
def clear_row(row: Row) -> None:
    for column in range(len(row)):
        row[column] = 0.0


@compiled
def clear(table: Table) -> None:
    for row in range(len(table)):
        clear_row(table[row])
