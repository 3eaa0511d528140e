"""Proposing partners from nearby ages: composition and rejection over pairs of birth cohorts.

Two people meet and accept each other at the rate Omega / (Hm Hf) times their two demands times their chance. Over two
cohorts, that product is at most their two ceilings times their `nearness`. So two cohorts are drawn by that, then a
seat in each, and the excess is thinned away. Meetings that are sure to fail are never drawn.

Where that would take more proposals than there are meetings, as when demand is nearly gone, each person is drawn by
demand alone. The pools' floors are then minus infinity.

A layer's `cohort_rates` has a row of the second's cohorts for each of the first's, and last a row of the first's.
"""

import math

from abm.compiler import Row, compiled, count_in_block, inlined, prefetch
from abm.engine.cohorts import place_of, refit_cohorts
from abm.engine.demand import demand_of
from abm.engine.random import uniform
from abm.engine.records import NOBODY, LayerRules, Proposal
from abm.engine.rosters import fetch_person
from abm.engine.search import count_at_most
from abm.engine.world import World

AHEAD = 4  # proposals that are drawn early, so that their people can be fetched from memory in time


@inlined
def is_proposing(w: World, layer: LayerRules) -> bool:
    return w.has_cohorts and layer.cohort_mask != 0 and w.pools[layer.first].floor > 0


@inlined
def proposals_per_meeting(w: World, layer: LayerRules, men: float, women: float) -> float:
    """Given each sex's demand. Times the rate of meetings, it never rises as either does."""
    return w.cohort_rates[layer.index, layer.cohort_mask + 1, layer.cohort_mask] / (men * women)


@compiled
def _stack_cohorts(w: World, pool: int, nearness: Row, row: Row) -> float:
    total = 0.0
    for rank in range(len(row)):
        total += w.cohorts[pool, place_of(w, rank)].ceiling * nearness[rank]
        row[rank] = total
    return total


@inlined
def _draw_rank(w: World, row: Row) -> int:
    return min(count_at_most(row, uniform(w) * row[len(row) - 1]), len(row) - 1)


@inlined
def _seat_at(w: World, pool: int, place: int, level: float) -> tuple[int, int]:
    """The roster and the seat in which this level under a cohort's ceiling falls. In the slack, the seat is empty."""
    reaches, places = w.cohorts[pool, place].reaches, w.cohorts.shape[1]
    tier = min(count_in_block(reaches, 0, level) - 1, w.pools[pool].top_tier)
    number = w.pools[pool].first + tier * places + place
    return number, min(int((level - reaches[tier]) / w.rosters[number].bound), w.rosters[number].count)


@inlined
def _person_at(w: World, pool: int, place: int, level: float) -> tuple[int, float]:
    """With their roster's bound."""
    number, seat = _seat_at(w, pool, place, level)
    roster = w.rosters[number]
    return w.members[roster.start + seat] if seat < roster.count else NOBODY, roster.bound


@inlined
def _draw_side(w: World, proposal: Proposal, side: int, pool: int, rank: int) -> None:
    place = place_of(w, rank)
    proposal.place[side], proposal.level[side] = place, uniform(w) * w.cohorts[pool, place].ceiling
    roster, seat = _seat_at(w, pool, place, proposal.level[side])
    proposal.guess[side] = w.rosters[roster].start + seat
    prefetch(w.members, proposal.guess[side])


@compiled
def _draw_ahead(w: World, layer: LayerRules, proposal: Proposal) -> None:
    row = _draw_rank(w, w.cohort_rates[layer.index, layer.cohort_mask + 1])
    column = _draw_rank(w, w.cohort_rates[layer.index, row])
    proposal.nearness = w.nearness[layer.index, row, column]
    _draw_side(w, proposal, 0, layer.first, row)
    _draw_side(w, proposal, 1, layer.middle, column)


@compiled
def renew_proposals(w: World, layer: LayerRules) -> None:
    """Fit the rates to the cohorts again. Proposals drawn from the old ones are dropped."""
    refit_cohorts(w, layer.first)
    refit_cohorts(w, layer.middle)
    table, last = w.cohort_rates[layer.index], layer.cohort_mask + 1
    for rank in range(last):
        table[last, rank] = _stack_cohorts(w, layer.middle, w.nearness[layer.index, rank], table[rank])
    _stack_cohorts(w, layer.first, table[last], table[last])
    men, women = w.pools[layer.first], w.pools[layer.middle]
    if min(men.floor, women.floor) > 0 and proposals_per_meeting(w, layer, men.floor, women.floor) < 1:
        for turn in range(AHEAD):
            _draw_ahead(w, layer, w.proposals[layer.index, turn])
    else:
        men.floor = women.floor = -math.inf


@inlined
def _fetch_coming(w: World, layer: int, turn: int) -> None:
    """The people of the proposal after next, and the first one's partnership in the next."""
    later = w.proposals[layer, (turn + 2) % AHEAD]
    fetch_person(w, w.members[later.guess[0]])
    fetch_person(w, w.members[later.guess[1]])
    prefetch(w.pairs, w.people[w.members[w.proposals[layer, (turn + 1) % AHEAD].guess[0]]].link >> 1)


@inlined
def propose(w: World, layer: LayerRules) -> tuple[int, int, float]:
    """Two people, and how many times too often they are drawn, for their demand. NOBODY twice for an empty seat."""
    turn = w.proposals_made[layer.index] % AHEAD
    w.proposals_made[layer.index] += 1
    proposal = w.proposals[layer.index, turn]
    first, first_bound = _person_at(w, layer.first, proposal.place[0], proposal.level[0])
    second, second_bound = _person_at(w, layer.middle, proposal.place[1], proposal.level[1])
    bound = proposal.nearness * first_bound * second_bound
    _draw_ahead(w, layer, proposal)
    _fetch_coming(w, layer.index, turn)
    if min(first, second) != NOBODY:
        demands = demand_of(w, layer.index, first) * demand_of(w, layer.index, second)
        if demands > 0:
            return first, second, bound / demands
    return NOBODY, NOBODY, 1.0


@compiled
def draw_from_cohorts(w: World, layer: LayerRules, pool: int) -> int:
    """A person in proportion to demand, whatever their age. The pool must have some."""
    while True:
        level, place = uniform(w) * w.pools[pool].ceiling, 0
        while place < layer.cohort_mask and level >= w.cohorts[pool, place].ceiling:
            level, place = level - w.cohorts[pool, place].ceiling, place + 1
        person, bound = _person_at(w, pool, place, level)
        if person != NOBODY and uniform(w) * bound < demand_of(w, layer.index, person):
            return person
