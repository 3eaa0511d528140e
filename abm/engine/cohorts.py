"""Birth cohorts, by which a layer with a rule of age splits its rosters.

Two people's gap in age never changes, and nor does a person's cohort. So cohorts bound the chance that a meeting
succeeds, and nobody is moved as they age. A new cohort starts at each *tick*, in the place of one that has left.

Each pool keeps the total of each cohort's bounds between a floor and a ceiling, much as a roster has a quota.
"""

import math

from abm.compiler import add_in_block, compiled, inlined, rarely
from abm.engine.records import TIERS, Offer, Pool
from abm.engine.world import World

# No typed rates have this ratio, so rounding never decides whether a ceiling is passed.
_SLACK = math.pi / 40


@inlined
def cohort_of(w: World, person: int) -> int:
    """Its place among the C, which is a power of two."""
    return math.floor(w.ages[person].born * w.rules.cohorts_per_time) & (w.cohorts.shape[1] - 1)


@inlined
def place_of(w: World, rank: int) -> int:
    """The place of the cohort that has `rank` younger ones."""
    return (w.state.tick - w.rules.youngest_cohort - rank) & (w.cohorts.shape[1] - 1)


@inlined
def mark_stale(w: World) -> None:
    w.state.quotas_stale = w.state.cohorts_stale = True


@compiled
def start_tick(w: World, tick: int) -> None:
    w.state.tick, w.state.next_tick = tick, (tick + 1) / w.rules.cohorts_per_time
    mark_stale(w)


@inlined
def add_to_cohort(w: World, offer: Offer, place: int, sign: int) -> None:
    """Count a member in or out."""
    cohort = w.cohorts[offer.pool, place]
    change = sign * w.rosters[offer.roster + place].bound
    total = cohort.reaches[TIERS] + change
    add_in_block(cohort.reaches, 1 + offer.tier, change)
    if rarely(not cohort.floor <= total <= cohort.ceiling):
        mark_stale(w)


@inlined
def least_demand(w: World, pool: Pool) -> float:
    """Until the next tick, if nobody changes."""
    return pool.demand + min(pool.slope * w.state.now, pool.slope * w.state.next_tick)


@compiled
def refit_cohorts(w: World, index: int) -> None:
    """Work out the totals of the pool at this position afresh, and fit the floors and ceilings to them."""
    pool, places = w.pools[index], w.cohorts.shape[1]
    pool.ceiling = 0.0
    for place in range(places):
        cohort, total, largest = w.cohorts[index, place], 0.0, 0.0
        for tier in range(TIERS + 1):
            cohort.reaches[tier], number = total, pool.first + tier * places + place
            if number < pool.end and w.rosters[number].count:
                largest = w.rosters[number].bound
                total += w.rosters[number].count * largest
        slack = _SLACK * total + (1 + _SLACK) * largest
        cohort.floor, cohort.ceiling = total - 2 * slack, total + slack
        pool.ceiling += cohort.ceiling
    pool.floor = (1 - _SLACK / 2) * least_demand(w, pool)
