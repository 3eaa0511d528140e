"""Proposing partners from nearby ages: composition and rejection over pairs of birth cohorts.

Two people meet and accept each other at the rate Omega / (Hm Hf) times their two demands times their chance. Over two
cohorts, that product is at most their two ceilings times their `nearness`. So two cohorts are drawn by that, then a
seat in each, and the excess is thinned away. Meetings that are sure to fail are never drawn.

Where that would take more proposals than there are meetings, as when demand is nearly gone, each person is drawn by
demand alone. The pools' floors are then minus infinity.

A layer's `proposals` has a row of the second's cohorts for each of the first's, and last a row of the first's.
"""

import math

from abm.compiler import Row, compiled, inlined
from abm.engine.cohorts import place_of, refit_cohorts
from abm.engine.demand import demand_of
from abm.engine.random import uniform
from abm.engine.records import NOBODY, LayerRules
from abm.engine.search import count_at_most
from abm.engine.world import World


@inlined
def is_proposing(w: World, layer: LayerRules) -> bool:
    return w.has_cohorts and layer.cohort_mask != 0 and w.pools[layer.first].floor > 0


@inlined
def proposals_per_meeting(w: World, layer: LayerRules, men: float, women: float) -> float:
    """Given each sex's demand. Times the rate of meetings, it never rises as either does."""
    return w.proposals[layer.index, layer.cohort_mask + 1, layer.cohort_mask] / (men * women)


@compiled
def _stack_cohorts(w: World, pool: int, nearness: Row, row: Row) -> float:
    total = 0.0
    for rank in range(len(row)):
        total += w.cohorts[pool, place_of(w, rank)].ceiling * nearness[rank]
        row[rank] = total
    return total


@compiled
def renew_proposals(w: World, layer: LayerRules) -> None:
    refit_cohorts(w, layer.first)
    refit_cohorts(w, layer.middle)
    table, last = w.proposals[layer.index], layer.cohort_mask + 1
    for rank in range(last):
        table[last, rank] = _stack_cohorts(w, layer.middle, w.nearness[layer.index, rank], table[rank])
    _stack_cohorts(w, layer.first, table[last], table[last])
    men, women = w.pools[layer.first], w.pools[layer.middle]
    if not (min(men.floor, women.floor) > 0 and proposals_per_meeting(w, layer, men.floor, women.floor) < 1):
        men.floor = women.floor = -math.inf


@inlined
def _draw_rank(w: World, row: Row) -> int:
    return min(count_at_most(row, uniform(w) * row[len(row) - 1]), len(row) - 1)


@inlined
def _seated_at(w: World, pool: int, place: int, level: float) -> tuple[int, float]:
    """Whoever holds this level under the cohort's ceiling, with their roster's bound. NOBODY, if it is in the slack."""
    chosen, start, reach, places = w.pools[pool].first + place, 0.0, 0.0, w.cohorts.shape[1]
    number = chosen + places
    while number < w.pools[pool].end:
        reach += w.rosters[number - places].count * w.rosters[number - places].bound
        is_beyond = reach <= level
        chosen, start, number = chosen + places * is_beyond, max(start, reach * is_beyond), number + places
    roster = w.rosters[chosen]
    seat = int((level - start) / roster.bound)
    return w.members[roster.start + seat] if seat < roster.count else NOBODY, roster.bound


@inlined
def _pick(w: World, pool: int, rank: int) -> tuple[int, float]:
    place = place_of(w, rank)
    return _seated_at(w, pool, place, uniform(w) * w.cohorts[pool, place].ceiling)


@inlined
def propose(w: World, layer: LayerRules) -> tuple[int, int, float]:
    """Two people, and what their chance of accepting is to be divided by. NOBODY twice if nothing comes of it."""
    row = _draw_rank(w, w.proposals[layer.index, layer.cohort_mask + 1])
    column = _draw_rank(w, w.proposals[layer.index, row])
    (first, first_bound), (second, second_bound) = _pick(w, layer.first, row), _pick(w, layer.middle, column)
    if min(first, second) != NOBODY:
        demands = demand_of(w, layer.index, first) * demand_of(w, layer.index, second)
        if demands > 0:
            return first, second, w.nearness[layer.index, row, column] * first_bound * second_bound / demands
    return NOBODY, NOBODY, 1.0


@compiled
def draw_from_cohorts(w: World, layer: LayerRules, pool: int) -> int:
    """A person in proportion to demand, whatever their age. The pool must have some."""
    while True:
        level, place = uniform(w) * w.pools[pool].ceiling, 0
        while place < layer.cohort_mask and level >= w.cohorts[pool, place].ceiling:
            level, place = level - w.cohorts[pool, place].ceiling, place + 1
        person, bound = _seated_at(w, pool, place, level)
        if person != NOBODY and uniform(w) * bound < demand_of(w, layer.index, person):
            return person
