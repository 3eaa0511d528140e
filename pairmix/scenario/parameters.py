"""[parameters]: named values, for which "$name" stands wherever a number may."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError, within

_OF_TEXT = ("title", "links", "function")  # keys that never hold a number


def substituted(written: dict[str, Any]) -> dict[str, Any]:
    """The keys with each parameter's value in its place, and without [parameters]."""
    values = _values(written)
    return {key: _filled(key, inner, values) for key, inner in written.items() if key != "parameters"}


def uses(written: dict[str, Any]) -> dict[str, str]:
    """The path of each "$name", with that name."""
    return {
        path: name for key, inner in written.items() if key != "parameters" for path, name in _uses(key, inner, key)
    }


def require_all_used(written: dict[str, Any]) -> None:
    """Refuse a parameter that nothing refers to, since setting it would change nothing."""
    if values := _values(written):
        used = list(dict.fromkeys(uses(written).values()))
        for name in [name for name in values if name not in used]:
            rule = f'nothing uses this parameter. Write "${name}" where it belongs, or remove it.'
            raise BadKeyError(f"{rule} {suggest(name, used)}" if used else rule, values[name], at=f"parameters.{name}")


def without_orphans(written: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    """`written` without the parameters of `before` that it has left as they were and no longer uses."""
    if not (values := _values(written)):
        return written
    used, old = set(uses(written).values()), _values(before)
    kept = {name: value for name, value in values.items() if name in used or value != old.get(name)}
    return written | {"parameters": kept}


@contextmanager
def naming_parameters(written: dict[str, Any]) -> Iterator[None]:
    """Add to a complaint about a value which parameter it came from."""
    try:
        yield
    except BadKeyError as problem:
        if name := uses(written).get(".".join(problem.path)):
            problem.rule += f" This is the value of parameters.{name}."
        raise


def _values(written: dict[str, Any]) -> dict[str, Any]:
    values = written.get("parameters", {})
    if not isinstance(values, dict):
        raise BadKeyError("this must be a table of names and values.", values, at="parameters")
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, int | float | str) or _is_reference(value):
            rule = 'a parameter is a number, or one with its unit such as "2/month". Its name has no dot.'
            raise BadKeyError(rule, value, at=f"parameters.{name}")
    return values


def _is_reference(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("$")


def _filled(key: str, value: Any, values: dict[str, Any]) -> Any:
    if isinstance(value, int | float) or key.rpartition(".")[2] in _OF_TEXT:
        return value
    if isinstance(value, list):
        return [_filled(key, inner, values) for inner in value]
    if isinstance(value, dict):
        with within(key):
            return {name: _filled(name, inner, values) for name, inner in value.items()}
    if not _is_reference(value):
        return value
    if value[1:] not in values:
        raise BadKeyError(f"there is no such parameter in [parameters]. {suggest(value[1:], values)}", value, at=key)
    return values[value[1:]]


def _uses(key: str, value: Any, path: str) -> Iterator[tuple[str, str]]:
    if key.rpartition(".")[2] in _OF_TEXT:
        return
    if isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _uses(key, inner, f"{path}[{number}]")
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _uses(name, inner, f"{path}.{name}")
    elif _is_reference(value):
        yield path, value[1:]
