"""The log of one replicate: every partnership, contact and transmission, and what befell each person."""

import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import pandas as pd

from pairmix.errors import InputError
from pairmix.scenario import Scenario
from pairmix.storage import load_results, read_csv

COLUMNS = {
    "partnerships": {
        "layer": "text",
        "first": "integer",
        "second": "integer",
        "first_group": "text",
        "second_group": "text",
        "start": "number",
        "end": "number",
        "reason": "text",
    },
    "transmissions": {"time": "number", "layer": "text", "infector": "integer", "infected": "integer"},
    "people": {
        "time": "number",
        "person": "integer",
        "event": "text",
        "group": "text",
        "stage": "text",
        "born": "number",
    },
}


@dataclass(frozen=True, eq=False, repr=False)
class EventLog:
    """People are numbered from 0 in order of arrival. Times are on the calendar of `run.start`.

    - `partnerships`: in order of their end. With two sexes the man is `first`. Groups are those at
      the end. `reason` is dissolved, exit, aids, contact (`end` equals `start`) or open (`end` is inf).
    - `transmissions`: who infected whom, when, and in which layer.
    - `people`: each `event` (start, entry, stage, move, trait, aids, exit), with the `group` and `stage`
      after it, and the level of each trait. Seeds and imports have a stage event. `born` is empty without age.
    """

    scenario: Scenario
    start: float
    end: float
    partnerships: pd.DataFrame
    transmissions: pd.DataFrame
    people: pd.DataFrame

    def __repr__(self) -> str:
        return f"<EventLog of {len(self.partnerships):,} partnerships and {len(self.transmissions):,} transmissions>"


def log_columns(scenario: Scenario) -> dict[str, dict[str, str]]:
    """`COLUMNS`, and for people one for each trait and one for their multiplier of activity."""
    traits = scenario.model.traits
    more = dict.fromkeys(traits.names, "text") | ({"activity_spread": "number"} if traits.classes > 1 else {})
    return COLUMNS | {"people": COLUMNS["people"] | more}


def load_log(folder: str | os.PathLike[str], replicate: int = 0) -> EventLog:
    """One replicate's log, from a result folder of `pairmix simulate --log`."""
    results, files = load_results(folder), log_folder(Path(folder) / "log", replicate)
    if results.scenario is None or not files.is_dir():
        raise InputError(f"{folder} has no log of replicate {replicate}. Make one with pairmix simulate --log csv.")
    span = results.scenario.run.earliest, float(results["trajectories"]["time"].max())
    return EventLog(results.scenario, *span, **read_log_frames(files, results.scenario))


def require_log(log: object) -> None:
    """Refuse anything else where an `EventLog` is needed."""
    if not isinstance(log, EventLog):
        raise InputError(f"{log!r} is not a log. Get one from runs.log(), or from pairmix.load_log(folder).")


def log_folder(root: str | os.PathLike[str], replicate: int) -> Path:
    """Where a replicate's log files lie."""
    return Path(root) / f"replicate-{replicate}"


def parquet_module() -> ModuleType:
    """pyarrow's Parquet module, or an error that says how to get it."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError('Parquet needs pyarrow. Install the "parquet" extra, or log as CSV.') from None
    return parquet


def read_log_frames(folder: Path, scenario: Scenario) -> dict[str, pd.DataFrame]:
    """The three frames of a replicate's folder, in whichever format they were written."""
    if (folder / "people.parquet").is_file():
        return {name: parquet_module().read_table(folder / f"{name}.parquet").to_pandas() for name in COLUMNS}
    return {name: read_csv(folder / f"{name}.csv", types) for name, types in log_columns(scenario).items()}
