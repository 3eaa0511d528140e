"""Compiling with numba into pairmix's own cache. numba is imported only when it is needed.

numba's cache would not do. It watches only a function's own file, belongs to one install's path, takes no lock, and
hands a damaged file to LLVM, which ends the process.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

from pairmix.cache import read_entry, sole_maker, write_entry
from pairmix.errors import InputError

OLDEST_NUMBA, NEWEST_NUMBA = (0, 61), (0, 68)


def numba_problem() -> str | None:
    """Why pairmix cannot build on numba's internals here, with the remedy; None if it can."""
    try:
        import numba
    except (ImportError, OSError) as error:
        return f"numba cannot be imported ({error}): install pairmix again, in a new environment"
    if numba.config.DISABLE_JIT:
        return "NUMBA_DISABLE_JIT is set: unset it"
    if not OLDEST_NUMBA <= tuple(numba.version_info.short) <= NEWEST_NUMBA:
        oldest, newest = (".".join(map(str, each)) for each in (OLDEST_NUMBA, NEWEST_NUMBA))
        return f"numba {numba.__version__} is installed: install a version from {oldest} to {newest}"
    return None


def require_numba() -> None:
    """Refuse to go on towards the engine, which cannot run uncompiled."""
    if problem := numba_problem():
        raise InputError(f"The individuals cannot be simulated, because {problem}.")


def cached_njit(
    function: Callable[..., Any], source: str, on_compile: Callable[[], None] = lambda: None, **options: Any
) -> Any:
    """`numba.njit`, with a cache. `source` is a digest of all the code that is compiled into the function.

    `on_compile` is called when the cache lacks a signature, and so there will be a wait.
    """
    import numba
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.sigutils import normalize_signature

    dispatcher = numba.njit(function, **options)
    compile_afresh = dispatcher.compile

    def load_or_compile(signature: Any) -> Any:
        arguments = tuple(normalize_signature(signature)[0])
        # numba's lock always comes before the file's, so that two threads cannot each hold one.
        with global_compiler_lock:
            name = _entry_name(dispatcher, source, signature, options)
            if arguments not in dispatcher.overloads and not _load(dispatcher, name):
                on_compile()
                with sole_maker(name):
                    if not _load(dispatcher, name):
                        compile_afresh(signature)
                        _save(dispatcher.overloads[arguments], name)
            return dispatcher.overloads[arguments].entry_point

    dispatcher.compile = load_or_compile
    return dispatcher


def _entry_name(dispatcher: Any, source: str, signature: Any, options: dict[str, Any]) -> str:
    """A folder for the source, and in it a file for all else that the machine code depends on."""
    import llvmlite
    import numba
    import numpy
    from numba.core.serialize import dumps

    function, config = dispatcher.py_func, numba.config
    facts = (
        (function.__module__, function.__qualname__, str(signature), sorted(options.items())),
        [dumps(cell.cell_contents) for cell in function.__closure__ or ()],
        (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, numpy.__version__),
        (config.BOUNDSCHECK, int(config.OPT), config.DEBUGINFO_DEFAULT),
        dispatcher.targetctx.codegen().magic_tuple(),  # the system, the processor and its features
    )
    return f"{source}/{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}.bin"


def _load(dispatcher: Any, name: str) -> bool:
    from numba.core.compiler import CompileResult

    if (stored := read_entry(name)) is None:
        return False
    context = dispatcher.targetctx
    context.refresh()
    result = CompileResult._rebuild(context, *pickle.loads(stored))
    context.insert_user_function(result.entry_point, result.fndesc, [result.library])
    dispatcher.add_overload(result)
    return True


def _save(result: Any, name: str) -> None:
    from numba.core.serialize import dumps

    if not result.library.has_dynamic_globals:  # which are addresses in this process
        write_entry(name, dumps(result._reduce()))
