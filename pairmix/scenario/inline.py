"""Make a scenario's keys plain and self-contained: table files are read in, and rules are loaded."""

import os
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pairmix.errors import InputError, suggest
from pairmix.scenario.problems import BadKeyError, within
from pairmix.user_rule import UserRule


def plain(value: Any) -> Any:
    """`value` with mappings, tuples, frames, graphs and numpy's types turned into those of TOML."""
    if hasattr(value, "to_dict") and hasattr(value, "index"):
        value = value.to_dict("index") if hasattr(value, "columns") else value.to_dict()
    elif hasattr(value, "edges"):
        value = list(value.edges())
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def inline(value: Any, folder: Path, written: dict[str, Any], path: tuple[str, ...] = ()) -> Any:
    """`value` with nothing left that refers outside it. `written` is the scenario that it belongs to."""
    if path[-2:] == ("acceptance", "function") and not isinstance(value, list):
        return _rule(value, folder)
    if isinstance(value, list):
        return [inline(inner, folder, written, path) for inner in value]
    if not isinstance(value, dict):
        return value
    if "file" in value and path[-1:] not in (("groups",), ("partnerships",), ("contacts",), ("stages",)):
        return _table_file(value, folder, written, path)
    inlined = {}
    for key, inner in value.items():
        stem, _, last = key.rpartition(".")
        if stem and last == "file" and not isinstance(inner, list):
            key, inner = stem, {"file": inner}
        with within(key):
            inlined[key] = inline(inner, folder, written, (*path, *key.split(".")))
    return inlined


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


def _table_file(value: dict[str, Any], folder: Path, written: dict[str, Any], path: tuple[str, ...]) -> Any:
    from pairmix.tables import read_matrix

    observed = path[-1:] == ("observed",)
    others = {key: inner for key, inner in value.items() if key != "file"}
    if not isinstance(value["file"], str) or (others and not observed):
        raise BadKeyError('write { file = "table.csv" }, with nothing beside it.', value)
    try:
        matrix = read_matrix(folder / value["file"], counts=observed)
        cells = _by_group(matrix, *_sides(written, path))
    except InputError as error:
        raise BadKeyError(str(error), value["file"], at="file") from None
    return {"counts": cells, **others} if observed else cells


def _sides(written: dict[str, Any], path: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The groups that a table's rows and columns stand for by default."""
    groups = written.get("groups")
    groups = groups if isinstance(groups, dict) else {}
    men = [name for name, table in groups.items() if isinstance(table, dict) and table.get("sex") == "male"]
    layers = [
        written.get(section, {}).get(name, {})
        for section, name in pairwise(path)
        if section in ("partnerships", "contacts")
    ]
    if not men or any(isinstance(layer, dict) and "connections" in layer for layer in layers):
        return list(groups), list(groups)
    return men, [name for name in groups if name not in men]


def _by_group(matrix: Any, rows: list[str], columns: list[str]) -> dict[str, dict[str, float]]:
    if matrix.attrs.get("labelled", True):
        everyone = list(dict.fromkeys(rows + columns))
        rows = [_group_named(label, rows, everyone) for label in matrix.index]
        columns = [_group_named(label, columns, everyone) for label in matrix.columns]
    elif matrix.shape != (len(rows), len(columns)):
        raise InputError(
            f"the table has no labels and is {matrix.shape[0]} by {matrix.shape[1]}, but the groups make "
            f"{len(rows)} rows and {len(columns)} columns. Label its rows and columns with the groups' names."
        )
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError("two of the table's labels stand for the same group. Use the groups' own names.")
    return {
        row: {column: float(cell) for column, cell in zip(columns, cells, strict=True) if not np.isnan(cell)}
        for row, cells in zip(rows, matrix.to_numpy(float), strict=True)
    }


def _group_named(label: str, side: list[str], everyone: list[str]) -> str:
    """The group of this name, or else the only one on this side whose name has the label as a word."""
    if label in everyone:
        return label
    wanted = _words(label)
    matches = [name for name in everyone if _words(name) == wanted]
    matches = matches or [name for name in side if wanted in _words(name)]
    if len(matches) != 1:
        raise InputError(f"the table's label '{label}' does not name one group. {suggest(label, everyone)}")
    return matches[0]


def _words(name: str) -> str:
    return "_" + "_".join(re.split(r"[\s_]+", name.strip().casefold())) + "_"
