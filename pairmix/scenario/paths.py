"""Dotted paths into a scenario's written keys, as changes, sweeps and --set use them."""

import copy
import functools
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from pairmix.errors import suggest
from pairmix.scenario.defaults import implied_key, implied_value, written_at
from pairmix.scenario.keys import Holds, Keys
from pairmix.scenario.layers import layer_context
from pairmix.scenario.parameters import substituted
from pairmix.scenario.problems import BadKeyError, listed, within
from pairmix.scenario.resolve import read_top_level
from pairmix.scenario.schema import CareKeys, ScenarioKeys
from pairmix.scenario.values import SEXES, Context, Kind, entries_of

_NAMED_TABLES = ("groups", "partnerships", "contacts", "stages", "care", "traits", "arms")
# Tables whose entries make sense only together, so that a new one replaces the old.
_WHOLE = ("sweep", "balance", "counts")
_BY_PATH = ("sweep", "uncertain")  # tables whose keys are dotted paths
_SYMMETRIC = ("dissolution", "phi", "table")


def kind_at(keys: list[str], written: Any = None) -> tuple[Kind | None, list[str]]:
    """The kind of the value that a path leads to or into, by the schema, and the keys left over within that value."""
    content: type[Keys] | Kind = ScenarioKeys
    while isinstance(content, type):
        if not keys or keys[0] not in content.model_fields or not (held := content.content_of(keys[0], written)):
            return None, keys
        if len(keys) <= held.by_name:
            return None, []
        depth = 1 + held.by_name
        content, written, keys = held.content, written_at(written, keys[:depth]), keys[depth:]
    return content, keys


def _is_value(keys: list[str]) -> bool:
    kind, within_value = kind_at(keys)
    return kind is not None and not within_value


