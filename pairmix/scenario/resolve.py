"""From a scenario's written keys to the explicit model of one epoch."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from itertools import zip_longest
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


def resolve_epoch(written: dict[str, Any], start: float, before: tuple[dict[str, Any], Epoch] | None = None) -> Epoch:
    """The model that holds from `start`, with NaN for an `entry` that is left out.

    It shares each part of the epoch `before` whose keys, given beside it, are as they were.
    """
    keys, group_keys, context = read_top_level(written)
    old_keys, old = before if before and before[1].groups.names == context.names else ({}, None)
    same = {table for table in ("groups", "age", "births", "infection") if written.get(table) == old_keys.get(table)}
    with within("age"):
        age = old.age if old and "age" in same else None if keys.age is None else resolve_age(keys.age, context)
    with within("groups"):
        groups = old.groups if old and "groups" in same else resolve_groups(group_keys, context)
    with within("births"):
        births = None if keys.births is None else resolve_births(keys.births, age, context)
    with within("infection"):
        infection_keys = InfectionKeys.read(keys.infection, context)
        infection = old.infection if old and "infection" in same else resolve_infection(infection_keys, context)
        _require_age(age, [key for key in _INFECTION_KEYS_OF_AGE if key in keys.infection])
    kept = (
        {layer.name: layer for layer in old.layers if _inputs(layer, written) == _inputs(layer, old_keys)}
        if old
        else {}
    )
    layers = tuple(_layers(keys, context, infection_keys.susceptibility, infection, age, kept))
    epoch = Epoch(start, groups, layers, infection, age, births)
    _freeze(epoch, old)
    return epoch


def same_model(first: Epoch, second: Epoch) -> bool:
    """Whether two epochs differ in nothing but their start."""
    return _same(_parts(first)[1:], _parts(second)[1:])


def _same(ours: Any, theirs: Any) -> bool:
    if ours is theirs or type(ours) is not type(theirs):
        return ours is theirs
    if isinstance(ours, np.ndarray):
        return np.array_equal(ours, theirs, equal_nan=True)
    if parts := _parts(ours):
        return len(parts) == len(others := _parts(theirs)) and all(map(_same, parts, others))
    return bool(ours == theirs)


def _parts(value: Any) -> tuple[Any, ...]:
    if is_dataclass(value):
        return tuple(getattr(value, field.name) for field in fields(value))
    return value if isinstance(value, tuple) else ()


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


def _layers(
    keys: ScenarioKeys,
    context: Context,
    susceptibility: Floats,
    infection: Infection,
    age: Age | None,
    kept: dict[str, Layer],
) -> Iterator[Layer]:
    limits.require_at_most(len(keys.partnerships) + len(keys.contacts), limits.MAX_LAYERS, "layers", "Merge layers.")
    for name in keys.partnerships.keys() & keys.contacts.keys():
        raise BadKeyError("a partnership layer has this name too. Rename one of them.", at=f"contacts.{name}")
    moves = _has_moves(keys.groups)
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
