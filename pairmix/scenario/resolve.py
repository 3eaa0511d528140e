"""From a scenario's written keys to the explicit model of one epoch."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.model import Age, Epoch, Layer
from pairmix.scenario.care import resolve_care
from pairmix.scenario.infection import resolve_infection
from pairmix.scenario.layers import require_probable_acts, resolve_layer
from pairmix.scenario.population import (
    read_groups,
    require_plain_name,
    resolve_age,
    resolve_births,
    resolve_groups,
)
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import unit_named
from pairmix.scenario.schema import SUSCEPTIBILITY, GroupKeys, InfectionKeys, ScenarioKeys
from pairmix.scenario.traits import resolve_traits
from pairmix.scenario.values import Context

SCENARIO_FORMAT = 1

_LAYER_KEYS_OF_AGE = ("activity_by_age", "dissolution_by_age")
_INFECTION_KEYS_OF_AGE = ("infectivity_by_age", "susceptibility_by_age")


def read_top_level(written: dict[str, Any]) -> tuple[ScenarioKeys, dict[str, GroupKeys], Context]:
    """The top-level keys, the groups, and the context for everything else."""
    version = written.get("format", SCENARIO_FORMAT)
    if isinstance(version, int) and version > SCENARIO_FORMAT:
        raise BadKeyError(f"this pairmix reads formats up to {SCENARIO_FORMAT}. Upgrade it.", version, at="format")
    keys = ScenarioKeys.read(written, Context("year"))
    with within("time_unit"):
        time_unit = unit_named(keys.time_unit)
    with within("groups"):
        return keys, *read_groups(keys.groups, time_unit)


def resolve_epoch(
    written: dict[str, Any], start: float, context: Context, before: tuple[dict[str, Any], Epoch] | None = None
) -> Epoch:
    """The model that holds from `start`, with NaN for an `entry` that is left out.

    It shares each part of the epoch `before` whose keys, given beside it, are as they were.
    """
    keys, (old_keys, old) = ScenarioKeys.read(written, context), before or ({}, None)
    if tuple(keys.groups) != context.names:
        raise BadKeyError("a change cannot alter the groups. Set that from the start, and change only rates.")

    def part(name: str, resolve: Callable[[], Any], *others: str) -> Any:
        if old and all(written.get(table) == old_keys.get(table) for table in (name, *others)):
            return getattr(old, name)
        with within() if name == "traits" else within(name):  # which names its two tables itself
            return resolve()

    age = part("age", lambda: None if keys.age is None else resolve_age(keys.age, context))
    groups = part("groups", lambda: resolve_groups(read_groups(keys.groups, context.time_unit)[0], context))
    births = part("births", lambda: None if keys.births is None else resolve_births(keys.births, age, context))
    infection = part("infection", lambda: resolve_infection(InfectionKeys.read(keys.infection, context), context))
    traits = part("traits", lambda: resolve_traits(keys.traits, keys.activity_spread, context), "activity_spread")
    care = part("care", lambda: tuple(resolve_care(keys.care, infection, context)), "infection")
    _require_age(age, _keys_of_age_in(keys))
    layers = old.layers if old else ()
    kept = {layer.name: layer for layer in layers if _inputs(layer, written) == _inputs(layer, old_keys)}
    epoch = Epoch(start, groups, (), infection, age, births, traits, care, old.origin if old else 0.0)
    epoch = replace(epoch, layers=tuple(_layers(keys, context, epoch, kept)))
    _freeze(epoch, old)
    return epoch


def _keys_of_age_in(keys: ScenarioKeys) -> list[str]:
    """Those outside the layers."""
    used = [f"infection.{key}" for key in _INFECTION_KEYS_OF_AGE if key in keys.infection]
    used += [f"care.{name}.by_age" for name, table in keys.care.items() if "by_age" in table]
    levels = ((f"{name}.{level}", table) for name, trait in keys.traits.items() for level, table in trait.items())
    return used + [f"traits.{name}.to_by_age" for name, table in levels if "to_by_age" in table]


def same_model(first: Epoch, second: Epoch) -> bool:
    """Whether two epochs differ in nothing but their start."""
    return same(_parts(first)[1:], _parts(second)[1:])


def same(ours: Any, theirs: Any) -> bool:
    """Whether two parts of models, or tuples of them, hold equal values."""
    if ours is theirs or type(ours) is not type(theirs):
        return ours is theirs
    if isinstance(ours, np.ndarray):
        is_alike = ours.shape == theirs.shape  # equal bytes are quick to see, and count NaN as equal to itself
        return is_alike and (ours.tobytes() == theirs.tobytes() or bool((ours == theirs).all()))
    if parts := _parts(ours):
        return len(parts) == len(others := _parts(theirs)) and all(map(same, parts, others))
    return bool(ours == theirs)


def _parts(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else tuple(getattr(value, name) for name in _fields(value.__class__))


@functools.cache
def _fields(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()


def _freeze(value: Any, frozen: Any) -> None:
    """Make every array in `value` read-only, but for what it shares with `frozen`."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif value is not frozen:
        for part, old_part in zip_longest(_parts(value), _parts(frozen)):
            _freeze(part, old_part)


def _inputs(layer: Layer, written: dict[str, Any]) -> tuple[Any, ...]:
    """All the keys that a resolved layer depends on."""
    table = written.get("partnerships" if layer.lasting else "contacts", {}).get(layer.name)
    return table, written.get("infection", {}).get("susceptibility"), _has_moves(written["groups"])


def _has_moves(groups: dict[str, Any]) -> bool:
    return any(group.get("moves") for group in groups.values())


def _layers(keys: ScenarioKeys, context: Context, epoch: Epoch, kept: dict[str, Layer]) -> Iterator[Layer]:
    limits.require_at_most(len(keys.partnerships) + len(keys.contacts), limits.MAX_LAYERS, "layers", "Merge layers.")
    for name in keys.partnerships.keys() & keys.contacts.keys():
        raise BadKeyError("a partnership layer has this name too. Rename one of them.", at=f"contacts.{name}")
    moves, age = _has_moves(keys.groups), epoch.age
    susceptibility = SUSCEPTIBILITY.read(keys.infection.get("susceptibility", 1), context)
    for section, tables in (("partnerships", keys.partnerships), ("contacts", keys.contacts)):
        lasting = section == "partnerships"
        if "activity" in tables:
            raise BadKeyError(f"a layer needs a name. Write [{section}.NAME], such as [{section}.main].", at=section)
        for name, table in tables.items():
            with within(section):
                require_plain_name(name)
            with within(section, name):
                layer = kept.get(name) or resolve_layer(
                    name, table, context, susceptibility, age, lasting=lasting, moves=moves
                )
                _require_age(age, _keys_of_age(table, layer))
                require_probable_acts(layer, epoch)
            yield layer


def _keys_of_age(table: dict[str, Any], layer: Layer) -> list[str]:
    used = [key for key in _LAYER_KEYS_OF_AGE if key in table]
    used += ["mixing.neighbourhood"] if layer.mixing.age_kernel else []
    return used + (["acceptance.age_gap"] if layer.acceptance.age_gap else [])


def _require_age(age: Age | None, used: list[str]) -> None:
    if age is None and used:
        raise BadKeyError("this needs people to have ages. Add an [age] table, or remove the key.", at=used[0])
