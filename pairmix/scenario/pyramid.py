"""Resolve `age.initial`: weights by classes of age, which need not be the bands that are recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairmix.arrays import Floats
from pairmix.errors import suggest
from pairmix.model import Age
from pairmix.scenario.age_spans import ages_named, shared_edges, shares_between, spans_of, straddles
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import AMOUNT, SPAN
from pairmix.scenario.values import Context, PerGroup

NO_END = "inf"  # the `to` of an open class


@dataclass(frozen=True, eq=False)
class _Classes:
    spans: Floats  # (classes, 2)
    weights: Floats  # (classes,)
    notes: tuple[str, ...] = ()


def with_pyramid(age: Age, value: Any, context: Context) -> Age:
    """`age` with the pyramid that `value` gives: one for everyone, or one under each sex or group."""
    if isinstance(value, dict) and all(isinstance(part, dict | list) for part in value.values()):
        parts = {(key,): part for key, part in value.items()}
        chosen = PerGroup(AMOUNT, -1).read({key: position for position, key in enumerate(value)}, context).astype(int)
        for group in np.flatnonzero(chosen < 0)[:1]:
            raise BadKeyError(f"'{context.names[group]}' has no ages. Give weights for every group or sex.")
    else:
        parts, chosen = {(): value}, np.zeros(len(context.names), int)
    used, rows = np.unique(chosen, return_inverse=True)
    classes = {}
    for keys, part in (list(parts.items())[position] for position in used):
        with within(*keys):
            classes[keys] = _classes(part, age, context.time_unit)
    edges = shared_edges([each.spans for each in classes.values()], age)
    shares, notes = [], []
    for keys, each in classes.items():
        with within(*keys):
            weights = each.weights @ shares_between(each.spans, edges, age)
            if not weights.any():
                raise BadKeyError("every weight is 0. Give at least one band a weight.", parts[keys])
        shares.append(weights / weights.sum())
        notes += [*each.notes, *straddles(each.spans, age), *_open_ends(each, age)]
    said = " It ".join(dict.fromkeys(notes))
    return replace(
        age, initial=np.array(shares)[rows], initial_edges=edges, initial_note=said and f"age.initial {said}"
    )


def _classes(value: Any, age: Age, time_unit: str) -> _Classes:
    """From a weight for each of `age.bands`, a table keyed by labels, or rows of [from, to, weight]."""
    names = age.band_names
    if isinstance(value, list) and value and all(isinstance(row, list) and len(row) == 3 for row in value):
        return _rows(value, age, time_unit)
    if isinstance(value, list) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if not isinstance(value, dict):
        raise BadKeyError(f"give a weight for each of the {len(names)} bands: {', '.join(names)}.", value)
    weights = {}
    for key, weight in value.items():
        with within(key):
            weights[key] = AMOUNT.read(weight, time_unit)
    positions = {key: band for band, name in enumerate(names) for key in (name, f"{age.bands[band]:g}")}
    if not weights.keys() <= positions.keys():
        return _labelled(weights, age, time_unit)
    by_band = np.zeros(len(names))
    by_band[[positions[key] for key in weights]] = list(weights.values())
    return _Classes(np.column_stack([age.bands[:-1], age.bands[1:]]), by_band)


def _labelled(weights: dict[str, float], age: Age, time_unit: str) -> _Classes:
    if (spans := spans_of(list(weights), time_unit)) is None:
        for key in [key for key in weights if spans_of([key], time_unit) is None]:
            raise BadKeyError(f"there is no such band. {suggest(key, age.band_names)}", at=key)
        raise BadKeyError("these bands overlap, or differ in their unit. Give each age one weight.", list(weights))
    notes = []
    if spans.are_plain:
        notes.append(f"takes its keys for lower edges, and ends the last class at {spans.edges.max():g}.")
    for key, (low, high) in zip(weights, spans.edges, strict=True):
        if high <= age.enter or low >= age.leave:
            notes.append(f"leaves out {key}, since ages run from {age.enter:g} to {age.leave:g}.")
    return _Classes(spans.edges, np.array(list(weights.values())), tuple(notes))


def _rows(rows: list[list[Any]], age: Age, time_unit: str) -> _Classes:
    """The form in which a file is kept. Rows that overlap add up."""
    spans = np.array(
        [[SPAN.read(low, time_unit), np.inf if high == NO_END else SPAN.read(high, time_unit)] for low, high, _ in rows]
    )
    for row in np.flatnonzero(spans[:, 1] <= spans[:, 0])[:1]:
        raise BadKeyError("a row is [from, to, weight], and `to` is the greater age.", rows[row])
    edges = shared_edges([spans], age)
    empty = shares_between(spans, edges, age).sum(axis=0) == 0
    notes = [f"gives no ages from {ages_named(edges, empty)}, so nobody starts at them."] if empty.any() else []
    return _Classes(spans, np.array([AMOUNT.read(row[2], time_unit) for row in rows]), tuple(notes))


def _open_ends(classes: _Classes, age: Age) -> Iterator[str]:
    for low, high in classes.spans[classes.weights > 0]:
        if low < age.leave and np.isinf(high):
            yield f"puts all of the open class from {low:g} below age.leave, {age.leave:g}."
