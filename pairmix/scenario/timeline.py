"""The epochs that a scenario's changes divide it into. Times are since the run's start."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pairmix.model import Epoch
from pairmix.scenario.calendar import Run
from pairmix.scenario.changes import Edit
from pairmix.scenario.entry import with_entry
from pairmix.scenario.paths import with_values
from pairmix.scenario.problems import BadKeyError, in_context
from pairmix.scenario.ramps import Ramp, edges_of, overlaid, value_paths
from pairmix.scenario.resolve import resolve_epoch, same_model
from pairmix.scenario.values import Context

_OF_THE_WHOLE_RUN = ("changes", "sweep", "arms", "imports", "uncertain", "targets")


class Applied(NamedTuple):
    """An edit, between the keys that it found and those that it left."""

    edit: Edit
    before: dict[str, Any]
    after: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Step:
    """The keys that hold from `time` on."""

    time: float
    keys: dict[str, Any]
    applied: list[Applied]
    ramped: list[str]  # the paths of the values that ramps move at this time


@dataclass(frozen=True, eq=False)
class Timeline:
    """A scenario's keys and model through time."""

    first: dict[str, Any]  # the keys before any change
    steps: list[Step]  # those after the run's end too
    model: Epoch
    epochs: tuple[Epoch, ...]


def resolve_timeline(written: dict[str, Any], edits: list[Edit], run: Run, context: Context) -> Timeline:
    """Changes after the run's end are checked like the rest, and make no epoch."""
    start, first = 0.0 - run.burn_in, {key: value for key, value in written.items() if key not in _OF_THE_WHOLE_RUN}
    model = replace(resolve_epoch(first, start, context), origin=run.start)
    steps = list(_steps(first, edits, run, context))
    by_start, before, shape = {start: model}, (first, model), _shape(model)
    for step in steps:
        with in_context(f"the change at {run.on_calendar(step.time):g}"):
            by_start[step.time] = epoch = resolve_epoch(step.keys, step.time, context, before)
            _require_shape(epoch, shape)
        before = step.keys, epoch
    model, filled = with_entry(model, list(by_start.values()))
    epochs: list[Epoch] = []
    for epoch in filled:
        if epoch.start < run.duration and not (epochs and same_model(epochs[-1], epoch)):
            epochs.append(epoch)
    return Timeline(first, steps, model, tuple(epochs))


def _steps(written: dict[str, Any], edits: list[Edit], run: Run, context: Context) -> Iterator[Step]:
    """A file's rows may begin before the run does. Those make one step at its start."""
    start, waiting, ramps = 0.0 - run.burn_in, edits[::-1], list[Ramp]()
    inside = {edge for edit in edits for edge in edges_of(edit) if edge < run.duration}
    for time in sorted({max(time, start) for time in inside | {edit.at for edit in edits}}):
        applied = []
        with in_context(f"the change at {run.on_calendar(time):g}"):
            while waiting and waiting[-1].at <= time:
                edit = waiting.pop()
                applied.append(Applied(edit, written, written := with_values(written, edit.values, context)))
                for ramp in ramps:
                    _require_apart(ramp, applied[-1], run, context)
                ramps += [Ramp.of(*applied[-1], context)] if edit.until > edit.at else []
        ramped = [path for ramp in ramps if time in (start, *ramp.edges) for path in value_paths(ramp.edit, written)]
        ramps = [ramp for ramp in ramps if ramp.edit.until > time]
        yield Step(time, overlaid(written, ramps, time, context), applied, ramped)


def _require_apart(ramp: Ramp, other: Applied, run: Run, context: Context) -> None:
    if other.edit.at < ramp.edit.until and (path := ramp.clash(*other, context)):
        span = f"from {run.on_calendar(ramp.edit.at):g} until {run.on_calendar(ramp.edit.until):g}"
        rule = f"{other.edit.subject} overlaps the ramp of this key in {ramp.edit.subject}, {span}."
        raise BadKeyError(f"{rule} End that ramp first.", at=path)


def _shape(epoch: Epoch) -> dict[str, Any]:
    age = epoch.age
    return {
        "the layers": [layer.key for layer in epoch.layers],
        "whether a layer has `connections`": [layer.one_sex for layer in epoch.layers],
        "the stages": epoch.infection.stages,
        "which stages are immune": epoch.infection.infected.tolist(),
        "a stage's strain": (epoch.infection.strains, epoch.infection.strain),
        "the traits or their levels": (epoch.traits.names, epoch.traits.levels),
        "the exit curve of children": epoch.births and age and age.exit.integral(age.enter).tolist(),
        "whether there are ages or births": (age is None, epoch.births is None),
    }


def _require_shape(epoch: Epoch, shape: dict[str, Any]) -> None:
    for what, after in _shape(epoch).items():
        if after != shape[what]:
            raise BadKeyError(f"a change cannot alter {what}. Set that from the start, and change only rates.")
