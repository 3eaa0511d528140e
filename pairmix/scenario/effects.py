"""Follow one scenario through its changes, and find which of its settings ever act."""

import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pairmix.arrays import Bools
from pairmix.curves import Curves
from pairmix.model import Epoch
from pairmix.scenario.core import Scenario
from pairmix.scenario.needs import needs_of
from pairmix.scenario.paths import flatten, names_replaced, with_values
from pairmix.scenario.problems import listed
from pairmix.scenario.reach import Place, Reach
from pairmix.scenario.resolve import read_top_level
from pairmix.scenario.schema import ChangeKeys
from pairmix.scenario.settings import Setting, content_of, settings_of
from pairmix.scenario.values import SEXES, PerGroup, PerPair, Single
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


def effects_of(scenario: Scenario) -> Effects:
    """The effects of a scenario's own values, whatever its sweep."""
    effects, reach, run = Effects(), Reach(scenario), scenario.run
    written = {key: value for key, value in scenario._written.items() if key not in ("changes", "sweep")}
    _, _, context = read_top_level(written)
    changes = defaultdict(list)
    for number, table in enumerate(scenario._written.get("changes", []), 1):
        change = ChangeKeys.read(table, context)
        changes[change.at].append((f"changes[{number}]", change.set))
    first = settings = settings_of(written, context, {})
    # The default entry and the first ages follow from these, whatever a change does to them.
    lasting = {path: each.content for path, each in first.items() if path.startswith(("groups.", "age."))}
    starts = [epoch.start for epoch in scenario.epochs]
    for time in sorted({0.0, *starts, *changes}):
        if time >= run.duration:
            too_late = f"the run ends at {run.duration:g}", f"Make the change at {time:g} earlier, or the run longer"
            effects.idle |= {subject: too_late for subject, _ in changes[time]}
            continue
        epoch = scenario.epochs[bisect.bisect_right(starts, time) - 1]
        for position, (subject, values) in enumerate(changes[time]):
            before, earlier = written, settings
            written = with_values(written, values)
            settings = settings_of(written, context, earlier)
            later = [path for _, more in changes[time][position + 1 :] for path, _ in flatten(more, written)]
            if reason := _why_no_change(earlier, settings, later, time):
                effects.idle[subject] = reason
            else:
                effects.acting.add(subject)
            effects.doubts |= {message: message for message in names_replaced(before, written, values)}
        if time == starts[0]:
            effects.idle |= {path: _REPLACED for path in first if path not in settings and path not in lasting}
        place = Place(reach, epoch, time, frozenset(path.rpartition(".")[2] for path in settings))
        effects.course.append((time, _weigh_all(settings, place, effects)))
    effects.course.append(
        {path: content for path, content in lasting.items() if path in effects.acting or path not in effects.idle}
    )
    return effects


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
        keys = path.split(".")
        name = keys[1] if keys[0] == "groups" else keys[2] if keys[1:2] == ["stages"] else ""
        content = _weigh(setting, in_layer.get(".".join(keys[:2])) or replace(place, name=name), effects)
        if content is not None:
            acting[path] = content
        if path not in effects.doubts and (message := wrong_unit(setting, place.epoch)):
            effects.doubts[path] = message
    return acting


def _weigh(setting: Setting, place: Place, effects: Effects) -> Any:
    """The part of the setting's value that acts here, or None if none does."""
    path, value = setting.path, setting.value
    if isinstance(value, Curves):
        value = _within_ages(setting, place.epoch, effects)
    cells = _cells_in_use(setting, value)
    subjects = {path: cells} | {entry: cells & own for entry, own in _entries(setting, effects)}
    subjects = {subject: own for subject, own in subjects.items() if own.any()}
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
        return content_of(Curves(value.x, np.where(cells[:, None], value.y, 0)))
    return content_of(np.where(cells, value, np.nan)) if cells.ndim else value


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
    if epoch.age is None:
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
