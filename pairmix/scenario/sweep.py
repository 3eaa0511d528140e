"""The values that a [sweep] runs through."""

import math
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import MOMENT, POSITIVE, RATE, REAL
from pairmix.scenario.schema import RangeKeys
from pairmix.scenario.values import Context

_RANGE_KEYS = {"from", "points", "scale"}
_COUNTS = ("size", "max_partners", "replicates", "seed")
_REMEDY = "Sweep fewer values."


def resolve_sweep(table: dict[str, Any], context: Context) -> dict[str, tuple[Any, ...]]:
    """Each swept path with its values."""
    axes = {}
    for path, value in _entries(table).items():
        with within(path):
            axes[path] = _values(value, context, whole=path.rpartition(".")[2] in _COUNTS)
    limits.require_at_most(math.prod(map(len, axes.values())), limits.MAX_SWEEP_POINTS, "sweep points", _REMEDY)
    return axes


def _entries(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads a dotted path without quotes as nested tables, so join those up again."""
    entries: dict[str, Any] = {}
    for path, value in table.items():
        if isinstance(value, dict) and not value.keys() & _RANGE_KEYS:
            entries |= _entries({f"{path}.{key}": inner for key, inner in value.items()})
        else:
            entries[path] = value
    return entries


def _values(value: Any, context: Context, *, whole: bool) -> tuple[Any, ...]:
    if isinstance(value, list) and value:
        return tuple(value)
    if not isinstance(value, dict):
        raise BadKeyError("give a list of values, or { from, to, points, scale }.", value)
    keys = RangeKeys.read(value, context)
    limits.require_at_most(keys.points, limits.MAX_SWEEP_POINTS, "sweep points", _REMEDY)
    ends = []
    for key, end in (("from", keys.first), ("to", keys.to)):
        with within(key):
            number = _quantity(end).read(end, context.time_unit)
            ends.append(POSITIVE.read(number, context.time_unit) if keys.scale == "log" else number)
    spaced = (np.geomspace if keys.scale == "log" else np.linspace)(ends[0], ends[1], keys.points)
    return tuple(round(point) if whole else float(f"{point:.14g}") for point in spaced)


def _quantity(end: Any) -> Any:
    if not isinstance(end, str):
        return REAL
    return RATE if "/" in end or "per" in end else MOMENT
