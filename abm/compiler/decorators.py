"""Decorators that compile a function once, for the types in its annotations."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, get_args

import numba
from numba.core import compiler, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from abm.compiler.indexing import type_of
from abm.compiler.linking import Part, ProgramCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The engine never allocates, so it needs no reference counts; nor does it ever divide by zero.
_FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
OPTIONS = _FLAGS | {"pipeline_class": ProgramCompiler}  # of an entry point
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def signature_of(function: Callable[..., Any]) -> Any:
    """A whole number is always 64 bits and signed here, however narrow the field that it came from."""

    def numba_type(annotation: Any) -> Any:
        for given in get_args(annotation)[1:]:
            return given if isinstance(given, numba.types.Type) else type_of(given)
        return _SCALARS.get(annotation) or annotation._numba_type_

    declared = inspect.signature(function)
    arguments = tuple(numba_type(parameter.annotation) for parameter in declared.parameters.values())
    returned = _SCALARS.get(declared.return_annotation)
    return arguments if returned is None else returned(*arguments)


@functools.cache
def _translated(function: Callable[..., Any], inline: bool) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, _FLAGS | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    arguments, returned = numba.core.sigutils.normalize_signature(signature_of(function))
    part = Part(context.codegen(), function.__qualname__, inline=inline)
    return compiler.compile_extra(cpu_target.typing_context, context, function, arguments, returned, flags, {}, part)


def _internal(function: _Function, *, inline: bool) -> _Function:
    """Translated when a caller first needs it, so that a warm start translates nothing."""

    class Declared(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, given: Any, keywords: Any) -> Any:
            signature = _translated(function, inline).signature
            return signature if len(given) == len(signature.args) and not keywords else None

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = _translated(function, inline)
        context.add_linking_libs([callee.library])
        if context.enable_boundscheck:
            return context.call_internal(builder, callee.fndesc, signature, arguments)
        return context.call_internal_no_propagate(builder, callee.fndesc, signature, arguments)[1]  # nothing raises

    infer_global(function, types.Function(Declared))
    return function


def compiled(function: _Function) -> _Function:
    """A function for other compiled functions to call."""
    return _internal(function, inline=False)


def inlined(function: _Function) -> _Function:
    """The same, for a small function on the path of most events."""
    return _internal(function, inline=True)
