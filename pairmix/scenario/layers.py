"""Resolve one partnership or contact layer."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from pairmix.arrays import Bools, Floats
from pairmix.curves import Curves
from pairmix.errors import suggest
from pairmix.model import Acceptance, Age, Epoch, Layer, Mixing
from pairmix.scenario.durations import relative_hazard
from pairmix.scenario.mixing import resolve_links, resolve_mixing
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.schema import (
    AcceptanceKeys,
    ContactKeys,
    DissolutionFactorKeys,
    FemaleChoiceKeys,
    PartnershipKeys,
)
from pairmix.scenario.values import Context
from pairmix.user_rule import UserRule

NAMED_BALANCES = ("harmonic", "geometric", "minimum")


class _Balance(NamedTuple):
    rule: Literal["harmonic", "geometric", "minimum", "female_choice"]
    female_choice: float = 0.0
    popularity: bool = False


class _Endings(NamedTuple):
    rates: Floats
    by_duration: Curves | None
    by_age: Curves
    factor: Floats


def layer_context(table: Any, context: Context) -> Context:
    """The context for a layer's values: `connections` makes it follow the one-sex rules."""
    connections = table.get("connections") if isinstance(table, dict) else None
    directed = isinstance(connections, dict) and connections.get("adjust") == "phi"
    return replace(context, one_sex=context.male is None or connections is not None, directed_phi=directed)


def resolve_layer(
    name: str, table: Any, context: Context, susceptibility: Floats, age: Age | None, *, lasting: bool, moves: bool
) -> Layer:
    """The layer as arrays. With `moves`, partners may end up in groups that are not linked."""
    _refuse_the_other_kinds_risk(table, lasting)
    context = layer_context(table, context)
    keys = PartnershipKeys.read(table, context) if lasting else ContactKeys.read(table, context)
    if context.male is not None and not context.one_sex and not context.can_meet().any():
        raise BadKeyError("all groups have the same sex, so nobody can meet. Remove `sex` for a one-sex population.")
    with within("connections", "links"):
        links = None if keys.connections is None else resolve_links(keys.connections.links, context)
    can_pair = context.can_meet() if links is None else links
    with within("mixing"):
        mixing = resolve_mixing(keys, links, age, context)
    with within("balance"):
        balance = _balance(keys.balance, mixing, keys.activity > 0, context)
    with within("acceptance"):
        acceptance = _acceptance(keys.acceptance, can_pair)
    risk, first_act = _per_act(keys) if isinstance(keys, PartnershipKeys) else (keys.transmission_probability, 0.0)
    endings = _endings(keys, context.can_meet() if moves else can_pair, context)
    return Layer(
        name=name,
        lasting=lasting,
        one_sex=context.one_sex,
        activity=keys.activity,
        activity_by_age=keys.activity_by_age,
        while_paired=keys.while_paired,
        saturation=keys.saturation,
        links=links,
        mixing=mixing,
        acceptance=acceptance,
        transmission=risk * susceptibility * context.can_meet(),
        first_act=first_act * susceptibility * context.can_meet(),
        balance=balance.rule,
        female_choice=balance.female_choice,
        popularity=balance.popularity,
        max_partners=keys.max_partners if isinstance(keys, PartnershipKeys) else None,
        dissolution=endings.rates,
        dissolution_by_duration=endings.by_duration,
        dissolution_by_age=endings.by_age,
        dissolution_factor=endings.factor,
    )


def _refuse_the_other_kinds_risk(table: Any, lasting: bool) -> None:
    """The nearest key is the wrong advice here, since one is a probability and the other a rate."""
    other = "transmission_probability" if lasting else "transmission"
    if isinstance(table, dict) and other in table and not (lasting and "acts" in table):
        rule = "a partnership has `transmission`, a rate while it lasts, and a contact has `transmission_probability`."
        remedy = "For a risk per act, add `acts`" if lasting else "Convert the value"
        raise BadKeyError(f"{rule} {remedy}, or change the layer's kind.", table[other], at=other)


def _per_act(keys: PartnershipKeys) -> tuple[Floats, Floats]:
    """The rate of transmission in a partnership, and the risk as it forms."""
    if keys.acts is None:
        if keys.first_act:
            raise BadKeyError(
                "this needs `acts`, which may be 0, and `transmission_probability`.", True, at="first_act"
            )
        return keys.transmission, 0 * keys.transmission
    if "transmission" in keys.model_fields_set:
        rule = "`acts` times `transmission_probability` takes the place of `transmission`. Keep one of the two forms."
        raise BadKeyError(rule, at="acts")
    if "transmission_probability" not in keys.model_fields_set:
        raise BadKeyError("`acts` needs this key, the risk per act. Add it.", at="transmission_probability")
    return keys.acts * keys.transmission_probability, keys.first_act * keys.transmission_probability


