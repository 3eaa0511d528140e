"""A user's own acceptance rule: a plain function of two people and the time."""

import hashlib
import inspect
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from pairmix.errors import InputError, suggest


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
        return value.__name__
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)
