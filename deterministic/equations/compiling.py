"""Compiling the twin's few loops, each when it is first called, so that importing costs nothing."""

import functools
import hashlib
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from pairmix.errors import PairmixWarning
from pairmix.jit import cached_njit, numba_problem

_Function = TypeVar("_Function", bound=Callable[..., Any])
_COMPILING = threading.Lock()


def compiled(function: _Function) -> _Function:
    """Compile at the first call, and then put the compiled form in the function's place in its module."""

    @functools.wraps(function)
    def first_call(*arguments: Any) -> Any:
        with _COMPILING:
            loop = _put_in_place(function)
        return loop(*arguments)

    vars(first_call)["loop"] = function
    return cast(_Function, first_call)


def _put_in_place(function: Callable[..., Any]) -> Any:
    for name in function.__code__.co_names:  # the loops that this one calls are compiled into it
        if inner := getattr(function.__globals__.get(name), "loop", None):
            _put_in_place(inner)
    if problem := numba_problem():
        warnings.warn(f"The equations are solved uncompiled, and slowly, because {problem}.", PairmixWarning, 1)
        loop = function
    else:
        source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()[:16]
        # Sums may be taken in any order, which lets them be vectorised.
        loop = cached_njit(function, source, fastmath={"reassoc"}, error_model="numpy")
    function.__globals__[function.__name__] = loop
    return loop
