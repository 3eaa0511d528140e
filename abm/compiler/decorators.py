"""Decorators that compile a function once, for the types in its annotations."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, get_args

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The engine never allocates, so it needs no reference counts; nor does it ever divide by zero.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def signature_of(function: Callable[..., Any]) -> Any:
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
    dispatcher = numba.njit(function, no_cpython_wrapper=True, forceinline=inline, **OPTIONS)
    template_for = dispatcher.get_call_template

    def template_for_declared_types(arguments: Any, keywords: Any) -> Any:
        if not dispatcher.signatures:
            dispatcher.compile(signature_of(function))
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
