"""Mixing tables and values by age, and the one reader of the files that hold them."""

from pairmix.tables.bands import Bands, parse_bands
from pairmix.tables.by_age import AgeClasses, ByAge, read_by_age
from pairmix.tables.reader import read_matrix, read_table
from pairmix.tables.reading import Reading
from pairmix.tables.table import Design, MixingTable, Reconciliation

__all__ = [
    "AgeClasses",
    "Bands",
    "ByAge",
    "Design",
    "MixingTable",
    "Reading",
    "Reconciliation",
    "parse_bands",
    "read_by_age",
    "read_matrix",
    "read_table",
]
