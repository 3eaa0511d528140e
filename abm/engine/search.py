"""Rows of tables: looking a number up in a rising one, such as one of cumulative shares, and clearing them."""

from abm.compiler import BLOCK, Row, Table, compiled, count_in_block, inlined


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


@inlined
def count_at_most(row: Row, target: float) -> int:
    """For a short row of whole blocks. Counting takes no branch that could be mispredicted, as a search would."""
    count = count_in_block(row, 0, target)
    for block in range(1, len(row) // BLOCK):
        count += count_in_block(row, block * BLOCK, target)
    return count


@compiled
def clear_row(row: Row) -> None:
    for column in range(len(row)):
        row[column] = 0.0


@compiled
def clear(table: Table) -> None:
    for row in range(len(table)):
        clear_row(table[row])
