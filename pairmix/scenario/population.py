"""Resolve the groups, their ages and births."""

from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.errors import suggest
from pairmix.model import Age, Births, Groups
from pairmix.scenario.compound_values import REPLACE, PerPerson
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.pyramid import with_pyramid
from pairmix.scenario.quantities import RATE, SPAN
from pairmix.scenario.schema import AgeKeys, BirthsKeys, GroupKeys
from pairmix.scenario.values import SEXES, Context

_RESERVED = (*SEXES, "susceptible", "file")
_DEFAULT_BANDS = 10


def require_plain_name(name: str) -> None:
    """Refuse a name for a group, layer or stage that a dotted path could not tell apart."""
    if not name.strip() or "." in name or name in _RESERVED:
        raise BadKeyError(f"a name has no dot, is not empty, and is not {', '.join(_RESERVED)}. Rename it.", at=name)


def read_groups(tables: dict[str, Any], time_unit: str) -> tuple[dict[str, GroupKeys], Context]:
    """Each group's keys, and the context in which every other table is read."""
    limits.require_at_most(len(tables), limits.MAX_GROUPS, "groups", "Merge groups that behave alike.")
    if not tables:
        raise BadKeyError("a scenario needs at least one group. Add one, with its `size`.")
    groups = {}
    for name, table in tables.items():
        require_plain_name(name)
        with within(name):
            groups[name] = GroupKeys.read(table, Context(time_unit))
    limits.require_at_most(sum(keys.size for keys in groups.values()), limits.MAX_PEOPLE, "people", "Use fewer.")
    sexless = [name for name, keys in groups.items() if keys.sex is None]
    if sexless and len(sexless) < len(groups):
        raise BadKeyError("other groups have a sex. Give every group one, or none.", at=f"{sexless[0]}.sex")
    male = None if sexless else np.array([keys.sex == "male" for keys in groups.values()])
    return groups, Context(time_unit, tuple(groups), male)


def resolve_groups(groups: dict[str, GroupKeys], context: Context) -> Groups:
    """The groups as arrays. An `entry` that is left out is NaN."""
    keys = list(groups.values())
    return Groups(
        names=context.names,
        male=context.male,
        size=np.array([group.size for group in keys]),
        exit=np.array([group.exit for group in keys], float),
        entry=np.array([0 if isinstance(group.entry, str | PerPerson) else group.entry for group in keys], float),
        replaces=np.array([group.entry == REPLACE for group in keys]),
        recruits=np.column_stack([_recruits(name, group, context) for name, group in groups.items()]),
        moves=np.array([_moves(name, group, context) for name, group in groups.items()]),
    )


def _recruits(name: str, keys: GroupKeys, context: Context) -> Floats:
    rates = np.zeros(len(context.names))
    if isinstance(keys.entry, PerPerson):
        with within(name, "entry", "of"):
            rates[context.select(keys.entry.of or name)] = keys.entry.per_person
    return rates


def _moves(origin: str, keys: GroupKeys, context: Context) -> Floats:
    rates = np.zeros(len(context.names))
    for name, rate in keys.moves.items():
        with within(origin, "moves", name):
            if name not in context.names:
                raise BadKeyError(f"there is no such group. {suggest(name, context.names)}", rate)
            if name == origin:
                raise BadKeyError("a move leads to another group. Remove this one.", rate)
            target = context.names.index(name)
            if context.male is not None and context.male[target] != (keys.sex == "male"):
                raise BadKeyError(f"'{origin}' and '{name}' differ in sex. Move people within their sex.", rate)
            rates[target] = RATE.read(rate, context.time_unit)
    return rates


def resolve_age(table: dict[str, Any], context: Context) -> Age:
    """The [age] table."""
    keys = AgeKeys.read(table, context)
    if keys.leave <= keys.enter:
        raise BadKeyError(f"people must leave later than they enter, at {keys.enter:g}.", table["leave"], at="leave")
    with within("bands"):
        bands = _bands(keys, context)
    age = Age(keys.enter, keys.leave, bands, keys.exit, keys.entry_by_age, initial=None, initial_edges=bands)
    if age.entry_by_age is not None:
        for name, peak in zip(context.names, age.entry_by_age.peak(age.enter, age.leave), strict=True):
            if peak == 0:
                rule = f"'{name}' has no weight at any age from `enter` to `leave`. Give it a curve above 0."
                raise BadKeyError(rule, at="entry_by_age")
    with within("initial"):
        return age if keys.initial is None else with_pyramid(age, keys.initial, context)


def _bands(keys: AgeKeys, context: Context) -> Floats:
    if keys.bands is None:
        return np.linspace(keys.enter, keys.leave, _DEFAULT_BANDS + 1)
    edges = np.array([SPAN.read(edge, context.time_unit) for edge in keys.bands])
    if (np.diff(edges) <= 0).any():
        raise BadKeyError("the edges must rise. Sort them and remove repeats.", keys.bands)
    if ((edges < keys.enter) | (edges > keys.leave)).any():
        rule = f"every edge lies from `enter` to `leave`, {keys.enter:g} to {keys.leave:g}. Remove the others."
        raise BadKeyError(rule, keys.bands)
    edges = np.union1d(edges, [keys.enter, keys.leave])
    limits.require_at_most(len(edges) - 1, limits.MAX_BANDS, "age bands", "Use wider bands.")
    return edges


def resolve_births(table: dict[str, Any], age: Age | None, context: Context) -> Births:
    """The [births] table."""
    if context.male is None or context.male.all() or not context.male.any():
        raise BadKeyError("births need two sexes. Give every group a `sex`, or remove [births].")
    if age is None:
        raise BadKeyError("births need an [age] table, which says when children enter. Add one.")
    keys = BirthsKeys.read(table, context)
    return Births(keys.fertility, keys.male_fraction)
