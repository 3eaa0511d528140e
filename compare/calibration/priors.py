"""The priors of [uncertain]. Each is flat or normal on a scale of its own, and a *point* is a value on each."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from deterministic.fitting.one_table import Z
from pairmix.arrays import Floats
from pairmix.errors import InputError, suggest
from pairmix.scenario import Scenario
from pairmix.scenario.parameters import uses
from pairmix.scenario.paths import kind_at
from pairmix.scenario.problems import BadKeyError, in_context, within
from pairmix.scenario.quantities import MOMENT, REAL, Quantity
from pairmix.scenario.schema import PriorKeys
from pairmix.scenario.values import Context

SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {  # to each scale, and back
    "linear": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}
_NOT_OF_THE_MODEL = ("uncertain", "targets", "sweep")


@dataclass(frozen=True)
class Prior:
    """On its `scale`: flat within `width` of the `centre`, or else normal with that standard deviation."""

    path: str
    scale: str
    is_flat: bool
    centre: float
    width: float
    whole: bool = False


class Priors:
    """Independent priors. Points have the shape (n, priors)."""

    def __init__(self, priors: list[Prior]) -> None:
        self.each, self.paths = priors, [prior.path for prior in priors]
        self.is_flat = np.array([prior.is_flat for prior in priors])
        self.centre, self.width = np.array([(prior.centre, prior.width) for prior in priors]).T
        self.bounds = tuple(self.centre + sign * np.where(self.is_flat, self.width, np.inf) for sign in (-1, 1))

    def __len__(self) -> int:
        return len(self.each)

    def quantiles(self, shares: Floats) -> Floats:
        """The points at which each prior has reached these shares."""
        return self.centre + self.width * np.where(
            self.is_flat, 2 * shares - 1, special.ndtri(shares.clip(1e-12, 1 - 1e-12))
        )

    def residuals(self, points: Floats) -> Floats:
        """Within the bounds, the log density is minus half the sum of their squares."""
        return (points - self.centre) / self.width * ~self.is_flat

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        is_inside = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1)
        return np.where(is_inside, -(self.residuals(points) ** 2).sum(axis=1) / 2, -np.inf)

    def central_values(self) -> dict[str, Any]:
        """The scenario's values at each prior's median, by path."""
        return self.values(self.centre[None]).iloc[0].to_dict()

    def values(self, points: Floats) -> pd.DataFrame:
        """The scenario's values at each point, with a column per path."""
        columns = {prior: SCALES[prior.scale][1](column) for prior, column in zip(self.each, points.T, strict=True)}
        return pd.DataFrame({of.path: each.round().astype(int) if of.whole else each for of, each in columns.items()})


def without_data(scenario: Scenario, *also: str) -> Scenario:
    """The scenario without its priors, targets and sweep, or these other tables."""
    return scenario.with_values(dict.fromkeys((*_NOT_OF_THE_MODEL, *also)))


def read_priors(scenario: Scenario, table: dict[str, Any]) -> Priors:
    """The priors of an [uncertain] table, each tried on the scenario at both of its ends."""
    if not table:
        raise InputError(
            'The scenario has no [uncertain] values. Add some, as "infection.recovery" = { low = 0.5, high = 2 }.'
        )
    plain, priors = without_data(scenario), []
    for path, keys in _entries(table):
        with within("uncertain", path):
            prior = _prior(path, PriorKeys.read(keys, Context(scenario.time_unit)), _quantity(path, plain), plain)
        ends = Priors([prior]).quantiles(np.array([[0.0], [1.0]] if prior.is_flat else [[0.025], [0.975]]))
        for values in Priors([prior]).values(ends).to_dict("records"):
            with in_context(f"uncertain.{path} reaches {values[path]:g}"):
                plain.with_values({path: float(f"{values[path]:.14g}")})
        priors.append(prior)
    return Priors(priors)


def _entries(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted path without quotes as nested tables. A group may well be called `low` or `high`."""
    for key, value in table.items():
        if isinstance(value, dict) and any(isinstance(inner, dict) for inner in value.values()):
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _quantity(path: str, scenario: Scenario) -> Quantity:
    """A parameter is of the kind of the narrowest key that uses it."""
    keys, written = path.split("."), scenario._written
    if keys[0] == "parameters":
        if (name := ".".join(keys[1:])) not in written.get("parameters", {}):
            raise BadKeyError(f"there is no such parameter. {suggest(name, written.get('parameters', {}))}")
        kinds = (_kind_of_use(place, written) for place, used in uses(written).items() if used == name)
        return min(kinds, key=lambda quantity: (quantity.high, -quantity.low))
    if keys[0] == "run" or (kind := kind_at(keys, written)[0]) is None:
        with in_context(f"uncertain.{path}"):
            scenario.with_values({path: 1})  # a misspelt key gets its own message
        raise BadKeyError("this is not a number of the model. Name one, such as infection.recovery.")
    return kind.quantity


def _kind_of_use(place: str, written: dict[str, Any]) -> Quantity:
    if re.search(r"\]\.(at|until)$|\]\[1\]$", place):
        return MOMENT
    keys = re.sub(r"^.*\]\.(set|points)\.|\[\d+\]", "", place).split(".")
    kind = kind_at(keys, written)[0]
    return kind.quantity if kind else replace(REAL, whole=keys[-1] in ("count", "steps"))


def _prior(path: str, keys: PriorKeys, quantity: Quantity, scenario: Scenario) -> Prior:
    if (keys.low is None) == (keys.median is None) or (keys.median is not None and keys.scale):
        raise BadKeyError("give { low, high } with an optional `scale`, or { median, high }.")
    first = "low" if keys.median is None else "median"
    scale = keys.scale or ("linear" if keys.median is None else "logit" if quantity.high == 1 else "log")
    ends = []
    for key in (first, "high"):
        with within(key):
            number = quantity.read(getattr(keys, key), scenario.time_unit)
            if scale != "linear" and not 0 < number < (1 if scale == "logit" else np.inf):
                raise BadKeyError(f"this is not on the {scale} scale. Give a value inside the key's range.", number)
        ends.append(float(SCALES[scale][0](number)))
    if ends[1] <= ends[0]:
        raise BadKeyError(f"this must be above `{first}`.", keys.high, at="high")
    if keys.median is None:
        return Prior(path, scale, True, (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2, quantity.whole)
    return Prior(path, scale, False, ends[0], (ends[1] - ends[0]) / Z, quantity.whole)
