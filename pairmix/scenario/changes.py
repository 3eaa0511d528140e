"""Read [[changes]] into edits. A change by a table of points becomes a step, and then a ramp from each to the next."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pairmix import limits
from pairmix.scenario.calendar import Run
from pairmix.scenario.paths import flatten
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import MOMENT
from pairmix.scenario.schema import ChangeKeys
from pairmix.scenario.values import Context

_CHANGEABLE = ("groups", "partnerships", "contacts", "infection", "age", "births", "care", "traits")


@dataclass(frozen=True, eq=False)
class Edit:
    """Values to set by their dotted paths. Times are since the run's start, and without a ramp `until` is `at`."""

    subject: str  # such as "changes[2]"
    at: float
    until: float
    steps: int
    values: dict[str, Any]


def named_changes(tables: list[Any], prefix: str = "") -> dict[str, Any]:
    """The changes by the names that messages give them."""
    return {f"{prefix}changes[{number}]": table for number, table in enumerate(tables, 1)}


def read_edits(changes: dict[str, Any], run: Run, context: Context) -> list[Edit]:
    """In order of time, and at one time in the order in which they are written."""
    edits = []
    for subject, table in changes.items():
        with within(subject):
            keys = ChangeKeys.read(table, context)
            limits.require_at_most(keys.steps, limits.MAX_RAMP_STEPS, f"steps in {subject}", "Use fewer.")
            new = [_edit(subject, keys, run)] if keys.points is None else list(_by_points(subject, keys, run, context))
            for edit in new:
                _require_changeable(edit, "set" if keys.points is None else "points")
        edits += new
    return sorted(edits, key=lambda edit: edit.at)


def _edit(subject: str, keys: ChangeKeys, run: Run) -> Edit:
    if keys.at is None or keys.set is None:
        raise BadKeyError("this key is required. Add it.", at="at" if keys.at is None else "set")
    if (at := run.since_start(keys.at)) < -run.burn_in:
        rule = f"the run starts at {run.earliest:g}. Make the change later."
        raise BadKeyError(rule, int(keys.at) if keys.at.is_integer() else keys.at, at="at")
    if keys.until is None:
        if "steps" in keys.model_fields_set:
            raise BadKeyError("only a ramp has steps. Add `until`, or remove this.", keys.steps, at="steps")
        return Edit(subject, at, at, 1, keys.set)
    if keys.until <= keys.at:
        raise BadKeyError(f"a ramp ends after it begins, at {keys.at:g}. Make this later.", keys.until, at="until")
    return Edit(subject, at, run.since_start(keys.until), keys.steps, keys.set)


def refuse_own_times(given: Iterable[str]) -> None:
    """Refuse these keys of a change that has a table of times and values."""
    for key in sorted(given):
        raise BadKeyError("a change by a file or by `points` has its times and values there. Remove this.", at=key)


def _by_points(subject: str, keys: ChangeKeys, run: Run, context: Context) -> Iterator[Edit]:
    refuse_own_times(keys.model_fields_set & {"at", "until", "set"})
    for path, points in (keys.points or {}).items():
        with within("points", path):
            if not (points and isinstance(points, list) and all(isinstance(p, list) and len(p) == 2 for p in points)):
                raise BadKeyError("give a list of [time, value] points, and put the dotted path in quotes.", points)
            times = [run.since_start(MOMENT.read(time, context.time_unit)) for time, _ in points]
            if times != sorted(times):
                raise BadKeyError("the times must rise, but for two that make a step. Sort the points.", points)
        for (at, until), (_, value) in zip(pairwise([times[0], *times]), points, strict=True):
            yield Edit(subject, at, until, keys.steps, {path: value})


def _require_changeable(edit: Edit, key: str) -> None:
    for path, value in flatten(edit.values):
        if path.startswith("parameters"):
            rule = 'a parameter has one value for the whole run. Set the key itself, to a number or to another "$name".'
            raise BadKeyError(rule, value, at=f"{key}.{path}")
        if _is_fixed(path.split(".")):
            rule = "this cannot change during a run. Use a sweep, or a second scenario."
            raise BadKeyError(rule, value, at=f"{key}.{path}")
        if path.startswith("infection.initial") and edit.until >= 0:
            rule = "infection is seeded only at time 0, the run's start. Set it in [infection], or use [[imports]]."
            raise BadKeyError(rule, value, at=path)


def _is_fixed(path: list[str]) -> bool:
    if path[0] == "age":
        return path[1:2] not in (["exit"], ["entry_by_age"])
    if path[0] == "groups":
        return path[2:3] in (["size"], ["sex"])
    return path[0] not in _CHANGEABLE and path != ["activity_spread", "redraw"]
