"""Ramps: straight lines in steps, each of which holds the line's value at its midpoint.

A ramp sets its final values at once, as any change does. While it lasts, what is still to go is laid over them. So
ramps of different groups' values can run side by side, and the keys end up as they were written.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairmix.curves import Curves
from pairmix.scenario.changes import Edit
from pairmix.scenario.compound_values import PerPerson, Shares
from pairmix.scenario.defaults import implied_value
from pairmix.scenario.layers import layer_context
from pairmix.scenario.paths import flatten, kind_at, value_at, with_whole_values
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.values import Context

Numbers = dict[tuple[str, ...], float]  # a value's numbers, by the keys that lead to each within it


@dataclass(frozen=True, eq=False)
class Ramp:
    """An edit with an `until`, and by the path of each value, how far its numbers start from their ends."""

    edit: Edit
    gaps: dict[str, Numbers]
    edges: list[float]

    @classmethod
    def of(cls, edit: Edit, before: dict[str, Any], after: dict[str, Any], context: Context) -> "Ramp":
        """The ramp between the keys `before` and `after` the edit."""
        gaps = {}
        for path in value_paths(edit, before):
            with within(path):
                gaps[path] = _gaps(path, before, after, context)
        return cls(edit, gaps, edges_of(edit))

    def to_go(self, time: float) -> float:
        """The share of the way that is left in the step which holds `time`."""
        return 1 - (bisect.bisect_right(self.edges, time) - 0.5) / self.edit.steps

    def clash(self, edit: Edit, before: dict[str, Any], after: dict[str, Any], context: Context) -> str | None:
        """A path at which another edit sets a number that this ramp is moving."""
        ours = [f"{path}." for path, _ in flatten(self.edit.values, before)]
        for path, _ in flatten(edit.values, before):
            if any(own.startswith(f"{path}.") or f"{path}.".startswith(own) for own in ours):
                return path
        shared = (path for path in value_paths(edit, before) if path in self.gaps)
        return next((path for path in shared if self.gaps[path].keys() & _gaps(path, before, after, context)), None)


def edges_of(edit: Edit) -> list[float]:
    """Where the steps begin, and the last one ends. Rounding lets them fall on other changes and on record times."""
    if edit.until == edit.at:
        return [edit.at]
    digits = 12 - math.ceil(math.log10(max(abs(edit.at), abs(edit.until))))
    inner = np.linspace(edit.at, edit.until, edit.steps + 1)[1:-1].tolist()
    return [edit.at, *(round(edge, digits) + 0.0 for edge in inner), edit.until]


def value_paths(edit: Edit, written: dict[str, Any]) -> list[str]:
    """The paths of the whole values that an edit sets, or sets a part of."""
    paths = (path.split(".") for path, _ in flatten(edit.values, written))
    wholes = (keys[: len(keys) - len(part) * bool(kind)] for keys in paths for kind, part in [kind_at(keys, written)])
    return list(dict.fromkeys([*map(".".join, wholes), *_default_cures(edit, written)]))


def _default_cures(edit: Edit, written: dict[str, Any]) -> Iterator[str]:
    """A whole table in place of the default `treats` also alters the stages that it leaves out."""
    for path, value in edit.values.items():
        if value and path.startswith("care.") and path.count(".") == 2:
            yield from (f"{path}.{stage}" for stage in implied_value(written, path.split(".")) or ())


def overlaid(written: dict[str, Any], ramps: Iterable[Ramp], time: float, context: Context) -> dict[str, Any]:
    """The keys as the `ramps` have them at `time`."""
    values: dict[str, Numbers] = {}
    for ramp in ramps:
        for path, gaps in ramp.gaps.items():
            if path not in values:
                values[path] = _numbers(path, written, context)
            for keys, gap in gaps.items():
                values[path][keys] = values[path].get(keys, 0.0) + ramp.to_go(time) * gap
    return with_whole_values(written, {path: _written(path, each, written) for path, each in values.items()})


def _gaps(path: str, before: dict[str, Any], after: dict[str, Any], context: Context) -> Numbers:
    old, new = (_numbers(path, keys, context) for keys in (before, after))
    # A stage that is left out has a share of 0, but only in `treats` can all of them be.
    are_shares = isinstance(kind_at(path.split("."), before)[0], Shares) and (path.startswith("care.") or (old and new))
    if old.keys() != new.keys() and not are_shares:
        raise BadKeyError("a ramp needs a number at both ends, for the same groups. Give this key one before it.")
    gaps = {keys: old.get(keys, 0.0) - new.get(keys, 0.0) for keys in old | new}
    return {keys: gap for keys, gap in gaps.items() if gap}


def _numbers(path: str, written: dict[str, Any], context: Context) -> Numbers:
    keys = path.split(".")
    kind, value = kind_at(keys, written)[0], value_at(written, keys)
    if keys[0] in ("partnerships", "contacts"):
        context = layer_context(written.get(keys[0], {}).get(keys[1]), context)
    if kind and value is None:
        return {}
    if kind and not kind.quantity.whole and (numbers := dict(_leaves(kind.read(value, context), context))):
        return numbers
    rule = "a ramp moves numbers, and not words, curves or whole counts. Remove `until`, to change this at once."
    raise BadKeyError(rule, value)


def _leaves(value: Any, context: Context) -> Iterator[tuple[tuple[str, ...], float]]:
    if isinstance(value, Curves) and value.is_flat:
        value = value.y[:, 0]
    if isinstance(value, float):
        yield (), value
    elif isinstance(value, PerPerson):
        yield ("per_person", value.of or ""), value.per_person
    elif isinstance(value, dict):
        yield from (((stage, *keys), share) for stage in value for keys, share in _leaves(value[stage], context))
    elif isinstance(value, np.ndarray):
        cells = np.argwhere(~np.isnan(value) & (context.can_meet() if value.ndim == 2 else True)).tolist()
        yield from ((tuple(context.names[group] for group in cell), float(value[tuple(cell)])) for cell in cells)


def _written(path: str, numbers: Numbers, written: dict[str, Any]) -> Any:
    """As a user would write it: one number where that will do."""
    old, (first, *others) = value_at(written, path.split(".")), numbers.values()
    if isinstance(old, dict) and "per_person" in old:
        return old | {"per_person": first}
    is_plain = not isinstance(kind_at(path.split("."), written)[0], Shares)
    if is_plain and not isinstance(old, dict) and all(number == first for number in others):
        return first
    table: dict[str, Any] = {}
    for (*outer, last), number in numbers.items():
        (table.setdefault(outer[0], {}) if outer else table)[last] = number
    return table
