"""One shape for every complaint about a scenario: the key, the value, the rule and the remedy."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pairmix.errors import InputError

_NO_VALUE = object()
_LONGEST_SHOWN = 60
_MOST_LISTED = 10


class BadKeyError(InputError):
    """What is wrong at a key. Callers further out put their own part of the path in front."""

    def __init__(self, rule: str, value: Any = _NO_VALUE, *, at: str = "") -> None:
        super().__init__(rule)
        self.rule, self.value = rule, value
        self.path = [at] if at else []

    def __str__(self) -> str:
        shown = "" if self.value is _NO_VALUE else f" = {_show(self.value)}"
        place = f"{'.'.join(self.path)}{shown}".lstrip(" =")
        return f"{place}: {self.rule}" if place else self.rule

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)


@contextmanager
def within(*keys: object) -> Iterator[None]:
    """Put `keys` in front of the path of any complaint raised inside."""
    try:
        yield
    except BadKeyError as problem:
        problem.path[:0] = map(str, keys)
        raise


@contextmanager
def in_context(context: str) -> Iterator[None]:
    """Say which file, change or sweep point a complaint is about."""
    try:
        yield
    except InputError as error:
        kind = InputError if isinstance(error, BadKeyError) else type(error)
        raise kind(f"{context}: {error}") from None


def listed(names: Sequence[str]) -> str:
    """The names as a phrase, cut short if there are many."""
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _show(value: Any) -> str:
    text = repr(value) if isinstance(value, float) else json.dumps(value, default=repr, ensure_ascii=False)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."
