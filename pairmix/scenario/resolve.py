"""From a scenario's written keys to the explicit model of one epoch."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.model import Age, Epoch, Infection, Layer
from pairmix.scenario.infection import resolve_infection
from pairmix.scenario.layers import require_probable_contacts, resolve_layer
from pairmix.scenario.population import (
    read_groups,
    require_plain_name,
    resolve_age,
    resolve_births,
    resolve_groups,
    steady_entry,
)
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import unit_named
from pairmix.scenario.schema import GroupKeys, InfectionKeys, ScenarioKeys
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


def default_entry(written: dict[str, Any]) -> Floats:
    """Each group's entry when its `entry` is left out and there are no births."""
    keys, groups, context = read_top_level(written)
    return steady_entry(groups, _age(keys, context))


def resolve_epoch(written: dict[str, Any], start: float, entry: Floats, children: Floats | float) -> Epoch:
    """The model that holds from `start`. `entry` is the default, and `children` adds to every entry."""
    keys, group_keys, context = read_top_level(written)
    age = _age(keys, context)
    with within("groups"):
        groups = resolve_groups(group_keys, entry, context)
        groups.entry[:] += children
    with within("births"):
        births = None if keys.births is None else resolve_births(keys.births, age, context)
    with within("infection"):
        infection_keys = InfectionKeys.read(keys.infection, context)
        infection = resolve_infection(infection_keys, context)
        _require_age(age, [key for key in _INFECTION_KEYS_OF_AGE if key in keys.infection])
    layers = tuple(_layers(keys, context, infection_keys.susceptibility, infection, age))
    epoch = Epoch(start, groups, layers, infection, age, births)
    for leaf in _leaves(epoch):
        if isinstance(leaf, np.ndarray):
            leaf.setflags(write=False)
    return epoch


def same_model(first: Epoch, second: Epoch) -> bool:
    """Whether two epochs differ in nothing but their start."""
    ours, theirs = list(_leaves(first))[1:], list(_leaves(second))[1:]
    return len(ours) == len(theirs) and all(map(_same_leaf, ours, theirs))


def _same_leaf(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray):
        return np.array_equal(ours, theirs, equal_nan=True)
    return type(ours) is type(theirs) and bool(ours == theirs)


def _leaves(value: Any) -> Iterator[Any]:
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        for part in value:
            yield from _leaves(part)
    else:
        yield value


def _age(keys: ScenarioKeys, context: Context) -> Age | None:
    with within("age"):
        return None if keys.age is None else resolve_age(keys.age, context)


def _layers(
    keys: ScenarioKeys, context: Context, susceptibility: Floats, infection: Infection, age: Age | None
) -> Iterator[Layer]:
    limits.require_at_most(len(keys.partnerships) + len(keys.contacts), limits.MAX_LAYERS, "layers", "Merge layers.")
    for name in keys.partnerships.keys() & keys.contacts.keys():
        raise BadKeyError("a partnership layer has this name too. Rename one of them.", at=f"contacts.{name}")
    moves = any(group.get("moves") for group in keys.groups.values())
    for section, tables in (("partnerships", keys.partnerships), ("contacts", keys.contacts)):
        lasting = section == "partnerships"
        if "activity" in tables:
            raise BadKeyError(f"a layer needs a name. Write [{section}.NAME], such as [{section}.main].", at=section)
        for name, table in tables.items():
            with within(section):
                require_plain_name(name)
            with within(section, name):
                layer = resolve_layer(name, table, context, susceptibility, lasting=lasting, moves=moves)
                _require_age(age, _keys_of_age(table, layer))
                if not layer.lasting:
                    require_probable_contacts(layer, infection, age, context.names)
            yield layer


def _keys_of_age(table: dict[str, Any], layer: Layer) -> list[str]:
    used = [key for key in _LAYER_KEYS_OF_AGE if key in table]
    used += ["mixing.neighbourhood"] if layer.mixing.age_kernel else []
    return used + (["acceptance.age_gap"] if layer.acceptance.age_gap else [])


def _require_age(age: Age | None, used: list[str]) -> None:
    if age is None and used:
        raise BadKeyError("this needs people to have ages. Add an [age] table, or remove the key.", at=used[0])
