"""The reader's stated limits. That on a file's bytes is in `pairmix.text`."""

from pairmix.limits import require_at_most, require_memory

MAX_CLASSES = 2_000
MAX_CELLS = 50_000_000
_BYTES_A_CELL = 150


def require_few_classes(count: int, name: str) -> None:
    """Refuse a table with too many classes on a side."""
    remedy = "Merge classes, use --bins for numbers, or pick columns with --columns."
    require_at_most(count, MAX_CLASSES, f"classes on a side of {name}", remedy)


def require_few_cells(count: float, name: object) -> None:
    """Refuse a source with too many rows times columns."""
    remedy = "Save only the columns and rows that are needed."
    require_at_most(count, MAX_CELLS, f"cells in {name}", remedy)
    require_memory(_BYTES_A_CELL * count, f"Reading {name}", remedy)