def flatten(values: dict[str, Any], written: dict[str, Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Each dotted path down to a value.

    A table at the path of a per-group or per-pair value is that whole value. Within a table given
    further out, it is merged into what `written` has, since TOML reads a.b.male = 1 that way.
    """
    for path, value in values.items():
        keys = path.split(".")
        yield from [(path, value)] if _is_value(keys) else _leaves(keys, value, written or {})


def _leaves(keys: list[str], value: Any, written: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    is_new = _is_value(keys) and written_at(written, keys) is None
    is_new &= not (keys[0] == "care" and implied_value(written, keys))  # shares that need not sum to 1 are merged
    is_whole = keys[0] in _BY_PATH or keys == ["age", "initial"] or _is_key(keys, _WHOLE)
    if not isinstance(value, dict) or not value or is_new or is_whole:
        yield ".".join(keys), value
    else:
        for key, inner in value.items():
            yield from _leaves([*keys, *key.split(".")], inner, written)


def _is_key(keys: list[str], among: Collection[str]) -> bool:
    """Whether the path ends in one of these keys, rather than in a user's name that is spelt the same."""
    return keys[-1] in among and not (len(keys) > 1 and keys[-2] in _NAMED_TABLES)


def with_values(written: dict[str, Any], values: dict[str, Any], context: Context | None = None) -> dict[str, Any]:
    """`written` with each dotted path set to its value, in a copy of its top-level table. None removes a key."""
    context = context or read_top_level(substituted(written))[2]
    touched = {path.partition(".")[0] for path in values}
    written = {key: copy.deepcopy(table) if key in touched else table for key, table in written.items()}
    new_tables = {path for path, value in values.items() if isinstance(value, dict)}
    settings = dict(flatten(values, written))
    _refuse_two_values_for_a_pair(settings)
    parts = _into_defaults(values, written)  # these come last, when the stages are as they will be
    for path in sorted(_general_first(list(settings)), key=parts.__contains__):
        keys = path.split(".", 1) if path.partition(".")[0] in _BY_PATH else path.split(".")
        may_add = any(path.startswith(f"{table}.") for table in new_tables)
        if path in parts:
            _write_default(written, implied_key(keys))
        _assign(written, ScenarioKeys, keys, settings[path], context, may_add)
        if keys[0] == "groups":
            context = _with_groups(context, written.get("groups", {}))
    return written


def with_whole_values(written: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """`written` with these values, unchecked, in place of whatever is at their paths."""

    def put(table: Any, keys: list[str], new: Any) -> Any:
        return (table or {}) | {keys[0]: put((table or {}).get(keys[0]), keys[1:], new)} if keys else new

    for path, value in values.items():
        written = put(written, path.split("."), value)
    return written


def value_at(written: dict[str, Any], keys: list[str]) -> Any:
    """What is written at the path of a whole value, or else its default; None if it has neither."""
    if (value := written_at(written, keys)) is not None or not _is_value(keys):
        return value
    if implied_key(keys):
        return implied_value(written, keys)
    schema: Any = ScenarioKeys
    while held := schema.content_of(keys[0], written):
        if not isinstance(held.content, type):
            if held.by_name:
                return 0
            return 0 if keys[0] in ("phi", "preferred") and not written else default_of(schema, keys[0], written)
        depth = 1 + held.by_name
        schema, written, keys = held.content, written_at(written, keys[:depth]) or {}, keys[depth:]
    return None


def names_replaced(before: dict[str, Any], after: dict[str, Any], values: dict[str, Any]) -> Iterator[str]:
    """A sentence for each sex among `values` that made named groups alike, which had differed `before`."""
    for path, _ in flatten(values, before):
        keys = path.split(".")
        kind, part = kind_at(keys)
        if kind and set(part) & set(SEXES):
            old, new = (dict(entries_of(written_at(table, keys[: -len(part)]))) for table in (before, after))
            kept = {entry[:length] for entry in new for length in (1, 2)}  # a row may have been spread over its cells
            asked = {entry for entry in old if entry[: len(part)] == tuple(part) or set(entry) & set(part) - set(SEXES)}
            lost = [entry for entry in old if entry not in kept and entry not in asked and set(entry) - set(SEXES)]
            if len({repr(old[entry]) for entry in lost}) > 1:
                yield (
                    f"{path} replaces the different values of {listed(['.'.join(entry) for entry in lost])}, since "
                    "every group that it covers is named. To keep them apart, set each by its name."
                )


def _into_defaults(values: dict[str, Any], written: dict[str, Any]) -> list[str]:
    """The paths that set a part of a key whose default follows from the stages.

    A table given at the key itself, or within a new programme or stage, is all of its value and not a part.
    """
    parts, wholes = {}, []
    for given, value in values.items():
        for path, _ in flatten({given: value}, written):
            if (key := implied_key(path.split("."))) and path != ".".join(key):
                parts[path], depth = key, len(given.split("."))
                if depth == len(key) or (depth < len(key) and written_at(written, key[:-1]) is None):
                    wholes.append(key)
    return [path for path, key in parts.items() if key not in wholes]


def _write_default(written: dict[str, Any], key: list[str]) -> None:
    if default := implied_value(written, key):
        _put(written_at(written, key[:-1]), key[-1], default)


def _general_first(paths: list[str]) -> list[str]:
    """So that a part outlasts its whole, and a name its sex, however they were written.

    Groups come first, since other values are keyed by them. New groups, layers and stages keep their order.
    """
    owners: dict[tuple[str, ...], int] = {}

    def place(path: str) -> tuple[Any, ...]:
        keys = path.split(".")
        named = next((depth + 2 for depth, key in enumerate(keys[:2]) if key in _NAMED_TABLES), 0)
        named += keys[0] == "traits"  # a level has two names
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
    held = schema.content_of(key, table)
    with within(key):
        if not rest:
            _put(table, key, new)
        elif held is None:
            _assign_plain(_inner(table, key), rest, new)
        elif held.by_name:
            _assign_named(_inner(table, key), held, rest, new, context, may_add)
        elif isinstance(held.content, type):
            _assign(_inner(table, key), held.content, rest, new, context, may_add)
        else:
            table[key] = held.content.assign(table.get(key, default_of(schema, key, table)), rest, new, context)


def default_of(schema: type[Keys], key: str, table: dict[str, Any]) -> Any:
    """What a key of `table` is taken for when it is left out; None if it is required, or then has no value."""
    if key == "phi" and "neighbourhood" in table:
        return 1  # the two multiply
    return _plain_default(schema, key)


@functools.cache
def _plain_default(schema: type[Keys], key: str) -> Any:
    default = schema.model_fields[key].default
    return default if isinstance(default, int | float | str) else None


def _assign_named(
    tables: dict[str, Any], held: Holds, keys: list[str], new: Any, context: Context, may_add: bool
) -> None:
    name, rest, content = keys[0], keys[1:], held.content
    if isinstance(content, type) and name not in tables and not may_add:
        hint = f' To add one, set its whole table, as "care.{name}" = {{ rate = 1 }}.' * (content is CareKeys)
        raise BadKeyError(f"the scenario has none of this name. {suggest(name, tables)}".rstrip() + hint, at=name)
    with within(name):
        if not rest:
            _put(tables, name, new)
        elif held.by_name > 1:
            _assign_named(_inner(tables, name), Holds(content, held.by_name - 1), rest, new, context, may_add)
        elif isinstance(content, type):
            table = _inner(tables, name)
            _assign(table, content, rest, new, layer_context(table, context), may_add)
        else:
            tables[name] = content.assign(tables.get(name), rest, new, context)


def _assign_plain(table: dict[str, Any], keys: list[str], new: Any) -> None:
    for key in keys[:-1]:
        table = _inner(table, key)
    _put(table, keys[-1], new)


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
