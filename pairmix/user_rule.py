"""A user's own acceptance rule: a plain function of two people and the time."""

import copy
import dis
import hashlib
import inspect
import runpy
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import EnumType
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from pairmix.errors import InputError, suggest
from pairmix.sibling_modules import importing_from

_LIBRARIES = ("math", "cmath", "numba", "numpy", "scipy", "pairmix")
_COPIED_MODULE = "copied"


class Person(NamedTuple):
    """What an acceptance rule may know about each of the two people who meet."""

    group: int  # position in `Scenario.groups`
    age: float  # 0 in a scenario without age
    partners_so_far: int
    current_partners: int
    infected: bool


RuleFunction = Callable[[Person, Person, float], float]


@dataclass(frozen=True)
class UserRule:
    """A rule and its provenance. Saved results keep the provenance, and never run code when opened."""

    name: str
    digest: str
    reads: list[str] = field(compare=False)  # the traits that it names, which decide how mixing is recorded
    source: str = field(compare=False)
    function: RuleFunction | None = field(default=None, compare=False)

    @classmethod
    def of(cls, function: RuleFunction) -> "UserRule":
        """Wrap a Python function, or one that is already compiled."""
        function = getattr(function, "py_func", function)
        if not inspect.isfunction(function) or len(inspect.signature(function).parameters) != 3:
            raise InputError("a rule is a plain function of three arguments: two people and the time.")
        try:
            source = inspect.getsource(function)
        except OSError:
            source = ""
        function = frozen(function)
        description = _describe_function(function, ())
        named = [trait for trait in Person._fields if repr(trait) in description]
        digest = hashlib.sha256(description.encode()).hexdigest()[:16]
        # A rule that names no trait may be unpacking them all.
        return cls(function.__name__, digest, named or list(Person._fields), source, function)

    @classmethod
    def from_file(cls, reference: str, folder: Path) -> "UserRule":
        """Run the file of a reference such as "rules.py:picky", and take the function from it."""
        file, _, name = reference.rpartition(":")
        if not file or not (folder / file).is_file():
            raise InputError('write "FILE.py:FUNCTION", with a file that exists beside the scenario.')
        try:
            with importing_from((folder / file).resolve().parent):
                names = runpy.run_path(str(folder / file))
        except Exception as error:
            raise InputError(f"{file} raised {error!r} when it was loaded. Correct that file.") from error
        if name not in names:
            functions = [key for key, value in names.items() if inspect.isfunction(value)]
            raise InputError(f"{file} has no function '{name}'. {suggest(name, functions)}")
        return cls.of(names[name])

    def to_dict(self) -> dict[str, Any]:
        """The provenance alone, as it is saved."""
        return {"name": self.name, "digest": self.digest, "reads": self.reads, "source": self.source}

    def __deepcopy__(self, _: Any) -> "UserRule":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the function by value, since another process cannot import one from a notebook or a rule file."""
        return _received, (self.to_dict(), cloudpickle.dumps(self.function))


def _received(provenance: dict[str, Any], function: bytes) -> UserRule:
    return UserRule(**provenance, function=cloudpickle.loads(function))


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, lambda and comprehension inside it."""
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from codes_in(inner)


def frozen(function: Any, finish: Callable[[FunctionType], Any] = lambda copied: copied) -> Any:
    """A copy that keeps today's value of all that it reads, since it is compiled only when it is first run.

    The user's functions that it calls are copied likewise, and each copy is passed through `finish`.
    """
    done: dict[Any, Any] = {}

    def copy_of(original: Any, finish: Callable[[FunctionType], Any]) -> Any:
        if (original, finish) not in done:
            names = {name for code in codes_in(original.__code__) for name in code.co_names}
            scope = {"__name__": original.__module__}
            cells = tuple(CellType() for _ in original.__closure__ or ())
            copied = FunctionType(original.__code__, scope, None, None, cells)
            copied.__defaults__ = kept(original.__defaults__, original, names)
            copied.__kwdefaults__ = {
                name: kept(value, original, names) for name, value in (original.__kwdefaults__ or {}).items()
            } or None
            done[original, finish] = finish(copied)  # before what it reads, which may lead back to it
            scope |= {
                name: kept(value, original, names) for name, value in original.__globals__.items() if name in names
            }
            for cell, source in zip(cells, original.__closure__ or (), strict=True):
                cell.cell_contents = kept(source.cell_contents, original, names)
        return done[original, finish]

    def kept(value: Any, reader: Any, names: set[str]) -> Any:
        if inspect.isfunction(value) and (value.__module__ == reader.__module__ or not _is_from_library(value)):
            return copy_of(value, finish)
        if hasattr(value, "py_func") and getattr(value, "_can_compile", False) and not _is_from_library(value):
            # A helper that numba has compiled holds the values of its first call, so it starts again.
            return copy_of(value.py_func, _CompiledLike(value))
        if inspect.ismodule(value) and value.__name__.partition(".")[0] not in _LIBRARIES:
            module = ModuleType(_COPIED_MODULE)
            read = {name: inner for name, inner in vars(value).items() if name in names and inner is not value}
            vars(module).update({name: kept(inner, reader, names) for name, inner in read.items()})
            return module
        if type(value) is tuple:
            return tuple(kept(item, reader, names) for item in value)
        return copy.deepcopy(value) if isinstance(value, np.ndarray | np.void | tuple | list) else value

    return copy_of(function, finish)


