"""Resolve the programmes of [care]. `infection.screening` is shorthand for one more."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Bools, Floats
from pairmix.curves import Curves
from pairmix.model import Infection, Programme
from pairmix.scenario.infection import shares_of_stages, stage_named
from pairmix.scenario.population import require_plain_name
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import DAYS_IN
from pairmix.scenario.schema import STAGE_SHARES, CareKeys
from pairmix.scenario.values import Context


def resolve_care(tables: dict[str, Any], infection: Infection, context: Context) -> Iterator[Programme]:
    """The programmes that anyone visits. The others are only checked."""
    limits.require_at_most(len(tables), limits.MAX_PROGRAMMES, "programmes of care", "Merge programmes.")
    if infection.screening.any():
        groups, everyone = len(context.names), np.ones(len(infection.stages), bool)
        curing = _curing(infection)
        yield Programme(
            "", infection.screening, Curves.flat(1, groups), everyone, np.ones(groups), curing, infection.notify
        )
    for name, table in tables.items():
        require_plain_name(name)
        if not isinstance(table, dict):
            raise BadKeyError("a programme needs a name. Write [care.NAME], such as [care.screening].", table, at=name)
        with within(name):
            programme = _programme(name, CareKeys.read(table, context), infection, context)
        if programme.rate.any():
            yield programme


def _programme(name: str, keys: CareKeys, infection: Infection, context: Context) -> Programme:
    with within("stages"):
        comes = _comes(keys.stages, infection)
    with within("treats"):
        treats = _curing(infection) if keys.treats is None else _treats(keys.treats, infection, context)
    rate = _rate(keys, context)
    return Programme(name, rate, keys.by_age, comes, keys.sensitivity, treats, keys.notify, keys.look_back)


def _rate(keys: CareKeys, context: Context) -> Floats:
    if keys.coverage is None:
        if keys.rate is None:
            raise BadKeyError("this key is required, unless `coverage` is given. Add it.", at="rate")
        return keys.rate
    if keys.rate is not None:
        raise BadKeyError("this replaces `rate`. Keep one of them.", at="coverage")
    if (keys.coverage == 1).any():
        raise BadKeyError("no rate of visits reaches everyone within a year. Give a share below 1.", 1, at="coverage")
    return -np.log1p(-keys.coverage) * DAYS_IN[context.time_unit] / DAYS_IN["year"]


def _comes(stages: Any, infection: Infection) -> Bools:
    if stages is None:
        return np.ones(len(infection.stages), bool)
    if not (names := [stages] if isinstance(stages, str) else stages) or not isinstance(names, list):
        raise BadKeyError('give a list of the stages that come, such as ["symptomatic"].', stages)
    return np.isin(np.arange(len(infection.stages)), [stage_named(str(name), infection.stages) for name in names])


def _curing(infection: Infection) -> Floats:
    stages = np.arange(len(infection.stages))
    return np.tile(np.eye(len(stages))[np.where(infection.infected, 0, stages)], (len(infection.initial), 1, 1))


def _treats(table: dict[str, Any], infection: Infection, context: Context) -> Floats:
    treats = np.tile(np.eye(len(infection.stages)), (len(context.names), 1, 1))
    for name, value in table.items():
        with within(name):
            if not infection.infected[stage := stage_named(name, infection.stages)]:
                rule = "only the infected are diagnosed. For a vaccine or for prophylaxis, use [traits]."
                raise BadKeyError(rule, value)
            shares = shares_of_stages(STAGE_SHARES.read(value, context), infection.stages, context, whole=False)
        treats[:, stage] = shares
        treats[:, stage, stage] += (1 - shares.sum(axis=1)).clip(0).round(15)
    return treats
