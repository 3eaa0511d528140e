"""The rates that the loop chooses by. They come from whole quotas, so they cannot drift."""

import math

from abm.compiler import compiled, inlined, rarely
from abm.engine.nearby import is_proposing, proposals_per_meeting, renew_proposals
from abm.engine.random import uniform
from abm.engine.records import GEOMETRIC, HARMONIC, MINIMUM, ONE_SEX, LayerRules
from abm.engine.rosters import renew_quota
from abm.engine.search import count_at_most
from abm.engine.world import World


@inlined
def _balanced(layer: LayerRules, men: float, women: float) -> float:
    if layer.balance == HARMONIC:
        return 2 * men * women / (men + women) if men > 0 else 0.0
    if layer.balance == ONE_SEX:
        return women / 2
    if layer.balance == GEOMETRIC:
        return math.sqrt(men * women)
    if layer.balance == MINIMUM:
        return min(men, women)
    return layer.female_choice * women + (1 - layer.female_choice) * men


@inlined
def meeting_rate(w: World, layer: LayerRules, men: float, women: float) -> float:
    """Given each sex's demand; with one sex, everyone's is the second. It never falls as either rises."""
    rate = _balanced(layer, men, women) * layer.boost
    if rarely(layer.saturation > 0):
        rate *= w.state.population / (w.state.population + layer.saturation)
    return rate


@inlined
def _stack(w: World, first: int, end: int) -> float:
    """Renew a span of rosters, give each the cumulative rate up to its own, and return their total."""
    total = 0.0
    for index in range(first, end):
        roster = w.rosters[index]
        renew_quota(w, roster)
        total += roster.quota * roster.bound
        roster.reach = total
    return total


@inlined
def _stack_pools(w: World, first: int, end: int) -> float:
    total = 0.0
    for index in range(first, end):
        pool = w.pools[index]
        pool.ceiling = _stack(w, pool.first, pool.end)
        total += pool.ceiling
    return total


@inlined
def _bound_meetings(w: World, layer: LayerRules) -> float:
    if not layer.cohort_mask:
        men, women = _stack_pools(w, layer.first, layer.middle), _stack_pools(w, layer.middle, layer.end)
        return meeting_rate(w, layer, men, women)
    if w.state.cohorts_stale:
        renew_proposals(w, layer)
    first, second = w.pools[layer.first], w.pools[layer.middle]
    if is_proposing(w, layer):
        return meeting_rate(w, layer, first.floor, second.floor) * proposals_per_meeting(
            w, layer, first.floor, second.floor
        )
    return meeting_rate(w, layer, first.ceiling, second.ceiling)


@inlined
def choose_channel(w: World) -> None:
    """Choose for the next random event already, so that the processor knows which way it will branch."""
    target = uniform(w) * w.state.total_rate
    channel = count_at_most(w.channels, target) - 1
    w.state.channel, w.state.level = channel, target - w.channels[channel]


@compiled
def renew_channels(w: World) -> None:
    """Write down where each channel starts: the timed rosters, each layer's meetings, then entry."""
    timed = w.rules.timed_rosters
    total = _stack(w, 0, timed)
    for roster in range(timed):
        w.channels[roster + 1] = w.rosters[roster].reach
    for index in range(len(w.layers)):
        total += _bound_meetings(w, w.layers[index])
        w.channels[timed + index + 1] = total
    w.state.total_rate = total + w.rules.entry
    w.state.mean_wait = 1 / w.state.total_rate if w.state.total_rate > 0 else 0.0
    w.state.quotas_stale = w.state.cohorts_stale = False
    choose_channel(w)
