"""The terms of care, with the notification of partners, and of joint recovery."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.equations.builder import Builder
from deterministic.equations.rates import ONE
from deterministic.equations.space import EMPTY, Stars
from deterministic.equations.terms import Event, Factors
from pairmix.arrays import Ints


class _Outcomes(NamedTuple):
    """What becomes of the partners in some cells."""

    cells: Ints
    slots: Ints  # (n, width) after it
    ways: Ints  # in which like partners can come to that
    factors: Ints  # (n, any) whose product is the chance of each way


def add_joint_recovery(build: Builder) -> None:
    """Cures both of a pair."""
    space, cured = build.space, build.in_stage(0)
    both = build.ends.take(space.infected[build.ends.own] & space.infected[build.ends.partner])
    build.partners_become(Event.TREATMENT, both, (build.rates.joint_recovery(0),), cured, own=cured[both.own])


def add_care(build: Builder, programme: int) -> None:
    """A diagnosis, of a cell's own person or of a partner, treats them and each infected partner who is notified."""
    space, found = build.space, finding(build, programme)
    is_found = build.rates.pattern[found]
    cells, slots, ways, notified = _notifications(build, programme, np.flatnonzero(is_found[space.own[build.people]]))
    own, ends = space.own[cells], build.ends.take(is_found[build.ends.partner])
    for after, chance in treatments(build, programme):
        factors = found[own], chance[own], *notified.T
        build.out.jump(Event.TREATMENT, cells, factors, ways, own=after[own], slots=slots)
        for rows, own_after, own_chance in _fates(build, programme, ends.partner, ends.own):
            told = ends.take(rows)
            factors = found[told.partner], chance[told.partner], *own_chance
            build.partners_become(Event.TREATMENT, told, factors, after, own=own_after)


def finding(build: Builder, programme: int) -> Ints:
    """By class: the rate of being diagnosed."""
    return build.rates.finding(programme, build.space.group, build.space.cohort, build.space.state)


def treatments(build: Builder, programme: int) -> Iterator[tuple[Ints, Ints]]:
    """For each stage that the treated can end in, by class: the class after it, and its chance."""
    space, treats = build.space, build.rates.treats
    for stage in np.flatnonzero(treats.values[programme].any(axis=(0, 1))).tolist():
        yield build.in_stage(stage), treats(programme, space.group, space.stage, stage)


def _fates(build: Builder, programme: int, diagnosed: Ints, others: Ints) -> Iterator[tuple[Ints, Ints, Factors]]:
    """What can become of `others`, as partners of the `diagnosed`: the rows, their classes after, and two factors."""
    space, rates = build.space, build.rates
    notify = rates.notify(programme, space.group[diagnosed])
    is_open = space.infected[others] & rates.pattern[notify]
    stays = rates.unnotified(programme, space.group[diagnosed], space.group[others], space.stage[others])
    rows = np.flatnonzero(rates.pattern[stays := np.where(is_open, stays, ONE)])
    yield rows, others[rows], (stays[rows], np.full(len(rows), ONE))
    for after, chance in treatments(build, programme):
        rows = np.flatnonzero(is_open & rates.pattern[chance[others]] & (after[others] != others))
        yield rows, after[others[rows]], (notify[rows], chance[others[rows]])


def _notifications(build: Builder, programme: int, cells: Ints) -> _Outcomes:
    """Each way in which the partners of those diagnosed in `cells` can fare, taking the partners in turn."""
    space = build.space
    so_far = _Outcomes(cells, space.stars.slots[cells], np.ones(len(cells), int), np.zeros((len(cells), 0), int))
    for position in range(space.degree[cells].max(initial=0) * build.rates.notify.values[programme].any()):
        cells, slots, ways, factors = so_far
        layer, partner = space.layer_and_partner(slots[:, position])
        is_filled, parts = slots[:, position] != EMPTY, []
        for rows, after, chance in _fates(build, programme, space.own[cells], partner * is_filled):
            changed = slots[rows]
            changed[:, position] = space.slot(layer[rows], after) * is_filled[rows]
            parts.append((cells[rows], changed, ways[rows], np.column_stack([factors[rows], *chance])))
        so_far = _merged(build, _Outcomes(*map(np.concatenate, zip(*parts, strict=True))))
    return so_far


def _merged(build: Builder, outcomes: _Outcomes) -> _Outcomes:
    """Like partners may have had their fates in either order."""
    cells, slots, ways, factors = outcomes
    hashes = pd.util.hash_array(np.column_stack([-1 - cells, factors]).ravel()).reshape(len(cells), -1)
    _, first, same = np.unique(build.space.keys(Stars(0 * cells, slots)) + hashes.sum(axis=1), True, True)
    return _Outcomes(cells[first], slots[first], np.bincount(same, ways).astype(int), factors[first])
