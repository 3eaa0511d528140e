"""Results as they are saved: a summary, tidy tables, and where they came from."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pairmix.errors import InputError, PairmixWarning, suggest
from pairmix.scenario import Scenario
from pairmix.scenario.sweep import sweep_entries
from pairmix.storage.files import read_csv, read_json
from pairmix.storage.folder import SUMMARY, Staging
from pairmix.storage.formats import RESULTS
from pairmix.storage.publishing import MANIFEST, READY, UNFINISHED


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """Everything in a result folder but its figures. `results["trajectories"]` is that file's frame."""

    command: str
    scenario: Scenario | None  # None for a fitted table
    seed: int | None
    versions: dict[str, str]
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"These results have no table '{name}'. {suggest(name, self.tables)}")
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario or self.command}, with {', '.join(self.tables)}>"

    def write(self, staging: Staging) -> None:
        """Put these results into a folder that is being filled."""
        scenario = None if self.scenario is None else self.scenario.to_dict()
        staging.manifest |= {"versions": self.versions, "seed": self.seed, "scenario": scenario}
        staging.write_summary(self.summary)
        for name, frame in self.tables.items():
            staging.write_table(name, frame)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that any release of pairmix wrote. No code stored in it is ever run."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        if (folder / READY / MANIFEST).is_file():
            message = f"{folder} was stopped while its results were moved in. They are whole in {folder / READY}."
            warnings.warn(message, PairmixWarning, stacklevel=2)
            return load_results(folder / READY)
        if (folder / UNFINISHED).is_dir():
            raise InputError(f"{folder} holds an unfinished run. Repeat its command with --resume.")
        raise InputError(f"{folder} has no {MANIFEST}, so it holds no finished results. Check the path.")
    manifest = read_json(folder / MANIFEST)
    RESULTS.require(manifest, folder / MANIFEST)
    summary = read_json(folder / SUMMARY)
    return Results(
        command=manifest.get("command", ""),
        scenario=_as_it_was_run(manifest["scenario"], summary) if manifest.get("scenario") else None,
        seed=manifest.get("seed"),
        versions=manifest.get("versions", {}),
        summary=summary,
        tables={name: read_csv(folder / f"{name}.csv", types) for name, types in manifest.get("tables", {}).items()},
    )


def _as_it_was_run(keys: dict[str, Any], summary: dict[str, Any]) -> Scenario:
    """The saved scenario. A range that 0.1.0 took and that is now refused becomes the list of values that it gave."""
    try:
        return Scenario(keys)
    except InputError:
        if "points" not in summary:
            raise
    run = pd.DataFrame(point["values"] for point in summary["points"])
    axes = sweep_entries(keys["sweep"]).items()
    return Scenario(keys, sweep={path: run[path].unique() if isinstance(axis, dict) else axis for path, axis in axes})
