"""A folder of finished and half-finished replicates, from which a stopped run carries on."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from abm.replicate import Outcome
from abm.replicate.recorder import joined
from pairmix.errors import InputError, PairmixWarning
from pairmix.scenario import Scenario
from pairmix.scenario.fingerprints import has_fingerprint, how_it_differs
from pairmix.storage.files import load_arrays, read_json, save_arrays, write_json, writing_to
from pairmix.storage.formats import CHECKPOINT

_HEADER = "checkpoint.json"


def claim(folder: Path, scenario: Scenario, seed: int, *, log: str, fine_ages: bool) -> tuple[int, bool]:
    """Open the folder for this run, or refuse one that belongs to another. Returns its own seed and `fine_ages`."""
    ours: dict[str, Any] = {"scenario": scenario.fingerprint, "seed": seed, "log": log, "fine_ages": fine_ages}
    if _has_pyramid(scenario):
        ours["pyramid"] = "at time 0"
    if not (folder / _HEADER).exists():
        about = {"title": scenario.title, "pairmix": version("pairmix"), "keys": scenario.to_dict()}
        write_json(CHECKPOINT.header() | ours | about, folder / _HEADER)
        return seed, fine_ages
    theirs = read_json(folder / _HEADER)
    CHECKPOINT.require(theirs, folder / _HEADER)
    if not has_fingerprint(scenario, theirs.get("scenario")):
        difference = how_it_differs(theirs.get("keys"), scenario) or repr(theirs.get("title"))
        raise _another_run(folder, f"another scenario ({difference})")
    if theirs.get("log") != log:
        raise _another_run(folder, "other settings for the log")
    if scenario.run.seed is not None and theirs.get("seed") != seed:
        raise _another_run(folder, f"seed {theirs.get('seed')}")
    if theirs.get("pyramid") != ours.get("pyramid"):
        _set_aside(folder)
    elif theirs["version"] == 1:
        message = (
            f"{folder} was started before outcomes were recorded. For the time that it had run, they have infections "
            "and prevalence, and their other columns are empty. Start afresh to have them all."
        )
        warnings.warn(message, PairmixWarning, stacklevel=2)
    if (updated := theirs | CHECKPOINT.header() | {"pyramid": ours.get("pyramid")}) != {"pyramid": None} | theirs:
        write_json(updated, folder / _HEADER)
    if theirs.get("pairmix") != version("pairmix"):
        message = (
            f"{folder} was started by pairmix {theirs.get('pairmix')}, so a new run on its seed may give other events."
        )
        warnings.warn(message, PairmixWarning, stacklevel=2)
    return int(theirs["seed"]), bool(theirs.get("fine_ages"))


def _another_run(folder: Path, what: str) -> InputError:
    return InputError(f"{folder} holds a run with {what}. Resume it exactly as it was started, or use another folder.")


def _set_aside(folder: Path) -> None:
    """Replicates from before a pyramid held at time 0 are of another model, and must not be mixed with new ones."""
    with writing_to(folder):
        for point in list(folder.glob("point-*")):
            point.rename(folder / f"superseded-{point.name}")
    message = (
        f"{folder} was started when age.initial was lost during the burn-in and after it. "
        "Its replicates are run again on the same seed, with the pyramid held at time 0."
    )
    warnings.warn(message, PairmixWarning, stacklevel=3)


def _has_pyramid(scenario: Scenario) -> bool:
    if any(path == "age" or path.startswith("age.initial") for path in scenario.sweep):
        return any(_has_pyramid(point) for _, point in scenario.points())
    return bool(scenario.model.age and scenario.model.age.at_start)


@dataclass(frozen=True)
class Checkpoints:
    """The files of one point of a sweep, or of a scenario without one. None of them holds a pickle."""

    folder: str
    point: int

    @property
    def is_reachable(self) -> bool:
        """False on a cluster's worker that does not share the folder."""
        return Path(self.folder, _HEADER).is_file()

    def save_finished(self, outcomes: dict[int, Outcome]) -> None:
        """One file for the batch, since each file and each array in it has a fixed cost."""
        names = sorted(next(iter(outcomes.values())))
        arrays = {name: joined([outcome[name] for outcome in outcomes.values()]) for name in names}
        arrays["lengths"] = np.array([[len(outcome[name]) for outcome in outcomes.values()] for name in names])
        save_arrays(self._path("finished", min(outcomes)), arrays | {"replicates": np.array(list(outcomes))})
        for replicate in outcomes:
            with suppress(OSError):  # one that stays is never read again
                self._path("running", replicate).unlink()

    def load_finished(self) -> dict[int, Outcome]:
        """Every saved replicate's outcome."""
        outcomes: dict[int, Outcome] = {}
        for path in self._path("finished", 0).parent.glob("finished-*.npz"):
            if arrays := load_arrays(path):
                replicates, lengths = arrays.pop("replicates").tolist(), arrays.pop("lengths")
                ends = dict(zip(sorted(arrays), lengths.cumsum(axis=1), strict=True))
                parts = {name: np.split(values, ends[name][:-1]) for name, values in arrays.items()}
                outcomes |= {number: {name: parts[name][i] for name in parts} for i, number in enumerate(replicates)}
        return outcomes

    def save_running(self, replicate: int, snapshot: Outcome) -> None:
        """Replace the replicate's snapshot."""
        save_arrays(self._path("running", replicate), snapshot)

    def load_running(self, replicate: int) -> Outcome | None:
        """The replicate's last snapshot, if it has one."""
        return load_arrays(self._path("running", replicate))

    def _path(self, state: str, replicate: int) -> Path:
        return Path(self.folder, f"point-{self.point}", f"{state}-{replicate}.npz")
