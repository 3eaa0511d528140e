"""A generous count of a replicate's steps, from the scenario's rates alone."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from pairmix.arrays import Floats
from pairmix.model import Epoch, Layer
from pairmix.scenario import Scenario

_STEPS_PER_STOP = 100  # what Python's part of a record or a change is worth
_CELLS_PER_STEP = 500  # of a matrix over groups that a meeting has to work through
_LARGEST_EXPONENT = 50
_MOST_EPOCHS = 64


def most_steps(scenario: Scenario) -> float:
    """As if everyone sought partners at their highest rate, was infected, and had every child that they could."""
    run, epochs = scenario.run, scenario.epochs
    spans = np.diff([*(epoch.start for epoch in epochs), run.duration])
    people, steps = scenario.model.first_sizes, float(_STEPS_PER_STOP * (run.windows + len(epochs)))
    for epoch, span in _some_epochs(epochs, spans):
        exponent = min((_fastest_growth(epoch) + _recruiting(epoch)) * span, _LARGEST_EXPONENT)
        stay = min(span, epoch.age.leave - epoch.age.enter) if epoch.age else span
        # Those who are here at the start leave too, so only the entry beyond their exit adds to them.
        added = np.maximum(epoch.groups.entry - epoch.groups.exit * people, 0) * stay
        people = people + added * exprel(-epoch.groups.exit * stay)
        moves = epoch.groups.moves - np.diag(epoch.groups.moves.sum(axis=1))
        moved = people @ expm(moves * span) if moves.any() else people
        each, people = _steps_per_person(epoch) @ np.maximum(people, moved), moved
        steps += people.sum() + span * (each * exprel(exponent) + epoch.groups.entry.sum())
        people = np.minimum(people * np.exp(exponent), np.exp(_LARGEST_EXPONENT))
    return steps


def _some_epochs(epochs: tuple[Epoch, ...], spans: Floats) -> Iterator[tuple[Epoch, float]]:
    """With many, the longest of each few in a row stands for the time of them all."""
    for numbers in np.array_split(np.arange(len(epochs)), min(len(epochs), _MOST_EPOCHS)):
        yield epochs[numbers[spans[numbers].argmax()]], float(spans[numbers].sum())


def _steps_per_person(epoch: Epoch) -> Floats:
    """Per unit time, shape (G,)."""
    groups, infection, age = epoch.groups, epoch.infection, epoch.age
    traits, mean_activity = epoch.traits, epoch.traits.activity.max(axis=1) / epoch.traits.spread.max()
    rates = groups.exit + groups.moves.sum(axis=1) + groups.recruits.sum(axis=1) + infection.joint_recovery
    rates += sum(each.rate * each.by_age.y.max(axis=1) for each in traits.switches)
    rates += sum(each.rate * each.by_age.y.max(axis=1) for each in epoch.care) * traits.care.max(axis=1)
    rates += (infection.transitions.sum(axis=2) + infection.exit).max(axis=1)
    rates += infection.exit_by_infection_age.y.max(axis=1) + infection.aids_exit
    if age:
        rates += age.exit.y.max(axis=1) + len(age.bands) / (age.leave - age.enter)
    if epoch.births:
        rates += epoch.births.fertility.y.max(axis=1)
    infectivity = infection.infectivity.max() * traits.infectivity.max() * traits.susceptibility.max()
    for curve in (
        infection.infectivity_by_age,
        infection.infectivity_by_infection_age,
        infection.susceptibility_by_age,
    ):
        infectivity *= curve.y.max()
    # Two people share each meeting, and each event of a partnership.
    for layer in epoch.layers:
        seeking = layer.activity * layer.activity_by_age.y.max(axis=1) * infection.activity.max(axis=1)
        seeking *= np.maximum(layer.while_paired, 1) * mean_activity
        rates += seeking * _steps_per_meeting(layer) / 2
        if layer.lasting:
            ending = layer.dissolution.max() * layer.dissolution_factor.max() * layer.dissolution_by_age.y.max()
            held = np.maximum(seeking / max(ending + groups.exit.min(), 1e-3), 1) if layer.is_concurrent else 1
            rates += held * (ending + layer.transmission.max() * infectivity) / 2
    return rates


def _steps_per_meeting(layer: Layer) -> float:
    mixing, groups = layer.mixing, len(layer.activity)
    if mixing.kind == "held":
        return max(mixing.largest_held, 1.0)
    if mixing.kind == "phi" and mixing.values.min() >= 0 and mixing.values.max() <= 1 and not layer.popularity:
        return 1.0
    return 1 + groups ** (3 if mixing.kind == "connected" else 2) / _CELLS_PER_STEP


def _recruiting(epoch: Epoch) -> float:
    """The fastest that entry per person can make the population grow."""
    groups = epoch.groups
    return float((groups.recruits.sum(axis=1) - groups.exit * ~groups.replaces).max(initial=0))


def _fastest_growth(epoch: Epoch) -> float:
    """The root of the Euler-Lotka equation, from above, if every woman had a partner and nobody died early."""
    if epoch.births is None or epoch.age is None:
        return 0.0
    ages = np.linspace(epoch.age.enter, epoch.age.leave, 65)
    daughters = (1 - epoch.births.male_fraction) * np.diff(epoch.births.fertility.integral(ages)).max(axis=0)
    highest = epoch.births.fertility.y.max()
    rates = highest * np.append(0, np.geomspace(1e-3, 1, 64))
    return float(rates[np.exp(-np.outer(rates, ages[:-1])) @ daughters <= 1].min(initial=highest))
