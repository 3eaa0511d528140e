"""Decorators that compile a function once, for the types in its annotations."""

import functools
import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, get_args

import numba
from numba.core import event

from abm.compiler.cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The engine never allocates, so it needs no reference counts; nor does it ever divide by zero.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_LOADING = threading.Lock()


def _signature(function: Callable[..., Any]) -> Any:
    """A whole number is always 64 bits and signed here, however narrow the field that it came from."""

    def numba_type(annotation: Any) -> Any:
        for given in get_args(annotation)[1:]:
            return given if isinstance(given, numba.types.Type) else numba.from_dtype(given)
        return _SCALARS.get(annotation) or annotation._numba_type_

    declared = inspect.signature(function)
    arguments = tuple(numba_type(parameter.annotation) for parameter in declared.parameters.values())
    returned = _SCALARS.get(declared.return_annotation)
    return arguments if returned is None else returned(*arguments)


def _internal(function: Callable[..., Any], *, inline: bool) -> Any:
    """Compiled when a caller first needs it, so that a warm start compiles nothing."""
    dispatcher = numba.njit(function, no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)
    template_for = dispatcher.get_call_template

    def template_for_declared_types(arguments: Any, keywords: Any) -> Any:
        if not dispatcher.signatures:
            dispatcher.compile(_signature(function))
            dispatcher.disable_compile()
        return template_for(arguments, keywords)

    dispatcher.get_call_template = template_for_declared_types
    return dispatcher


def compiled(function: _Function) -> _Function:
    """A function for other compiled functions to call."""
    return _internal(function, inline=False)


def inlined(function: _Function) -> _Function:
    """The same, for a small function on the path of most events."""
    return _internal(function, inline=True)


class EntryPoint:
    """A compiled function that Python calls. It is cached on disk, and releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            self.load(lambda: None)
        return self._dispatcher(*arguments)

    def load(self, on_compile: Callable[[], None]) -> None:
        """Load from the cache, or else call `on_compile` and compile."""
        with _LOADING, event.install_listener("numba:compile", _CompileListener(on_compile)):
            if self._dispatcher is None:
                self._dispatcher = self._compile()

    def _compile(self) -> Any:
        folder = cache_folder()
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(self._function, nogil=True, cache=folder is not None, **_OPTIONS)
        finally:
            numba.config.CACHE_DIR = usual
        # A cache that fills the disk costs only time: the code is compiled before it is saved.
        with suppress(OSError):
            dispatcher.compile(_signature(self._function))
        dispatcher.disable_compile(bool(dispatcher.signatures))
        return dispatcher


class _CompileListener(event.Listener):
    def __init__(self, on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile

    def on_start(self, _: Any) -> None:
        on_compile, self._on_compile = self._on_compile, lambda: None
        on_compile()

    def on_end(self, _: Any) -> None:
        pass


entry_point = EntryPoint
