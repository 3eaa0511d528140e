"""Follow one scenario through its changes, and find which of its settings ever act."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pairmix.arrays import Bools
from pairmix.curves import Curves
from pairmix.model import Epoch
from pairmix.scenario.calendar import Run
from pairmix.scenario.core import Scenario
from pairmix.scenario.needs import needs_of
from pairmix.scenario.paths import flatten, names_replaced
from pairmix.scenario.problems import listed
from pairmix.scenario.reach import Place, Reach
from pairmix.scenario.resolve import read_top_level
from pairmix.scenario.schema import ImportKeys
from pairmix.scenario.settings import Setting, Settings, content_of
from pairmix.scenario.timeline import Step
from pairmix.scenario.values import SEXES, Context, PerGroup, PerPair, Single
from pairmix.scenario.wrong_units import wrong_unit

Reason = tuple[str, str]  # why, and the remedy

_OVERRULED = "each group that is covered has a value under its own name, which wins", "Set those by name"
_REPLACED = "a change sets another value from the very start", "Make the change later"


@dataclass
class Effects:
    """A subject is a key, one entry of its table, or a change."""

    acting: set[str] = field(default_factory=set)  # the subjects that have an effect at some time
    idle: dict[str, Reason] = field(default_factory=dict)  # those that have none at some time
    doubts: dict[str, str] = field(default_factory=dict)  # sentences about values, by their key
    course: list[Any] = field(default_factory=list)  # all that acts, through time: equal courses give equal runs
    needs_course: bool = True
    # The settings that were found to act in every part, with their content. They need not be weighed again.
    settled: dict[Setting, Any] = field(default_factory=dict)


def effects_of(scenario: Scenario, *, course: bool = True) -> Effects:
    """The effects of a scenario's own values, whatever its sweep and its arms. Its `course` takes longer."""
    effects, reach, run, written = Effects(needs_course=course), Reach(scenario), scenario.run, scenario._timeline.first
    _, _, context = read_top_level(written)
    reader = Settings(context)
    first = settings = reader.of(written)
    # The default entry and the first ages follow from these, whatever a change does to them.
    lasting = {path: each.content for path, each in first.items() if path.startswith(("groups.", "age."))}
    steps, starts = {step.time: step for step in scenario._timeline.steps}, [epoch.start for epoch in scenario.epochs]
    for time in sorted({0.0, *starts, *steps}):
        step = steps.get(time)
        if time >= run.duration:
            effects.idle |= {each.edit.subject: _too_late("change", time, run) for each in steps[time].applied}
            continue
        if step:
            _weigh_changes(step, reader, run, effects)
            settings = reader.of(step.keys)
        if time == starts[0]:
            effects.idle |= {path: _REPLACED for path in first if path not in settings and path not in lasting}
        place = Place(reach, scenario.at(time), time, frozenset(path.rpartition(".")[2] for path in settings))
        effects.course.append((time, _weigh_all(settings, place, effects)))
    effects.course.append(
        {path: content for path, content in lasting.items() if path in effects.acting or path not in effects.idle}
    )
    effects.course += [
        (each.at, each.count, content_of(each.groups), content_of(each.stages)) for each in scenario.imports
    ]
    _weigh_imports(scenario, context, effects)
    effects.doubts |= {message: message for message in _over_before_the_run(scenario._timeline.steps, run)}
    return effects


def _over_before_the_run(steps: list[Step], run: Run) -> Iterator[str]:
    """Rows that all lie in the past usually mean that the run and the file are on different calendars."""
    ends: dict[str, float] = {}
    for edit in (each.edit for step in steps for each in step.applied):
        ends[edit.subject] = max(edit.until, ends.get(edit.subject, edit.until))
    for subject, end in ends.items():
        if end < -run.burn_in:
            yield (
                f"The rows of {subject} end at {run.on_calendar(end):g}, before the run starts at {run.earliest:g}, "
                "so the last values hold throughout. Check their times against run.start."
            )


def _too_late(what: str, time: float, run: Run) -> Reason:
    remedy = f"Make the {what} at {run.on_calendar(time):g} earlier, or the run longer"
    return f"the run ends at {run.on_calendar(run.duration):g}", remedy


def _weigh_imports(scenario: Scenario, context: Context, effects: Effects) -> None:
    for number, table in enumerate(scenario._keys.get("imports", []), 1):
        if (time := scenario.run.since_start(ImportKeys.read(table, context).at)) < scenario.run.duration:
            effects.acting.add(f"imports[{number}]")
        else:
            effects.idle[f"imports[{number}]"] = _too_late("import", time, scenario.run)


def _weigh_changes(step: Step, reader: Settings, run: Run, effects: Effects) -> None:
    """Note which of the step's changes alter anything."""
    for position, (edit, before, after) in enumerate(step.applied):
        earlier, settings = reader.of(before), reader.of(after)
        following = [each.edit for each in step.applied[position + 1 :] if each.edit.until == each.edit.at]
        later = [path for each in following for path, _ in flatten(each.values, after)]
        if reason := _why_no_change(earlier, settings, later, run.on_calendar(step.time)):
            effects.idle[edit.subject] = reason
        else:
            effects.acting.add(edit.subject)
        effects.doubts |= {message: message for message in names_replaced(before, after, edit.values)}


def _why_no_change(
    before: dict[str, Setting], after: dict[str, Setting], later: list[str], time: float
) -> Reason | None:
    """`later` has the paths that other changes go on to set at the same time."""
    changed = [
        path
        for path in before | after
        if path not in before or path not in after or before[path].content != after[path].content
    ]
    if not changed:
        return f"all that is set at {time:g} has that value already", "Give another value"
    if all(path in later for path in changed):
        return f"another change at {time:g} sets {listed(changed)} again", "Give it another time"
    return None


