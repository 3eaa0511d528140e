"""How the engine is compiled: the decorators, the disk cache, and a few machine-level operations."""

from abm.compiler.bundle import Bundle, array, setting, single
from abm.compiler.decorators import compiled, inlined
from abm.compiler.entry_points import entry_point
from abm.compiler.indexing import Row, Table
from abm.compiler.intrinsics import call_address, prefetch, rarely

__all__ = [
    "Bundle",
    "Row",
    "Table",
    "array",
    "call_address",
    "compiled",
    "entry_point",
    "inlined",
    "prefetch",
    "rarely",
    "setting",
    "single",
]
