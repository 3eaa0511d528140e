"""How the engine is compiled: the decorators, the disk cache, and a few machine-level operations."""

# ruff: noqa: E402
from pairmix.jit import require_numba

require_numba()  # before anything imports its internals

from abm.compiler.bundle import Bundle, array, setting, single
from abm.compiler.decorators import compiled, inlined
from abm.compiler.entry_points import entry_point
from abm.compiler.indexing import Row, Table
from abm.compiler.intrinsics import (
    BLOCK,
    add_in_block,
    assume,
    call_address,
    count_in_block,
    high_product,
    prefetch,
    rarely,
)

__all__ = [
    "BLOCK",
    "Bundle",
    "Row",
    "Table",
    "add_in_block",
    "array",
    "assume",
    "call_address",
    "compiled",
    "count_in_block",
    "entry_point",
    "high_product",
    "inlined",
    "prefetch",
    "rarely",
    "setting",
    "single",
]