def _balance(value: Any, mixing: Mixing, active: Bools, context: Context) -> _Balance:
    if context.one_sex and value != "harmonic":
        raise BadKeyError("one-sex meetings need no balance rule. Remove it.", value)
    if isinstance(value, dict):
        keys = FemaleChoiceKeys.read(value, context)
        if popularity := keys.by == "popularity":
            _require_popular(mixing, active, context)
        return _Balance("female_choice", keys.female_choice, popularity)
    if value not in NAMED_BALANCES:
        remedy = suggest(str(value), [*NAMED_BALANCES, "{ female_choice = 0.5 }"])
        raise BadKeyError(f"not a balance rule. {remedy}", value)
    return _Balance(value)


def _require_popular(mixing: Mixing, active: Bools, context: Context) -> None:
    if mixing.kind != "phi" or mixing.age_kernel or (mixing.values < 0).any():
        raise BadKeyError("popularity needs a `mixing.phi` between groups, with no negative cell.", at="by")
    for name, row, is_active in zip(context.names, mixing.values, active, strict=True):
        if is_active and not row.any():
            raise BadKeyError(f"phi is 0 for every partner of '{name}', so it has no popularity. Raise one.", at="by")


def _acceptance(keys: AcceptanceKeys, can_pair: Bools) -> Acceptance:
    if keys.function is not None and not isinstance(keys.function, UserRule):
        raise BadKeyError('give a Python function, or "FILE.py:FUNCTION".', keys.function, at="function")
    return Acceptance(
        table=keys.table * can_pair,
        experience_q=keys.experience.q if keys.experience else None,
        age_gap=(keys.age_gap.mean, keys.age_gap.sd) if keys.age_gap else None,
        function=keys.function,
    )


def _endings(keys: PartnershipKeys | ContactKeys, can_pair: Bools, context: Context) -> _Endings:
    if isinstance(keys, ContactKeys):
        return _Endings(np.zeros(can_pair.shape), None, Curves.flat(1, len(can_pair)), np.ones((2, 2)))
    dissolution, by_duration = _dissolution(keys, can_pair.shape)
    for row, column in np.argwhere(np.isnan(dissolution) & can_pair)[:1]:
        place = f"dissolution.{context.names[row]}.{context.names[column]}"
        raise BadKeyError("every pair of groups that can be partners needs a rate. Add this one.", at=place)
    with within("dissolution_factor"):
        factor = _dissolution_factor(keys.dissolution_factor, context.one_sex)
    return _Endings(np.nan_to_num(dissolution) * context.can_meet(), by_duration, keys.dissolution_by_age, factor)


def _dissolution(keys: PartnershipKeys, shape: tuple[int, ...]) -> tuple[Floats, Curves | None]:
    """The rates, and the curve of a partnership's age that multiplies them, unless it is flat."""
    if duration := keys.duration:
        for key in sorted(keys.model_fields_set & {"dissolution", "dissolution_by_duration"}):
            raise BadKeyError(f"this takes the place of `{key}`. Keep one of them.", at="duration")
        with within("duration"):
            return np.full(shape, 1 / duration.mean), relative_hazard(duration.shape, duration.mean, duration.sd)
    if keys.dissolution is None:
        raise BadKeyError("this key is required. Add it.", at="dissolution")
    curve = keys.dissolution_by_duration.of(0)
    return (keys.dissolution * curve.y[0, 0], None) if curve.is_flat else (keys.dissolution, curve)


def _dissolution_factor(keys: DissolutionFactorKeys, one_sex: bool) -> Floats:
    by_sex = {"male_infected", "female_infected"}
    for key in sorted(keys.model_fields_set & (by_sex if one_sex else {"one_infected"})):
        remedy = "one_infected" if one_sex else "male_infected and female_infected"
        rule = f"this layer follows the {'one' if one_sex else 'two'}-sex rules. Use {remedy}."
        raise BadKeyError(rule, getattr(keys, key), at=key)
    first, second = (keys.one_infected,) * 2 if one_sex else (keys.male_infected, keys.female_infected)
    return np.array([[1.0, second], [first, keys.both_infected]])


def require_probable_acts(layer: Layer, epoch: Epoch) -> None:
    """Refuse multipliers that could lift the risk of a contact or a first act above 1, which could only be clipped."""
    if not (risk := layer.first_act if layer.lasting else layer.transmission).any():
        return
    infection, traits, names = epoch.infection, epoch.traits, epoch.groups.names
    ages = (epoch.age.enter, epoch.age.leave) if epoch.age else (0.0, 0.0)
    infector = infection.infectivity.max(axis=1) * infection.infectivity_by_infection_age.peak()
    infector = infector * infection.infectivity_by_age.peak(*ages) * traits.infectivity.max(axis=1)
    risk = risk * np.outer(infector, infection.susceptibility_by_age.peak(*ages) * traits.susceptibility.max(axis=1))
    for row, column in np.argwhere(risk > 1 + 1e-12)[:1]:
        raise BadKeyError(
            f"with the infectivity and susceptibility multipliers, the risk from '{names[row]}' to "
            f"'{names[column]}' reaches {risk[row, column]:g}. Lower them, so that it stays at most 1.",
            at="transmission_probability",
        )
