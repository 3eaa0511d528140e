"""Make a scenario's keys plain and self-contained: table files are read in, and rules are loaded."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pairmix.errors import InputError, suggest
from pairmix.scenario.age_files import read_age_file
from pairmix.scenario.change_files import read_change_file
from pairmix.scenario.file_keys import AgeFileKeys, FileKeys
from pairmix.scenario.paths import kind_at
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import AMOUNT
from pairmix.scenario.schema import TargetKeys
from pairmix.scenario.table_files import read_table_file
from pairmix.scenario.values import SEXES, PerGroupCurve, PerPair
from pairmix.tables.options import with_keys
from pairmix.tables.rows import read_rows
from pairmix.user_rule import UserRule

NONE_IN_TOML = {"none": True}  # TOML has no None, with which a change or a sweep removes a key


def plain(value: Any) -> Any:
    """`value` with mappings, tuples, frames, graphs and numpy's types turned into those of TOML."""
    if hasattr(value, "to_dict") and hasattr(value, "index"):
        value = value.to_dict("index") if hasattr(value, "columns") else value.to_dict()
    elif hasattr(value, "edges"):
        value = list(value.edges())
    if isinstance(value, Mapping):
        if value.keys() == NONE_IN_TOML.keys() and value["none"] is True:
            return None
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def inline(value: Any, folder: Path, written: dict[str, Any], notes: list[str], path: tuple[str, ...] = ()) -> Any:
    """`value` with nothing left that refers outside it. `written` is the scenario that it belongs to.

    How each file was read is added to `notes`.
    """
    if path[-2:] == ("acceptance", "function") and not isinstance(value, list):
        return _rule(value, folder)
    if isinstance(value, list):
        return [inline(inner, folder, written, notes, path) for inner in value]
    if not isinstance(value, dict):
        return value
    if "file" in value and (found := _file(value, folder, written, path)):
        notes += [line for note in found[1] if (line := f"{'.'.join(path)}: {with_keys(note)}") not in notes]
        return found[0]
    inlined = {}
    for key, inner in _with_files_whole(value).items():
        with within(key):
            inlined[key] = inline(inner, folder, written, notes, (*path, *key.split(".")))
    return inlined


def _with_files_whole(table: dict[str, Any]) -> dict[str, Any]:
    """`table` with dotted keys such as "age.exit.file" and "age.exit.where.Time" gathered into one value."""
    stems = [key.removesuffix(".file") for key in table if key.endswith(".file") and not isinstance(table[key], list)]
    if not stems:
        return table
    whole: dict[str, Any] = {}
    for key, inner in table.items():
        if stem := next((stem for stem in stems if key.startswith(f"{stem}.")), None):
            option, _, part = key.removeprefix(f"{stem}.").partition(".")
            options = whole.setdefault(stem, {})
            options[option] = options.get(option, {}) | {part: inner} if part else inner
        elif key in stems:
            raise BadKeyError(f"{key}.file is set too. Keep one of them.", at=key)
        else:
            whole[key] = inner
    return whole


def saved(value: Any) -> Any:
    """`value` as JSON can hold it: a user's rule becomes its provenance."""
    if isinstance(value, dict):
        return {key: saved(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [saved(inner) for inner in value]
    return value.to_dict() if isinstance(value, UserRule) else value


def _rule(value: Any, folder: Path) -> Any:
    try:
        if isinstance(value, str):
            return UserRule.from_file(value, folder)
        if isinstance(value, dict) and value.keys() == {"name", "digest", "reads", "source"}:
            return UserRule(**value)
        return UserRule.of(value) if callable(value) else value
    except InputError as error:
        raise BadKeyError(str(error), value) from None


def _file(
    value: dict[str, Any], folder: Path, written: dict[str, Any], path: tuple[str, ...]
) -> tuple[Any, list[str]] | None:
    """What `{ file = ... }` stands for at this path, with notes. None where the schema will have a better complaint."""
    keys = list(path[2:] if path[:1] == ("arms",) else path)
    if keys == ["targets"]:
        return _targets(FileKeys.of(value), folder)
    if keys == ["changes"]:
        return read_change_file(value, folder, written.get("time_unit", "year"))
    while keys[:1] in (["sweep"], ["changes"], ["set"]):
        keys.pop(0)
    is_pyramid = keys[:2] == ["age", "initial"]
    kind, whose = (PerGroupCurve(AMOUNT), keys[2:]) if is_pyramid else kind_at(keys)
    if kind is None and keys[-2:] != ["mixing", "observed"]:
        return None
    if isinstance(kind, PerGroupCurve) and len(whose) <= 1:
        return read_age_file(
            AgeFileKeys.of(value), folder, keys[-1 - len(whose)], kind.quantity, _sexes(written, whose)
        )
    if kind is None or (isinstance(kind, PerPair) and not whose):
        return read_table_file(value, folder, written, path)
    raise BadKeyError("this key takes no file. Curves, age.initial and whole tables over pairs of groups do.", value)


def _targets(keys: FileKeys, folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    with keys.reading(folder) as (file, options):
        rows, notes = read_rows(file, list(TargetKeys.model_fields), options)
        for name in sorted(set().union(*rows) - TargetKeys.model_fields.keys()):
            raise InputError(
                f"the column '{name}' is no key of a target. {suggest(name, TargetKeys.model_fields)} "
                "Or pick rows by it with --where, or name a column of comments 'notes'."
            )
    for row in rows:
        if pair := re.fullmatch(r"\[?\s*([\d.]+)\s*,\s*([\d.]+)\s*\]", str(row.get("ages"))):
            row["ages"] = [float(pair[1]), float(pair[2])]
    return rows, [*notes, f"{keys.file} gives {len(rows):,} targets, numbered by its rows."]


def _sexes(written: dict[str, Any], whose: list[str]) -> list[str]:
    """The sexes of everyone, or of the one sex or group in `whose`."""
    if whose and whose[0] in SEXES:
        return whose
    groups = written.get("groups")
    tables = [table for name, table in groups.items() if whose in ([], [name])] if isinstance(groups, dict) else []
    return [sex for sex in SEXES if any(isinstance(table, dict) and table.get("sex") == sex for table in tables)]
