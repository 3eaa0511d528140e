"""Who is looking for partners, and how keenly.

A pool is the rosters of one sex in one layer, or of one group where the mixing needs that. It keeps
the exact sum of its members' demand, which between marked ages is a straight line in time.
"""

from abm.compiler import compiled, inlined, rarely
from abm.engine import rosters
from abm.engine.attributes import age_of
from abm.engine.cohorts import least_demand, mark_stale
from abm.engine.random import uniform
from abm.engine.records import NOBODY, LayerRules, Line, Offer, Pool
from abm.engine.world import World

# A running sum this far below its ceiling is what rounding left of zero.
_ROUNDING = 1e-9


@inlined
def _line_of(w: World, layer: int, person: int, offer: Offer) -> Line:
    return w.lines[layer, offer.group, w.ages[person].mark]


@inlined
def add_demand(w: World, layer: int, person: int, offer: Offer, sign: int) -> None:
    pool, demand = w.pools[offer.pool], sign * offer.demand
    if rarely(w.by_popularity):
        pool.available += sign * offer.availability
    if w.aged:
        line = _line_of(w, layer, person, offer)
        pool.slope += demand * line.slope
        demand *= line.at_birth - line.slope * w.ages[person].born
    pool.demand += demand
    # Someone who is added cannot lower the demand before their next mark, when they are taken out again.
    if sign < 0 and w.has_cohorts and rarely(least_demand(w, pool) < pool.floor):
        mark_stale(w)


@compiled
def add_all_demand(w: World, person: int, sign: int) -> None:
    """Add or remove the person in every layer's sums. Seats stay, so later picks are unaffected."""
    for layer in range(len(w.layers)):
        offer = w.offers[w.people[person].kind, w.people[person].status, layer]
        if offer.roster != NOBODY:
            add_demand(w, layer, person, offer, sign)


@inlined
def pool_demand(w: World, pool: Pool) -> float:
    """The exact demand at this moment."""
    demand = pool.demand + pool.slope * w.state.now if w.aged else pool.demand
    return demand if demand > _ROUNDING * pool.ceiling > 0 else 0.0


@inlined
def demand_of(w: World, layer: int, person: int) -> float:
    offer = w.offers[w.people[person].kind, w.people[person].status, layer]
    demand = offer.demand
    if w.aged:
        line = _line_of(w, layer, person, offer)
        demand *= line.at_birth + line.slope * age_of(w, person)
    return demand


@inlined
def _pick_roster(w: World, pool: Pool) -> int:
    chosen = pool.first
    if pool.end - pool.first > 1:
        target = uniform(w) * pool.ceiling
        for roster in range(pool.first, pool.end - 1):
            chosen += w.rosters[roster].reach <= target
    return chosen


@inlined
def draw_seeker(w: World, layer: LayerRules, pool: Pool) -> int:
    """A person from the pool, in proportion to demand. The pool must have some."""
    while True:
        roster = w.rosters[_pick_roster(w, pool)]
        person = rosters.pick_person(w, roster)
        if person != NOBODY and (layer.even or uniform(w) * roster.bound < demand_of(w, layer.index, person)):
            return person