def _weigh_all(settings: dict[str, Setting], place: Place, effects: Effects) -> dict[str, Any]:
    """Note each setting as acting or idle at this time, and return what acts."""
    acting = {}
    in_layer = {layer.key: replace(place, layer_key=layer.key) for layer in place.epoch.layers}
    for path, setting in settings.items():
        keys, content = path.split("."), effects.settled.get(setting)
        if content is not None:
            acting[path] = content
            continue
        # The same key with another value tells nothing new, unless courses are to be compared.
        is_known = path in effects.acting and not effects.needs_course and not isinstance(setting.written, dict | list)
        content = (
            None
            if is_known
            else _weigh(setting, in_layer.get(".".join(keys[:2])) or replace(place, name=_owner(keys)), effects)
        )
        if content is not None:
            acting[path] = content
        if path not in effects.doubts and (message := wrong_unit(setting, place.epoch)):
            effects.doubts[path] = message
    return acting


def _owner(keys: list[str]) -> str:
    """The name of the group, programme or stage that a path lies in, or "TRAIT.LEVEL"."""
    if keys[0] in ("groups", "care", "traits"):
        return ".".join(keys[1 : 2 + (keys[0] == "traits")])
    return keys[2] if keys[1:2] == ["stages"] else ""


def _weigh(setting: Setting, place: Place, effects: Effects) -> Any:
    """The part of the setting's value that acts here, or None if none does."""
    path, value = setting.path, setting.value
    if isinstance(value, Curves):
        value = _within_ages(setting, place.epoch, effects)
    cells = _cells_in_use(setting, value)
    subjects = {path: cells} | {entry: cells & own for entry, own in _entries(setting, effects)}
    subjects = {subject: own for subject, own in subjects.items() if own.any()}
    in_use = cells
    for need in needs_of(path):
        met = np.asarray(need.is_met(place), bool)
        cells = cells & (met if met.ndim == cells.ndim else met.any())
        for subject in [subject for subject, own in subjects.items() if not (own & cells).any()]:
            # After time 0 a key's reason is the telling one.
            if place.start >= 0 or subject not in effects.idle:
                effects.idle[subject] = need.why, need.remedy
            del subjects[subject]
        if not subjects:
            break
    effects.acting.update(subjects)
    if not subjects:
        return None
    if isinstance(value, Curves):
        content = content_of(Curves(value.x, np.where(cells[:, None], value.y, 0)))
    else:
        content = content_of(np.where(cells, value, np.nan) if cells.ndim else value)
    if np.array_equal(cells, in_use):
        effects.settled[setting] = content
    return content


def _cells_in_use(setting: Setting, value: Any) -> Bools:
    """The groups or pairs at which the value is not the default; for a single value, yes."""
    if not isinstance(value, Curves | np.ndarray):
        return np.array(True)
    cells = (value.y != setting.default).any(axis=1) if isinstance(value, Curves) else value != setting.default
    return np.asarray(cells & setting.context.can_meet() if cells.ndim == 2 else cells)


def _entries(setting: Setting, effects: Effects) -> Iterator[tuple[str, Bools]]:
    """The path of each entry in a per-group table, with its groups. Notes the sexes that names overrule."""
    kind, table, context = setting.kind, setting.written, setting.context
    if kind is None or isinstance(kind, Single) or not isinstance(table, dict):
        return
    overruled = kind.overruled(table, context)
    effects.idle |= {f"{setting.path}.{entry}": _OVERRULED for entry in overruled}
    if isinstance(kind, PerPair):
        effects.acting.update(f"{setting.path}.{entry}" for entry in kind.keyed_by_sex(table) if entry not in overruled)
    elif isinstance(kind, PerGroup):
        is_named = np.array([name in table for name in context.names])
        for key in table:
            own = np.zeros(len(is_named), bool)
            own[context.select(key)] = True
            yield f"{setting.path}.{key}", own & ~is_named if key in SEXES else own


def _within_ages(setting: Setting, epoch: Epoch, effects: Effects) -> Curves:
    """The curves over the ages that anyone has. Notes the points that lie beyond those and shape nothing."""
    curves: Curves = setting.value
    if epoch.age is None or setting.path.endswith("_by_duration"):
        return curves
    low, high = epoch.age.enter, epoch.age.leave
    span = f"ages run from {low:g} to {high:g}"
    if setting.path.endswith("_by_infection_age"):
        low, high, span = 0, high - low, f"nobody stays for longer than {high - low:g}"
    elif setting.path == "age.exit" and epoch.births:
        low, span = 0, f"ages end at {high:g}"
    if curves.has_steps and curves.x[0] < high and curves.x[-1] > low:
        return curves.within(low, high)  # a table by bands, such as a life table, is expected to cover all ages
    # The nearest point outside the ages still shapes the line that crosses their edge.
    first = max(int(np.searchsorted(curves.x, low, "right")) - 1, 0)
    last = min(int(np.searchsorted(curves.x, high)), len(curves.x) - 1)
    for side, edge, part in (("below", first, curves.y[:, : first + 1]), ("above", last, curves.y[:, last:])):
        subject = f"the part of {setting.path} {side} {curves.x[edge]:g}"
        if np.ptp(part, axis=1).any():
            effects.idle[subject] = span, "Check its x values and their unit"
        else:
            effects.acting.add(subject)
    return curves.within(low, high)
