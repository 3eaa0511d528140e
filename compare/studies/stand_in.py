"""For a scenario with concurrency or a user's rule: the nearest one that the pair model can follow."""

import warnings
from typing import Any

import numpy as np

import abm
import deterministic
from abm.simulation import Options, run_beside
from pairmix import outcomes
from pairmix.arrays import Floats, ratio
from pairmix.errors import NoTwinError, PairmixWarning
from pairmix.model import Epoch
from pairmix.recording import Recording
from pairmix.scenario import Scenario
from pairmix.scenario.paths import flatten

_FEWEST_SINGLE = 1e-3


def stand_in(scenario: Scenario) -> Scenario:
    """The scenario under serial monogamy and without a user's rule, for which a fitted phi then stands."""
    removed = [f"{layer.key}.acceptance.function" for layer in scenario.model.layers]
    removed += [f"{layer.key}.while_paired" for layer in scenario.model.layers if layer.lasting]
    return scenario.with_values(_removal(scenario, removed))


def _removal(scenario: Scenario, removed: list[str]) -> dict[str, Any]:
    """The values that take these paths out of the scenario and out of its changes."""
    written = scenario._written  # to_dict() would drop the code of a user's rule

    def kept(values: dict[str, Any]) -> dict[str, Any]:
        settings = flatten(values, written)
        return {path: value for path, value in settings if not path.startswith(tuple(removed))}

    changes = [
        change | {key: kept(change[key]) for key in change.keys() & {"set", "points"}}
        for change in written.get("changes", [])
    ]
    return dict.fromkeys([*removed, "arms"]) | {"changes": changes}


def without_infection(source: Recording, options: Options) -> Recording:
    """The same replicates or twin with nobody infected: the stand-in must not inherit another epidemic's deaths."""
    if not (source.counts["infected"].any() and any(map(_alters_partnerships, source.scenario.epochs))):
        return source
    values = _removal(source.scenario, ["infection.initial", "imports"])
    if isinstance(source, abm.Runs):
        return run_beside(source, values, options)
    with warnings.catch_warnings(action="ignore", category=PairmixWarning):  # that nobody is infected
        return deterministic.solve(source.scenario.with_values(values))


def _alters_partnerships(epoch: Epoch) -> bool:
    infection, rules = epoch.infection, [layer.acceptance.function for layer in epoch.layers]
    in_people = infection.exit.any() or infection.has_aids or (infection.activity != 1).any()
    in_pairs = any((layer.dissolution_factor != 1).any() for layer in epoch.layers)
    return bool(in_people or in_pairs or any(rule and "infected" in rule.reads for rule in rules))


def monogamous_availability(runs: Recording, layer: int) -> Floats:
    """By window and group: available time under monogamy, as a multiple of what was measured.

    With the same partnerships in progress, a monogamous population has one paired person for each
    of their ends. Given this availability, it forms as many partnerships as `runs` did.
    """
    scenario = runs.scenario
    people, paired = (runs.counts[name].sum(axis=(0, 3)).astype(float) for name in ("people", "paired"))
    ends = np.zeros_like(people)
    for side in ("row_group", "column_group"):
        np.add.at(ends, (runs.in_progress["record"], runs.in_progress[side]), runs.in_progress["pairs"])
    people, paired, ends = ((values[:-1] + values[1:]) / 2 for values in (people, paired, ends))
    for window, group in np.argwhere(ends > people * (1 - _FEWEST_SINGLE))[:1]:
        raise NoTwinError(
            f"No monogamous model has as many partnerships: people in '{scenario.groups[group]}' have "
            f"{ends[window, group] / people[window, group]:.2f} partners each at time {runs.times[window]:g}."
        )
    rules = [scenario.at(middle).layers[layer] for middle in (runs.elapsed[:-1] + runs.elapsed[1:]) / 2]
    while_paired = np.array([each.while_paired for each in rules])
    monogamous = people - ends + ends * while_paired * (not rules[0].lasting)
    return ratio(monogamous, _measured_available(runs, layer, people - paired + paired * while_paired), otherwise=1.0)


def _measured_available(runs: Recording, layer: int, uncapped: Floats) -> Floats:
    """Available people, before any stage's multiplier, which the equations apply for themselves."""
    if not any(epoch.layers[layer].max_partners for epoch in runs.scenario.epochs):
        return uncapped
    spans = runs.available[runs.available["layer"] == layer]
    person_time = np.zeros_like(uncapped)
    np.add.at(person_time, (spans["window"], spans["group"]), spans["person_time"])
    stages = runs.by_stage.sum(axis=0)
    stages = stages[:-1] + stages[1:]
    multipliers = np.array([runs.scenario.at(start).infection.activity for start in runs.elapsed[:-1]])
    mean_multiplier = ratio((stages * multipliers).sum(axis=2), stages.sum(axis=2))
    return ratio(person_time / np.diff(runs.times)[:, None], mean_multiplier * _by_traits(runs))


def _by_traits(runs: Recording) -> Floats:
    """The mean of the traits' multipliers of activity, by window and group. That of a spread is 1."""
    people = np.delete(runs.ledger[:, 1:, outcomes.PEOPLE], outcomes.AIDS, axis=-1).sum(axis=(0, 2, 5))
    traits = [runs.scenario.at(start).traits for start in runs.elapsed[:-1]]
    multipliers = np.array([each.activity[:, each.classes - 1 :: each.classes] / each.spread[-1] for each in traits])
    return ratio((people * multipliers).sum(axis=2), people.sum(axis=2), otherwise=1.0)
