"""What is legal in a scenario, but more often forgotten than meant."""

import warnings
from collections.abc import Iterator

import numpy as np

from pairmix.errors import PairmixWarning
from pairmix.scenario.core import Scenario


def likely_slips(scenario: Scenario) -> Iterator[str]:
    """A sentence for each."""
    layers = [layer for epoch in scenario.epochs for layer in epoch.layers]
    is_idle = ~np.any([np.zeros(len(scenario.groups)), *(layer.activity for layer in layers)], axis=0)
    for group in np.flatnonzero(is_idle & (scenario.model.groups.size > 0)):
        yield f"'{scenario.groups[group]}' has no activity in any layer, so it never meets anyone."
    if scenario.has_infection and not any(layer.transmission.any() for layer in layers):
        yield "No layer transmits the infection. Set `transmission`, or `transmission_probability` for contacts."
    if scenario.has_infection and not scenario.at(0).infection.initial.any():
        yield "infection.initial is 0, so nobody is ever infected."
    for time in scenario.late_changes:
        yield f"The change at {time:g} has no effect, since the run ends at {scenario.run.duration:g}."


def warn_of_slips(scenario: Scenario) -> None:
    """Give each of `likely_slips` as a `PairmixWarning`."""
    for slip in likely_slips(scenario):
        warnings.warn(slip, PairmixWarning, stacklevel=3)
