"""The engine's log rows as frames, and streamed to files so that memory stays flat."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from abm.engine import records
from pairmix.logs import log_columns, parquet_module
from pairmix.scenario import Scenario
from pairmix.storage.files import guard_text, writing_to

LogFormat = Literal["csv", "parquet"]

# By the codes in `records`. A transmission needs no word.
_WORDS = (
    "start",
    "entry",
    "stage",
    "move",
    "exit",
    "aids",
    "dissolved",
    "exit",
    "aids",
    "contact",
    "open",
    "",
    "trait",
)


def log_frames(rows: np.ndarray, scenario: Scenario) -> dict[str, pd.DataFrame]:
    """Split rows of the engine's log into the three frames of an `EventLog`."""

    def named(labels: tuple[str, ...], positions: np.ndarray) -> pd.Series:
        return pd.Series(np.array(labels, object)[positions], dtype=str)

    rows, traits = rows.copy(), scenario.model.traits
    rows["time"] += scenario.run.start
    rows["since"] += scenario.run.start
    people = rows[(rows["what"] < records.DISSOLVED) | (rows["what"] == records.SWITCHED)]
    pairs = rows[(rows["what"] >= records.DISSOLVED) & (rows["what"] < records.TRANSMITTED)]
    infections = rows[rows["what"] == records.TRANSMITTED]
    columns = {
        "partnerships": [
            named(scenario.layers, pairs["detail"]),
            pairs["person"],
            pairs["other"],
            named(scenario.groups, pairs["group"]),
            named(scenario.groups, pairs["other_group"]),
            pairs["since"],
            np.where(pairs["what"] == records.STILL_OPEN, np.inf, pairs["time"]),
            named(_WORDS, pairs["what"]),
        ],
        "transmissions": [
            infections["time"],
            named(scenario.layers, infections["detail"]),
            infections["person"],
            infections["other"],
        ],
        "people": [
            people["time"],
            people["person"],
            named(_WORDS, people["what"]),
            named(scenario.groups, people["group"]),
            named((*scenario.model.infection.stages, "aids"), people["detail"]),
            people["since"] if scenario.model.age else np.full(len(people), np.nan),
        ],
    }
    if traits.profiles > 1:
        *levels, _ = np.unravel_index(people["profile"], [*map(len, traits.levels), traits.classes])
        columns["people"] += map(named, traits.levels, levels)
        columns["people"] += [traits.spread[people["profile"] % traits.classes]] * (traits.classes > 1)
    names = log_columns(scenario)
    return {name: pd.DataFrame(dict(zip(names[name], values, strict=True))) for name, values in columns.items()}


class LogFiles:
    """One replicate's three files. They take their final names only when the replicate has finished."""

    def __init__(self, folder: Path, log_format: LogFormat, scenario: Scenario) -> None:
        self._folder, self._format, self._scenario = folder, log_format, scenario
        self._writers: dict[str, Any] = {}

    def write(self, rows: np.ndarray) -> None:
        """Append rows of the engine's log."""
        with writing_to(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            for name, frame in log_frames(rows, self._scenario).items():
                (self._append_csv if self._format == "csv" else self._append_parquet)(name, frame)

    def finish(self) -> None:
        """Close the files, which exist even if nothing was logged."""
        self.write(np.zeros(0, records.LOG_ROW))
        with writing_to(self._folder):
            for name, writer in self._writers.items():
                if writer is not None:
                    writer.close()
                self._unfinished(name).replace(self._folder / f"{name}.{self._format}")

    def _unfinished(self, name: str) -> Path:
        return self._folder / f"{name}.{self._format}.part"

    def _append_csv(self, name: str, frame: pd.DataFrame) -> None:
        first = name not in self._writers
        guard_text(frame).to_csv(
            self._unfinished(name), mode="w" if first else "a", header=first, index=False, lineterminator="\n"
        )
        self._writers[name] = None

    def _append_parquet(self, name: str, frame: pd.DataFrame) -> None:
        import pyarrow

        types = {"text": pyarrow.string(), "integer": pyarrow.int64(), "number": pyarrow.float64()}
        schema = pyarrow.schema([(column, types[kind]) for column, kind in log_columns(self._scenario)[name].items()])
        if name not in self._writers:
            self._writers[name] = parquet_module().ParquetWriter(self._unfinished(name), schema)
        self._writers[name].write_table(pyarrow.Table.from_pandas(frame, schema, preserve_index=False))
