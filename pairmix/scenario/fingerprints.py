"""Recognise a scenario by the fingerprint in a checkpoint, which an earlier version may have written."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from pairmix.scenario.core import Scenario
from pairmix.scenario.paths import with_values
from pairmix.scenario.resolve import read_top_level, same_model
from pairmix.scenario.settings import settings_of
from pairmix.scenario.values import SEXES, PerGroup, PerPair, entries_of

_MOST_FORMS = 4096
_MOST_NAMED, _LONGEST_VALUE = 3, 40
_NOT_IN_FINGERPRINT = ("title", "run.replicates", "run.seed")


def has_fingerprint(scenario: Scenario, fingerprint: object) -> bool:
    """Whether the fingerprint is the scenario's own, or that of the same run with some sexes spelt out as groups.

    Version 0.1.0 spelt them out whenever part of a value was set.
    """
    if fingerprint == scenario.fingerprint:
        return True
    if "parameters" in (written := scenario._written):
        return False
    forms = [
        [(path, form) for form in (each.written, *each.kind.forms_by_name(each.written, each.context))]
        for path, each in settings_of(written, read_top_level(written)[2]).items()
        if isinstance(each.kind, PerGroup | PerPair)
        and any(set(keys) & set(SEXES) for keys, _ in entries_of(each.written))
    ]
    for values in itertools.islice(itertools.product(*forms), _MOST_FORMS):
        spelt_out = with_values(written, dict(values))
        if scenario._fingerprint_of(spelt_out) == fingerprint:
            points = zip(scenario.points(), Scenario(spelt_out).points(), strict=True)
            return all(_same_epochs(ours, theirs) for (_, ours), (_, theirs) in points)
    return False


def how_it_differs(saved_keys: dict[str, Any] | None, scenario: Scenario) -> str:
    """The first keys in which a checkpoint's scenario differs from this one. Empty if it kept none, as early ones."""
    if not saved_keys:
        return ""
    # Saving turned every number that is not finite into None.
    keys = json.loads(json.dumps(scenario.to_dict()), parse_constant=lambda _: None)
    found = [
        f"{path} was {_shown(was)} and is now {_shown(now)}"
        for path, was, now in _differences(saved_keys, keys, ())
        if path not in _NOT_IN_FINGERPRINT
    ]
    more = [f"and {len(found) - _MOST_NAMED:,} more"] * (len(found) > _MOST_NAMED)
    return "; ".join(found[:_MOST_NAMED] + more) or "its tables are in another order"


def _differences(was: Any, now: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(was, list) and isinstance(now, list) and any(isinstance(each, dict) for each in was):
        was, now = (dict(enumerate(tables, 1)) for tables in (was, now))
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was | now:
            yield from _differences(was.get(key), now.get(key), (*path, str(key)))
    elif json.dumps(was, sort_keys=True) != json.dumps(now, sort_keys=True):  # 1 and 1.0 differ, as in a fingerprint
        yield ".".join(path), was, now


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."


def _same_epochs(ours: Scenario, theirs: Scenario) -> bool:
    return all(same_model(ours.at(epoch.start), theirs.at(epoch.start)) for epoch in (*ours.epochs, *theirs.epochs))
