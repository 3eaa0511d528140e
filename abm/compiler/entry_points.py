"""The compiled functions that Python calls, and how they are loaded from the cache."""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from abm.compiler.cache import cache_folder
from abm.compiler.decorators import OPTIONS, signature_of

_LOADING = threading.Lock()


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
            dispatcher = numba.njit(self._function, nogil=True, cache=folder is not None, **OPTIONS)
        finally:
            numba.config.CACHE_DIR = usual
        # A cache that fills the disk costs only time: the code is compiled before it is saved.
        with suppress(OSError):
            dispatcher.compile(signature_of(self._function))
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
