"""What is legal in a scenario, but more often forgotten than meant."""

import itertools
import re
import warnings
import weakref
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pairmix.errors import PairmixWarning
from pairmix.model import NO_STRAIN
from pairmix.scenario.core import Scenario
from pairmix.scenario.effects import Effects, Reason, effects_of
from pairmix.scenario.paths import names_replaced
from pairmix.scenario.problems import listed

_MOST_POINTS = 64

_found: weakref.WeakKeyDictionary[Scenario, list[str]] = weakref.WeakKeyDictionary()


def warn_of_slips(scenario: Scenario) -> None:
    """Give each of `likely_slips`, but for the notes on files, as a warning at the line that called our caller."""
    for slip in likely_slips(scenario):
        if slip not in _whole(scenario)._file_notes:
            warnings.warn(slip, PairmixWarning, stacklevel=3)


def likely_slips(scenario: Scenario) -> Iterator[str]:
    """Sentences on how files were read, on values in the wrong unit, and on settings that never act in a sweep."""
    scenario = _whole(scenario)
    if scenario not in _found:
        _found[scenario] = list(dict.fromkeys(_slips(scenario)))
    return iter([*scenario._file_notes, *_found[scenario]])


def _whole(scenario: Scenario) -> Scenario:
    return _whole(scenario._whole_sweep) if scenario._whole_sweep else scenario


def _slips(scenario: Scenario) -> Iterator[str]:
    axes = _positions_to_try(scenario)
    whole, omissions = Effects(), []
    courses: dict[tuple[int, ...], Any] = {}
    for positions in itertools.islice(itertools.product(*axes), _MOST_POINTS):
        values = {path: axis[at] for (path, axis), at in zip(scenario.sweep.items(), positions, strict=True)}
        point = scenario._point(values) if values else scenario
        by_arm = [effects_of(each, course=bool(values)) for each in (point, *point.arms.values())]
        for effects in by_arm:
            whole.acting |= effects.acting
            whole.idle |= effects.idle
            whole.doubts |= effects.doubts
        whole.doubts |= {text: text for text in names_replaced(scenario._written, point._written, values)}
        if point.model.age and point.model.age.at_start:
            # A sweep gives each kind of note once, whatever its figures.
            whole.doubts |= {re.sub(r"\d[\d.,e+]*", "", note): note for note in point.model.age.at_start.notes}
        for layer in (layer for epoch in point.epochs for layer in epoch.layers):
            for note in layer.mixing.age_table.notes if layer.mixing.age_table else ():
                whole.doubts[layer.key + note] = f"{layer.key}.mixing.observed {note}"
        courses[positions] = [effects.course for effects in by_arm]
        omissions.append(list(_omissions(point)))
    yield from whole.doubts.values()
    if len(courses) < np.prod([len(axis) for axis in axes]):
        return  # any setting might act at a point that was not tried
    yield from (omission for omission in omissions[0] if all(omission in others for others in omissions))
    yield from _without_effect(whole)
    yield from _idle_axes(scenario, courses)


def _positions_to_try(scenario: Scenario) -> list[list[int]]:
    """Along each axis of the sweep: every value, or in a large sweep the least, the greatest and perhaps the middle."""
    axes = [list(range(len(axis))) for axis in scenario.sweep.values()]
    if scenario.point_count > _MOST_POINTS:
        for positions, axis in zip(axes, scenario.sweep.values(), strict=True):
            if all(isinstance(value, int | float) for value in axis):
                positions.sort(key=axis.__getitem__)
                middle = len(axis) // 2 if 3 ** len(axes) <= _MOST_POINTS else 0
                positions[:] = dict.fromkeys([positions[0], positions[middle], positions[-1]])
    return axes


def _omissions(scenario: Scenario) -> Iterator[str]:
    layers = [layer for epoch in scenario.epochs for layer in epoch.layers]
    is_active = np.any(
        [np.zeros(len(scenario.groups)), *(layer.activity + layer.popularity for layer in layers)], axis=0
    )
    for group in np.flatnonzero(~is_active & (scenario.model.groups.size > 0)).tolist():
        name = scenario.groups[group]
        if layers and not _stays_out_on_purpose(scenario, group, is_active):
            yield f"'{name}' has no activity in any layer, so it never meets anyone. Name it in a layer's `activity`."
    if scenario.has_infection and not any(layer.transmits.any() for layer in layers):
        yield "No layer transmits the infection. Set `transmission`, or `transmission_probability` for contacts."
    if scenario.has_infection and not scenario.is_seeded:
        yield "infection.initial is 0, so nobody is ever infected. Set it above 0."
    yield from _strains_not_passed_on(scenario)


def _strains_not_passed_on(scenario: Scenario) -> Iterator[str]:
    """`transmits` is the stages' `start` unless it is given, whatever the stage's own strain."""
    infection, tables = scenario.at(0).infection, scenario._keys.get("infection", {}).get("stages", {})
    strain, offspring = np.array(infection.strain), scenario.at(0).stage_offspring
    for stage, (name, table) in enumerate(tables.items(), 1):
        others = strain[offspring[stage]]
        if "strain" in table and "transmits" not in table and (others != strain[stage]).any():
            other = infection.strains[others[others != strain[stage]][0]]
            if other != NO_STRAIN:
                yield (
                    f"infection.stages.{name} is of the strain '{table['strain']}', but people whom it infects can "
                    f"start with '{other}', by the stages' `start`. Give it a `transmits`."
                )


def _stays_out_on_purpose(scenario: Scenario, group: int, is_active: np.ndarray) -> bool:
    """Whether a layer gives the group 0 by name, or its people move on, while others of its sex take part."""
    groups, written = scenario.model.groups, scenario._written
    peers = is_active if groups.male is None else is_active[groups.male == groups.male[group]]
    tables = [
        layer["activity"] for section in ("partnerships", "contacts") for layer in written.get(section, {}).values()
    ]
    is_named = any(isinstance(table, dict) and groups.names[group] in table for table in tables)
    return bool(peers.any() and (is_named or groups.moves[group].any()))


def _without_effect(effects: Effects) -> Iterator[str]:
    idle = {subject: reason for subject, reason in effects.idle.items() if subject not in effects.acting}
    by_reason: dict[Reason, list[str]] = defaultdict(list)
    for subject, reason in idle.items():
        keys = subject.split(".")
        if not any(".".join(keys[:length]) in idle for length in range(1, len(keys))):
            by_reason[reason].append(subject)
    for (why, remedy), subjects in by_reason.items():
        has, it = ("has", "the setting") if len(subjects) == 1 else ("have", "the settings")
        yield f"{listed(subjects)} {has} no effect on the run, since {why}. {remedy}, or remove {it}."


def _idle_axes(scenario: Scenario, courses: dict[tuple[int, ...], Any]) -> Iterator[str]:
    for number, (path, axis) in enumerate(scenario.sweep.items()):
        lines = defaultdict(list)
        for positions, course in courses.items():
            lines[positions[:number] + positions[number + 1 :]].append(course)
        if len(axis) > 1 and all(course == line[0] for line in lines.values() for course in line):
            yield (
                f"The sweep of {path} has no effect on the run, since at every value the key is idle or overruled "
                "by a change or another key. Let it act, or take it out of [sweep]."
            )
        elif len(set(map(repr, axis))) < len(axis):
            yield f"The sweep of {path} repeats a value, so some points are the same. Give it fewer."
