"""A file of values through time, turned into the `points` of a change that could have been written by hand."""

from pathlib import Path
from typing import Any

from pairmix.errors import InputError
from pairmix.scenario.problems import BadKeyError
from pairmix.scenario.quantities import DAYS_IN, unit_named
from pairmix.tables.by_time import read_by_time

_OWN_KEYS = ("at", "until", "set", "steps", "points")


def read_change_file(change: dict[str, Any], folder: Path, time_unit: Any) -> tuple[dict[str, Any], list[str]]:
    """The change with its `file` read in, and notes on how it was read."""
    if not isinstance(file := change["file"], str):
        raise BadKeyError('give the file\'s name, as in file = "coverage.csv".', file, at="file")
    options, unit = {key: change[key] for key in change.keys() - {"file", *_OWN_KEYS}}, unit_named(time_unit)
    try:
        found = read_by_time(folder / file, **options)
        if (named := found.time_column.lower().removesuffix("s")) in DAYS_IN.keys() - {unit}:
            raise InputError(f"its times are in {named}s, and `time_unit` is {unit}. Give them in {unit}s, as 'time'.")
    except InputError as error:
        raise BadKeyError(str(error), file, at="file") from None
    times = [time for points in found.points.values() for time, _ in points]
    note = (
        f"{file} ramps {', '.join(found.points)} through its rows, from {min(times):g} to {max(times):g}. "
        f"Rates are per {unit}. Each key has the scenario's own value until its first row, and keeps its last."
    )
    return {key: change[key] for key in _OWN_KEYS if key in change} | {"points": found.points}, [*found.notes, note]
