"""Compiling the twin's few loops, each when it is first called, so that importing costs nothing."""

import functools
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from pairmix.cache import writable_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_COMPILING = threading.Lock()


def compiled(function: _Function) -> _Function:
    """Compile at the first call, and then put the compiled form in the function's place in its module."""

    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        with _COMPILING:
            dispatcher = function.__globals__[function.__name__] = _dispatcher(function, arguments)
        return dispatcher(*arguments)

    vars(first_call)["loop"] = function
    return cast(_Function, first_call)


def _dispatcher(function: Callable[..., Any], arguments: tuple[Any, ...] | None) -> Any:
    import numba

    for name in function.__code__.co_names:  # the loops that this one calls are compiled into it
        if inner := getattr(function.__globals__.get(name), "loop", None):
            function.__globals__[name] = _dispatcher(inner, None)
    source = Path(function.__code__.co_filename).read_bytes()
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode() + source).hexdigest()[:16]
    folder = writable_folder(digest, numba.config.CACHE_DIR)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        # Sums may be taken in any order, which lets them be vectorised.
        dispatcher = numba.njit(function, cache=folder is not None, fastmath={"reassoc"}, error_model="numpy")
    finally:
        numba.config.CACHE_DIR = usual
    with suppress(OSError):  # a full disk costs only time: the code is compiled before it is saved
        if arguments is not None:
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return dispatcher
