"""Mixing tables, and the one reader of the files that hold them."""

from pairmix.tables.reader import read_matrix, read_table
from pairmix.tables.table import MixingTable, Reconciliation

__all__ = ["MixingTable", "Reconciliation", "read_matrix", "read_table"]
