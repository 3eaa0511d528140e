"""Meetings: how often they happen, and what comes of one."""

import math

from abm.compiler import compiled, inlined
from abm.engine.acceptance import accepts
from abm.engine.demand import ceiling, recount, total_demand
from abm.engine.group_mixing import draw_by_groups
from abm.engine.infection import exposure, risk, transmit
from abm.engine.partnerships import begin_partnership, gain_experience
from abm.engine.random import uniform
from abm.engine.recording import log_event, record_formation
from abm.engine.records import (
    CONTACT,
    FEMALE_CHOICE,
    GEOMETRIC,
    HARMONIC,
    MINIMUM,
    NOBODY,
    ONE_SEX,
    PROPORTIONATE,
    UNIT_PHI,
    LayerRules,
)
from abm.engine.traits import are_partners
from abm.engine.unit_phi import draw_at_random, draw_by_unit_phi
from abm.engine.world import World


@inlined
def _balanced(layer: LayerRules, men: float, women: float) -> float:
    """The rate of meetings, given each sex's demand. With one sex, everyone is in the second."""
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
def _balanced_ceiling(w: World, layer: LayerRules) -> float:
    return _balanced(layer, ceiling(w, layer.first, layer.middle), ceiling(w, layer.middle, layer.end))


@inlined
def meeting_bound(w: World, layer: LayerRules) -> float:
    """A bound on the layer's rate of meetings, which holds until the next event."""
    rate = _balanced_ceiling(w, layer) * layer.boost
    if layer.saturation > 0:
        rate *= w.state.population / (w.state.population + layer.saturation)
    return rate


@compiled
def _takes_place(w: World, layer: LayerRules) -> bool:
    """Thin the bound down to the exact rate, and count the meetings for which a sex has run out."""
    men, women = total_demand(w, layer, layer.first, layer.middle), total_demand(w, layer, layer.middle, layer.end)
    if uniform(w) * _balanced_ceiling(w, layer) >= _balanced(layer, men, women):
        return False
    if layer.balance == FEMALE_CHOICE and min(men, women) == 0:
        w.totals[layer.index].unmet += uniform(w) * layer.boost < 1
        return False
    return True


@inlined
def _draw_two(w: World, layer: LayerRules) -> tuple[int, int]:
    if layer.mixing == PROPORTIONATE:
        return draw_at_random(w, layer)
    return draw_by_unit_phi(w, layer) if layer.mixing == UNIT_PHI else draw_by_groups(w, layer)


@inlined
def _count_contact(w: World, person: int) -> None:
    if w.rules.by_experience:
        recount(w, person, -1)
    gain_experience(w, person)
    if w.rules.by_experience:
        recount(w, person, 1)


@compiled
def _have_contact(w: World, layer: LayerRules, first: int, second: int) -> None:
    _count_contact(w, first)
    _count_contact(w, second)
    if w.rules.logging:
        log_event(w, CONTACT, layer.index, first, second, w.state.now)
    source, target = exposure(w, first, second)
    if source != NOBODY and uniform(w) < risk(w, layer.index, source, target):
        transmit(w, layer.index, source, target)


@inlined
def meet(w: World, layer: LayerRules) -> bool:
    """One meeting. False if nothing came of it."""
    if (not layer.even or layer.balance == FEMALE_CHOICE) and not _takes_place(w, layer):
        return False
    first, second = _draw_two(w, layer)
    if first == second or are_partners(w, first, second) or not accepts(w, layer, first, second):
        return False
    record_formation(w, layer, first, second)
    if layer.lasting:
        begin_partnership(w, layer, first, second)
    else:
        _have_contact(w, layer, first, second)
    return True
