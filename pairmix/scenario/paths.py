"""Dotted paths into a scenario's written keys, as changes, sweeps and --set use them."""

import copy
from collections.abc import Collection, Iterator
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
from pairmix.scenario.values import SEXES, Context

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
_SYMMETRIC = ("dissolution", "phi", "table")


def _value_keys(schema: type[Keys]) -> set[str]:
    own = {key for key in schema.model_fields if schema.kind_of(key)}
    return own.union(*map(_value_keys, schema.__subclasses__()))


_VALUES = _value_keys(Keys)


def flatten(values: dict[str, Any], written: dict[str, Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Each dotted path down to a value.

    A table at the path of a per-group or per-pair value is that whole value. Within a table given
    further out, it is merged into what `written` has, since TOML reads a.b.male = 1 that way.
    """
    for path, value in values.items():
        keys = path.split(".")
        yield from [(path, value)] if _is_key(keys, _VALUES) else _leaves(keys, value, written or {})


def _leaves(keys: list[str], value: Any, written: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    is_new = _is_key(keys, _VALUES) and not _has(written, keys)
    is_whole = keys[0] == "sweep" or keys == ["age", "initial"] or _is_key(keys, _WHOLE)
    if not isinstance(value, dict) or not value or is_new or is_whole:
        yield ".".join(keys), value
    else:
        for key, inner in value.items():
            yield from _leaves([*keys, *key.split(".")], inner, written)


def _is_key(keys: list[str], among: Collection[str]) -> bool:
    """Whether the path ends in one of these keys, rather than in a user's name that is spelt the same."""
    return keys[-1] in among and not (len(keys) > 1 and keys[-2] in _NAMED_TABLES)


def _has(table: Any, keys: list[str]) -> bool:
    return not keys or (isinstance(table, dict) and keys[0] in table and _has(table[keys[0]], keys[1:]))


def with_values(written: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A copy of `written` with each dotted path set to its value. None removes a key."""
    written = copy.deepcopy(written)
    _, _, context = read_top_level(written)
    new_tables = {path for path, value in values.items() if isinstance(value, dict)}
    settings = dict(flatten(values, written))
    _refuse_two_values_for_a_pair(settings)
    for path in _general_first(list(settings)):
        keys = path.split(".", 1) if path.startswith("sweep.") else path.split(".")
        may_add = any(path.startswith(f"{table}.") for table in new_tables)
        _assign(written, ScenarioKeys, keys, settings[path], context, may_add)
        if keys[0] == "groups":
            context = _with_groups(context, written.get("groups", {}))
    return written


def _general_first(paths: list[str]) -> list[str]:
    """So that a part outlasts its whole, and a name its sex, however they were written.

    Groups come first, since other values are keyed by them. New groups, layers and stages keep their order.
    """
    owners: dict[tuple[str, ...], int] = {}

    def place(path: str) -> tuple[Any, ...]:
        keys = path.split(".")
        named = next((depth + 2 for depth, key in enumerate(keys[:2]) if key in _NAMED_TABLES), 0)
        owner = owners.setdefault(tuple(keys[:named]), len(owners)) if 0 < named <= len(keys) else -1
        return (
            keys[0] != "groups",
            owner,
            keys[2:3] != ["connections"],
            len(keys),
            -sum(key in SEXES for key in keys),
            path,
        )

    return sorted(paths, key=place)


def _refuse_two_values_for_a_pair(settings: dict[str, Any]) -> None:
    for path, value in settings.items():
        keys = path.split(".")
        turned = ".".join([*keys[:-2], *keys[:-3:-1]])
        if len(keys) > 4 and keys[-3] in _SYMMETRIC and settings.get(turned, value) != value:
            rule = (
                f"{turned} is set to {settings[turned]}, but a pair of groups has one value in either order. Keep one."
            )
            raise BadKeyError(rule, value, at=path)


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
            # Beside a neighbourhood, a phi that is left out multiplies by 1.
            default = 1 if key == "phi" and "neighbourhood" in table else default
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
