"""Time in a scenario: the record times, and the epochs that its changes divide it into."""

import itertools
import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.model import Epoch
from pairmix.scenario.entry import with_entry
from pairmix.scenario.paths import flatten, with_values
from pairmix.scenario.problems import BadKeyError, in_context, within
from pairmix.scenario.resolve import resolve_epoch, same_model
from pairmix.scenario.schema import ChangeKeys, RunKeys
from pairmix.scenario.values import Context

_DEFAULT_WINDOWS = 20
_SAME_TIME = 1e-9
_CHANGEABLE = ("groups", "partnerships", "contacts", "infection", "age", "births")


@dataclass(frozen=True)
class Run:
    """The [run] table. Times are in the scenario's `time_unit`."""

    duration: float
    burn_in: float
    record_every: float
    replicates: int
    seed: int | None

    @property
    def windows(self) -> int:
        """How many spans there are between record times. The last may be shorter than the rest."""
        return max(1, math.ceil(self.duration / self.record_every - _SAME_TIME))

    @property
    def times(self) -> Floats:
        """The record times, from 0 to `duration`."""
        regular = [float(f"{step * self.record_every:.14g}") for step in range(self.windows)]
        return np.array([*regular, self.duration])


def resolve_run(table: dict[str, Any], context: Context) -> Run:
    """The [run] table with its defaults."""
    keys = RunKeys.read(table, context)
    every = keys.record_every or keys.duration / _DEFAULT_WINDOWS
    records = np.ceil(keys.duration / every - _SAME_TIME) + 1
    limits.require_at_most(records, limits.MAX_RECORD_TIMES, "record times", "Raise run.record_every.")
    return Run(keys.duration, keys.burn_in, every, keys.replicates, keys.seed)


def resolve_epochs(
    written: dict[str, Any], run: Run, context: Context
) -> tuple[Epoch, tuple[Epoch, ...], tuple[float, ...]]:
    """The model before any change, every epoch that starts before the run ends, and the times of later changes."""
    start = 0.0 - run.burn_in
    model = resolve_epoch(written, start)
    changes = _changes(written.get("changes", []), start, context)
    # Each change copies the keys, so the list of changes must not be among them.
    written = {key: value for key, value in written.items() if key not in ("changes", "sweep")}
    by_start, epoch, shape = {start: model}, model, _shape(model)
    for moment, together in itertools.groupby(sorted(changes, key=attrgetter("at")), attrgetter("at")):
        with in_context(f"the change at {moment:g}"):
            before = written, epoch
            for change in together:
                written = with_values(written, change.set)
            by_start[moment] = epoch = resolve_epoch(written, moment, before)
            _require_shape(epoch, shape)
    model, filled = with_entry(model, list(by_start.values()))
    epochs: list[Epoch] = []
    for epoch in filled:
        if epoch.start < run.duration and not (epochs and same_model(epochs[-1], epoch)):
            epochs.append(epoch)
    return model, tuple(epochs), tuple(change.at for change in changes if change.at >= run.duration)


def _changes(tables: list[Any], start: float, context: Context) -> list[ChangeKeys]:
    changes = []
    for number, table in enumerate(tables, 1):
        with within(f"changes[{number}]"):
            change = ChangeKeys.read(table, context)
            if change.at < start:
                raise BadKeyError(f"the run starts at {start:g}. Make the change later.", table["at"], at="at")
            for path, value in flatten(change.set):
                if _is_fixed(path.split(".")):
                    rule = "this cannot change during a run. Use a sweep, or a second scenario."
                    raise BadKeyError(rule, value, at=f"set.{path}")
                if path.startswith("infection.initial") and change.at >= 0:
                    raise BadKeyError("infection is seeded only at time 0. Set it in [infection].", value, at=path)
        changes.append(change)
    return changes


def _is_fixed(path: list[str]) -> bool:
    if path[0] == "age":
        return path[1:2] not in (["exit"], ["entry_by_age"])
    if path[0] == "groups":
        return path[2:3] in (["size"], ["sex"])
    return path[0] not in _CHANGEABLE


def _shape(epoch: Epoch) -> dict[str, Any]:
    age = epoch.age
    return {
        "the groups": epoch.groups.names,
        "the layers": [layer.key for layer in epoch.layers],
        "whether a layer has `connections`": [layer.one_sex for layer in epoch.layers],
        "the stages": epoch.infection.stages,
        "which stages are immune": epoch.infection.infected.tolist(),
        "the exit curve of children": epoch.births and age and age.exit.integral(age.enter).tolist(),
        "whether there are ages or births": (age is None, epoch.births is None),
    }


def _require_shape(epoch: Epoch, shape: dict[str, Any]) -> None:
    for what, after in _shape(epoch).items():
        if after != shape[what]:
            raise BadKeyError(f"a change cannot alter {what}. Set that from the start, and change only rates.")
