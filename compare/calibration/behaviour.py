"""Priors for the common case in which only behaviour is observed, and no [uncertain] is written."""

from typing import Any

from compare.calibration.targets import Target
from pairmix.errors import InputError
from pairmix.model import Layer
from pairmix.scenario import Scenario
from pairmix.scenario.paths import value_at
from pairmix.scenario.quantities import year_in

_KEYS = {"partners": "activity", "paired": "dissolution", "concurrent": "while_paired"}


def behaviour_priors(scenario: Scenario, targets: list[Target]) -> dict[str, Any]:
    """An [uncertain] table, wide and flat in the logarithm, with the key that each target says most about."""
    table, year = {}, year_in(scenario.time_unit)
    for target in (target for target in targets if target.series.quantity in _KEYS):
        key, rate = _KEYS[target.series.quantity], max(target.observation.value, 0.01 / year)
        path = f"{_layer(scenario, target).key}.{key}"
        if key != "dissolution" and target.series.group:
            path += f".{target.series.group}"
        elif isinstance(value_at(scenario._written, path.split(".")), dict):
            raise InputError(f"{path} differs between groups, and one prior would undo that. Write [uncertain] for it.")
        low, high = {"activity": (rate / 3, 200 * rate), "dissolution": (0.01 / year, 50 / year)}.get(key, (0.001, 3))
        table[path] = {"low": low, "high": high, "scale": "log"}
    return table


def _layer(scenario: Scenario, target: Target) -> Layer:
    series = target.series
    layers = [
        of
        for of in scenario.model.layers
        if series.layer in (None, of.name) and (of.lasting or series.quantity == "partners")
    ]
    if len(layers) > 1:
        raise InputError(
            f"The target of {series.label} may be met in several layers. Give it a `layer`, or write [uncertain]."
        )
    return layers[0]
