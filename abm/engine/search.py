"""Looking a number up in a rising row of a table, such as one of cumulative shares."""

from abm.compiler import Table, compiled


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