@dataclass(frozen=True)
class _CompiledLike:
    """Compiles a function with the options of another."""

    model: Any

    def __call__(self, function: FunctionType) -> Any:
        return type(self.model)(function, self.model.locals, self.model.targetoptions)


def _is_from_library(value: Any) -> bool:
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return str(module).partition(".")[0] in (*_LIBRARIES, *sys.stdlib_module_names)


def _describe_function(function: Any, callers: tuple[Any, ...]) -> str:
    """Text that changes when the code does, or anything that it reads from outside itself.

    Checkpoints hold its digest, so the text of a rule must stay as it is unless it leaves something out.
    """
    outside, inner_callers = inspect.getclosurevars(function), (*callers, function)
    defaults = function.__defaults__
    parts = [_describe(function.__code__, callers)]
    parts.append(repr(defaults) if _repr_is_whole(defaults) else _describe(defaults, inner_callers))
    keyword_defaults = {f"*{name}": value for name, value in (function.__kwdefaults__ or {}).items()}
    for name, value in sorted({**outside.globals, **outside.nonlocals, **keyword_defaults}.items()):
        parts.append(f"{name}={_describe(value, inner_callers)}")
    for name in sorted(_globals_read(function) - outside.globals.keys()):
        if not _is_told_by_name(name, value := function.__globals__[name]):
            parts.append(f"global {name}={_describe(value, inner_callers)}")
    return "\n".join(parts)


def _globals_read(function: Any) -> set[str]:
    steps = (step for code in codes_in(function.__code__) for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()


def _is_told_by_name(name: str, value: Any) -> bool:
    """Whether this is a library, or one of its functions, under its usual name."""
    usual = getattr(value, "__name__", None) == {"np": "numpy"}.get(name, name)
    return usual and (_is_from_library(value) or isinstance(value, np.ufunc))


def _repr_is_whole(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_repr_is_whole, value))
    if isinstance(value, np.ndarray):
        return np.array2string(value) == np.array2string(value, floatmode="unique", threshold=sys.maxsize)
    return not (inspect.ismodule(value) or inspect.isfunction(getattr(value, "py_func", value)))


def _describe(value: Any, callers: tuple[Any, ...]) -> str:
    value = getattr(value, "py_func", value)
    if type(value).__module__.startswith("numba."):  # a ufunc or a C function made from the user's own
        value = getattr(value, "__wrapped__", value)
    if isinstance(value, CodeType):
        return (
            f"{value.co_code.hex()} {value.co_names} {' '.join(_describe(item, callers) for item in value.co_consts)}"
        )
    if inspect.isfunction(value):
        return "" if value in callers else _describe_function(value, callers)
    if inspect.ismodule(value):
        read = sorted(vars(value).items()) if value.__name__ == _COPIED_MODULE else []
        return f"{value.__name__} {[(name, _describe(inner, callers)) for name, inner in read]}"
    if isinstance(value, tuple):
        return f"({' '.join(_describe(item, callers) for item in value)})"
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    if isinstance(value, np.ndarray):
        items = value.tolist()
        return repr(items) if value.dtype in (bool, int, float) else f"{items} {value.dtype}"
    return repr(list(value) if isinstance(value, EnumType) else value)
