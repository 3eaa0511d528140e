"""A file of values through time, turned into the `points` of a change that could have been written by hand."""

from pathlib import Path
from typing import Any

from pairmix.errors import InputError
from pairmix.scenario.changes import refuse_own_times
from pairmix.scenario.file_keys import ChangeFileKeys
from pairmix.scenario.quantities import DAYS_IN, unit_named
from pairmix.tables.by_time import read_by_time


def read_change_file(change: dict[str, Any], folder: Path, time_unit: Any) -> tuple[dict[str, Any], list[str]]:
    """The change with its `file` read in, and notes on how it was read."""
    refuse_own_times(change.keys() & {"at", "until", "set", "points"})
    keys, unit = ChangeFileKeys.of(change), unit_named(time_unit)
    with keys.reading(folder) as (file, options):
        found = read_by_time(file, options)
        if (named := found.time_column.lower().removesuffix("s")) in DAYS_IN.keys() - {unit}:
            raise InputError(f"its times are in {named}s, and `time_unit` is {unit}. Give them in {unit}s, as 'time'.")
    times = [time for points in found.points.values() for time, _ in points]
    note = (
        f"{keys.file} ramps {', '.join(found.points)} through its rows, from {min(times):g} to {max(times):g}. "
        f"Rates are per {unit}. Each key has the scenario's own value until its first row, and keeps its last."
    )
    return ({} if keys.steps is None else {"steps": keys.steps}) | {"points": found.points}, [*found.notes, note]
