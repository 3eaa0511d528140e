"""Dotted paths into a scenario's written keys, as changes, sweeps and --set use them."""

import copy
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from pairmix.errors import suggest
from pairmix.scenario.infection import STAGE_RATES
from pairmix.scenario.layers import layer_context
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.resolve import read_top_level
from pairmix.scenario.schema import (
    AgeKeys,
    BirthsKeys,
    ContactKeys,
    GroupKeys,
    InfectionKeys,
    Keys,
    PartnershipKeys,
    RunKeys,
    ScenarioKeys,
    StageKeys,
)
from pairmix.scenario.values import Context

_TABLES: dict[str, type[Keys]] = {
    "run": RunKeys,
    "infection": InfectionKeys,
    "age": AgeKeys,
    "births": BirthsKeys,
}
_NAMED_TABLES: dict[str, type[Keys]] = {
    "groups": GroupKeys,
    "partnerships": PartnershipKeys,
    "contacts": ContactKeys,
    "stages": StageKeys,
}
# Tables whose entries make sense only together, so that a new one replaces the old.
_WHOLE = ("sweep", "balance", "counts")


def flatten(values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each dotted path down to a value, so that `{a = {b = 1}}` means the same as `{"a.b" = 1}`."""
    for path, value in values.items():
        if isinstance(value, dict) and value and not _is_whole(path.split(".")):
            yield from flatten({f"{path}.{key}": inner for key, inner in value.items()})
        else:
            yield path, value


def _is_whole(path: list[str]) -> bool:
    names_a_table = len(path) > 1 and path[-2] in _NAMED_TABLES
    return path[0] == "sweep" or path == ["age", "initial"] or (path[-1] in _WHOLE and not names_a_table)


def with_values(written: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A copy of `written` with each dotted path set to its value. None removes a key."""
    written = copy.deepcopy(written)
    _, _, context = read_top_level(written)
    new_tables = {path for path, value in values.items() if isinstance(value, dict)}
    for path, value in flatten(values):
        keys = path.split(".", 1) if path.startswith("sweep.") else path.split(".")
        may_add = any(path.startswith(f"{table}.") for table in new_tables)
        _assign(written, ScenarioKeys, keys, value, context, may_add)
        if keys[0] == "groups":
            context = _with_groups(context, written.get("groups", {}))
    return written


def _with_groups(context: Context, groups: dict[str, Any]) -> Context:
    """The context after a group was edited, perhaps only in part so far."""
    male = np.array([isinstance(table, dict) and table.get("sex") == "male" for table in groups.values()])
    return Context(context.time_unit, tuple(groups), None if context.male is None else male)


def _assign(
    table: dict[str, Any], schema: type[Keys], keys: list[str], new: Any, context: Context, may_add: bool
) -> None:
    key, rest = keys[0], keys[1:]
    schema.require_key(key)
    with within(key):
        if not rest:
            _put(table, key, new)
        elif kind := schema.kind_of(key):
            default = schema.model_fields[key].default
            old = table.get(key, default if isinstance(default, int | float) else None)
            table[key] = kind.assign(old, rest, new, context)
        elif key in _NAMED_TABLES:
            _assign_named(_inner(table, key), _NAMED_TABLES[key], rest, new, context, may_add)
        elif inner_schema := _schema_of(schema, key):
            _assign(_inner(table, key), inner_schema, rest, new, context, may_add)
        elif key == "to" and len(rest) > 1:
            with within(rest[0]):
                rates = _inner(table, key)
                rates[rest[0]] = STAGE_RATES.assign(rates.get(rest[0]), rest[1:], new, context)
        else:
            _assign_plain(_inner(table, key), rest, new)


def _assign_named(
    tables: dict[str, Any], schema: type[Keys], keys: list[str], new: Any, context: Context, may_add: bool
) -> None:
    name, rest = keys[0], keys[1:]
    if name not in tables and not may_add:
        raise BadKeyError(f"the scenario has none of this name. {suggest(name, tables)}", at=name)
    if not rest:
        _put(tables, name, new)
        return
    with within(name):
        table = _inner(tables, name)
        _assign(table, schema, rest, new, layer_context(table, context), may_add)


def _assign_plain(table: dict[str, Any], keys: list[str], new: Any) -> None:
    for key in keys[:-1]:
        table = _inner(table, key)
    _put(table, keys[-1], new)


def _schema_of(schema: type[Keys], key: str) -> type[Keys] | None:
    if schema is ScenarioKeys:
        return _TABLES.get(key)
    annotation = schema.model_fields[key].annotation
    options = get_args(annotation) or (annotation,)
    return next((option for option in options if isinstance(option, type) and issubclass(option, Keys)), None)


def _inner(table: dict[str, Any], key: str) -> dict[str, Any]:
    if isinstance(table.get(key), list):
        raise BadKeyError("this is a list, which can only be set as a whole.")
    if not isinstance(table.get(key), dict):
        table[key] = {}
    return table[key]


def _put(table: dict[str, Any], key: str, new: Any) -> None:
    if new is None:
        table.pop(key, None)
    else:
        table[key] = copy.deepcopy(new)
