"""The compiled functions that Python calls, and how they are loaded from the cache."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ClassVar

from abm.compiler.cache import source_digest
from abm.compiler.decorators import OPTIONS, signature_of
from pairmix.jit import cached_njit

_LOADING = threading.Lock()


class EntryPoint:
    """A compiled function that Python calls. It is cached on disk, and releases the GIL."""

    declared: ClassVar[list["EntryPoint"]] = []  # so that the cache can be filled ahead

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None
        self.declared.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            self.load(lambda: None)
        return self._dispatcher(*arguments)

    def load(self, on_compile: Callable[[], None]) -> None:
        """Load from the cache, or else call `on_compile` and compile, or wait for another process to."""
        with _LOADING:
            if self._dispatcher is None:
                dispatcher = cached_njit(self._function, source_digest(), on_compile, nogil=True, **OPTIONS)
                dispatcher.compile(signature_of(self._function))
                dispatcher.disable_compile()
                self._dispatcher = dispatcher


entry_point = EntryPoint
