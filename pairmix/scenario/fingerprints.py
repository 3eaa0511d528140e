"""Recognise a scenario by the fingerprint in a checkpoint, which an earlier version may have written."""

import itertools

from pairmix.scenario.core import Scenario
from pairmix.scenario.paths import with_values
from pairmix.scenario.resolve import read_top_level, same_model
from pairmix.scenario.settings import settings_of
from pairmix.scenario.values import SEXES, PerGroup, PerPair, entries_of

_MOST_FORMS = 4096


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


def _same_epochs(ours: Scenario, theirs: Scenario) -> bool:
    return all(same_model(ours.at(epoch.start), theirs.at(epoch.start)) for epoch in (*ours.epochs, *theirs.epochs))
