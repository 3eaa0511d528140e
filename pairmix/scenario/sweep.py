"""The values that a [sweep] runs through."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.scenario.paths import kind_at, with_values
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import AMOUNT, POSITIVE, Quantity
from pairmix.scenario.schema import RangeKeys
from pairmix.scenario.values import Context

_RANGE_KEYS = {"from", "points", "scale"}
_REMEDY = "Sweep fewer values."


def resolve_sweep(table: dict[str, Any], written: dict[str, Any], context: Context) -> dict[str, tuple[Any, ...]]:
    """Each swept path with its values. `written` is the whole scenario."""
    entries, axes = sweep_entries(table), {}
    for path, value in entries.items():
        quantity = _quantity(path, written, entries) if isinstance(value, dict) else None
        with within(path):
            axes[path] = _values(value, quantity, context)
    limits.require_at_most(math.prod(map(len, axes.values())), limits.MAX_SWEEP_POINTS, "sweep points", _REMEDY)
    return axes


def sweep_entries(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads a dotted path without quotes as nested tables, so join those up again."""
    entries: dict[str, Any] = {}
    for path, value in table.items():
        if isinstance(value, dict) and not value.keys() & _RANGE_KEYS:
            entries |= sweep_entries({f"{path}.{key}": inner for key, inner in value.items()})
        else:
            entries[path] = value
    return entries


def _values(value: Any, quantity: Quantity | None, context: Context) -> tuple[Any, ...]:
    if isinstance(value, list) and value:
        return tuple(value)
    if not isinstance(value, dict):
        raise BadKeyError("give a list of values, or { from, to, points, scale }.", value)
    if quantity is None:
        raise BadKeyError("a range needs a key that holds a number. Give a list of values.", value)
    keys = RangeKeys.read(value, context)
    limits.require_at_most(keys.points, limits.MAX_SWEEP_POINTS, "sweep points", _REMEDY)
    ends = []
    for key, end in (("from", keys.first), ("to", keys.to)):
        with within(key):
            number = quantity.read(end, context.time_unit)
            ends.append(POSITIVE.read(number, context.time_unit) if keys.scale == "log" else number)
    spaced = (np.geomspace if keys.scale == "log" else np.linspace)(ends[0], ends[1], keys.points)
    return tuple(round(point) if quantity.whole else float(f"{point:.14g}") for point in spaced)


def _quantity(path: str, written: dict[str, Any], swept: Collection[str]) -> Quantity | None:
    """The kind of number that the key at `path` holds, if it holds one."""
    if path.startswith("age.initial."):
        return AMOUNT
    # A kind may depend on the `by` beside it, which says nothing if the sweep sets that too.
    by = f"{path.rpartition('.')[0]}.by."
    kind, _ = kind_at(path.split("."), None if any(by.startswith(f"{other}.") for other in swept) else written)
    if kind is None:
        with_values(written, {path: 0})  # a misspelt key gets its own message
    return kind.quantity if kind else None
