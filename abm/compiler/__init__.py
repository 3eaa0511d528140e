"""How the engine is compiled: the decorators, the disk cache, and a few machine-level operations."""

# ruff: noqa: E402
from pairmix.jit import require_numba

require_numba()  # before anything imports its internals

from abm.compiler.bundle import Bundle, array, setting, single
from abm.compiler.decorators import compiled, inlined
from abm.compiler.entry_points import entry_point
from abm.compiler.indexing import Table
from abm.compiler.intrinsics import call_address, prefetch, rarely

__all__ = [
    "Bundle",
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
