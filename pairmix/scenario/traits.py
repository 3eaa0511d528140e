"""Resolve [traits] and [activity_spread] into profiles: a level of each trait, with a class of activity."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.curves import Curves
from pairmix.errors import suggest
from pairmix.model import Switch, Traits
from pairmix.scenario.population import require_plain_name
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quadrature import activity_classes
from pairmix.scenario.schema import STAGE_RATES, LevelKeys, SpreadKeys
from pairmix.scenario.values import Context

_MULTIPLIERS = ("susceptibility", "infectivity", "activity", "care")
# A trait's name becomes a column of the outcomes and of the log, and a value of `by`.
_COLUMNS = """source replicate start end group age band strain arm point trait level time person event stage born
    person_time susceptible_time infections incidence prevalence deaths tests diagnoses people infected
    activity_spread"""


class _Axis(NamedTuple):
    """One trait, or the spread of activity, with L levels."""

    columns: dict[str, Floats]  # (G, L): the share and each multiplier
    switches: list[tuple[Floats, Curves, list[int]]]  # rate (G,), its curve of age, and the level after it by level


def resolve_traits(tables: dict[str, Any], spread: dict[str, Any] | None, context: Context) -> Traits:
    """Traits are independent of each other, so a profile's share and multipliers are products."""
    axes, groups = [], len(context.names)
    for name, table in tables.items():
        with within("traits"):
            _require_name(name)
        with within("traits", name):
            axes.append(_trait(table, context))
    with within("activity_spread"):
        axes.append(_spread(SpreadKeys.read({"cv": 0} if spread is None else spread, context), groups))
    shape = [axis.columns["share"].shape[1] for axis in axes]
    limits.require_at_most(
        groups * math.prod(shape),
        limits.MAX_GROUPS,
        "combinations of groups, the levels of `traits` and the classes of `activity_spread`",
        "Use fewer of them.",
    )

    def product(column: str) -> Floats:
        parts = (axis.columns[column] for axis in axes)
        return reduce(lambda ours, theirs: (ours[:, :, None] * theirs[:, None]).reshape(groups, -1), parts)

    return Traits(
        names=tuple(tables),
        levels=tuple(map(tuple, tables.values())),
        spread=axes[-1].columns["activity"][0],
        switches=tuple(_switches(axes, shape)),
        **{column: product(column) for column in ("share", *_MULTIPLIERS)},
    )


def _require_name(name: str) -> None:
    require_plain_name(name)
    if name in _COLUMNS.split():
        raise BadKeyError("results have a column of this name already. Rename the trait.", at=name)


def _trait(table: Any, context: Context) -> _Axis:
    if not isinstance(table, dict) or len(table) < 2 or not all(isinstance(level, dict) for level in table.values()):
        rule = (
            "a trait has a table for each of two levels or more, such as [traits.prep.none] and [traits.prep.taking]."
        )
        raise BadKeyError(f"{rule} The first may be empty.")
    levels: dict[str, LevelKeys] = {}
    switches: list[tuple[Floats, Curves, list[int]]] = []
    for name, keys in table.items():
        require_plain_name(name)
        with within(name):
            levels[name] = LevelKeys.read(keys, context)
            switches += _leaving(name, levels[name], list(table), context)
    columns = {key: np.column_stack([getattr(level, key) for level in levels.values()]) for key in _MULTIPLIERS}
    return _Axis(columns | {"share": _shares(levels, context)}, switches)


def _leaving(
    origin: str, level: LevelKeys, names: list[str], context: Context
) -> Iterator[tuple[Floats, Curves, list[int]]]:
    for target, rate in level.to.items():
        with within("to", target):
            if target not in names:
                raise BadKeyError(f"the trait has no such level. {suggest(target, names)}", rate)
            if target == origin:
                raise BadKeyError("a level cannot lead to itself. Remove this rate.", rate)
            rates = STAGE_RATES.read(rate, context)
        yield rates, level.to_by_age, [names.index(target if name == origin else name) for name in names]


def _shares(levels: dict[str, LevelKeys], context: Context) -> Floats:
    shares, (first, keys) = np.column_stack([level.share for level in levels.values()]), next(iter(levels.items()))
    rest = 1 - shares[:, 1:].sum(axis=1)
    for group in np.flatnonzero(rest < -1e-9)[:1]:
        listed = ", ".join(f"{name}.share = {share:g}" for name, share in zip(levels, shares[group], strict=True))
        raise BadKeyError(f"the shares of '{context.names[group]}' sum to more than 1 ({listed}). Lower them.")
    if "share" in keys.model_fields_set and not np.allclose(keys.share, rest, rtol=0, atol=1e-9):
        raise BadKeyError("the first level has whatever share the others leave. Remove this one.", at=f"{first}.share")
    shares[:, 0] = rest.clip(0)
    return shares


def _spread(keys: SpreadKeys, groups: int) -> _Axis:
    multipliers, weights = activity_classes(keys.shape, keys.cv, keys.classes)
    ones, flat = np.ones((groups, len(weights))), Curves.flat(1, groups)
    redraws = [(np.full(groups, keys.redraw * weight), flat, [at] * len(weights)) for at, weight in enumerate(weights)]
    return _Axis(dict.fromkeys(_MULTIPLIERS, ones) | {"share": ones * weights, "activity": ones * multipliers}, redraws)


def _switches(axes: list[_Axis], shape: list[int]) -> Iterator[Switch]:
    profiles = np.arange(math.prod(shape)).reshape(shape)
    for number, axis in enumerate(axes):
        for rate, by_age, after in axis.switches:
            if rate.any() and len(after) > 1:
                yield Switch(rate, by_age, profiles.take(after, axis=number).ravel())
