"""A user's own acceptance rule: a plain function of two people and the time."""

import copy
import hashlib
import inspect
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from pairmix.errors import InputError, suggest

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
        function = _frozen(function, {})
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


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _frozen(function: Any, done: dict[Any, Any]) -> Any:
    """A copy that keeps today's value of all that it reads, since it is compiled only when it is first run."""
    if function not in done:
        names, scope = _names_in(function.__code__), {"__name__": function.__module__}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        done[function] = FunctionType(function.__code__, scope, None, copy.deepcopy(function.__defaults__), cells)
        outside = {name: value for name, value in function.__globals__.items() if name in names}
        scope |= {name: _kept(value, function, done) for name, value in outside.items()}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _kept(original.cell_contents, function, done)
    return done[function]


def _kept(value: Any, reader: Any, done: dict[Any, Any]) -> Any:
    if inspect.isfunction(value) and value.__module__ == reader.__module__:
        return _frozen(value, done)
    if inspect.ismodule(value) and value.__name__.partition(".")[0] not in _LIBRARIES:
        module = ModuleType(_COPIED_MODULE)
        read = {name: inner for name, inner in vars(value).items() if name in _names_in(reader.__code__)}
        vars(module).update({name: _kept(inner, reader, done) for name, inner in read.items() if inner is not value})
        return module
    return copy.deepcopy(value) if isinstance(value, np.ndarray | tuple | list) else value


def _describe_function(function: Any, callers: tuple[Any, ...]) -> str:
    """Text that changes when the code does, or anything that it reads from outside itself."""
    outside = inspect.getclosurevars(function)
    parts = [_describe(function.__code__, callers), repr(function.__defaults__)]
    for name, value in sorted({**outside.globals, **outside.nonlocals}.items()):
        parts.append(f"{name}={_describe(value, (*callers, function))}")
    return "\n".join(parts)


def _describe(value: Any, callers: tuple[Any, ...]) -> str:
    value = getattr(value, "py_func", value)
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
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
