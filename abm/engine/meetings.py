"""One meeting, and what comes of it."""

from abm.compiler import compiled, inlined, rarely
from abm.engine.acceptance import accepts
from abm.engine.attributes import are_partners
from abm.engine.channels import meeting_rate
from abm.engine.demand import pool_demand
from abm.engine.group_mixing import draw_by_groups
from abm.engine.infection import have_one_act
from abm.engine.nearby import draw_from_cohorts, is_proposing, proposals_per_meeting, propose
from abm.engine.partnerships import begin_partnership, require_room_for_experience
from abm.engine.recording import count_person, log_event, record_formation
from abm.engine.records import CONTACT, FEMALE_CHOICE, PREFERRED, PROPORTIONATE, UNIT_PHI, LayerRules
from abm.engine.tracing import remember
from abm.engine.unit_phi import draw_at_random, draw_by_unit_phi
from abm.engine.world import World


@compiled
def _demand_in(w: World, first: int, end: int) -> float:
    total = 0.0
    for pool in range(first, end):
        total += pool_demand(w, w.pools[pool])
    return total


@inlined
def _takes_place(w: World, layer: LayerRules, level: float) -> bool:
    """Thin the bound down to the exact rate, and count the meetings for which a sex has run out."""
    if rarely(layer.mixing >= PREFERRED):
        men, women = _demand_in(w, layer.first, layer.middle), _demand_in(w, layer.middle, layer.end)
    else:
        men, women = pool_demand(w, w.pools[layer.first]), pool_demand(w, w.pools[layer.middle])
    rate = meeting_rate(w, layer, men, women)
    if rarely(layer.balance == FEMALE_CHOICE and min(men, women) == 0):
        w.totals[layer.index].unmet += level * layer.boost < rate
        return False
    return level < (rate * proposals_per_meeting(w, layer, men, women) if is_proposing(w, layer) else rate)


@inlined
def _draw_two(w: World, layer: LayerRules) -> tuple[int, int]:
    if w.has_cohorts and layer.cohort_mask:
        return draw_from_cohorts(w, layer, layer.first), draw_from_cohorts(w, layer, layer.middle)
    if layer.mixing == PROPORTIONATE:
        return draw_at_random(w, layer)
    return draw_by_unit_phi(w, layer) if layer.mixing == UNIT_PHI else draw_by_groups(w, layer)


@inlined
def _count_contact(w: World, person: int) -> None:
    count_person(w, person, -1)
    w.experience[person] += 1
    count_person(w, person, 1)
    require_room_for_experience(w, person)


@compiled
def _have_contact(w: World, layer: LayerRules, first: int, second: int) -> None:
    if w.has_experience:
        _count_contact(w, first)
        _count_contact(w, second)
    if rarely(w.logging):
        log_event(w, CONTACT, layer.index, first, second, w.state.now)
    if rarely(len(w.traces) > 0):
        remember(w, first, second)
    have_one_act(w, layer.index, first, second)


@compiled
def _have_first_act(w: World, layer: LayerRules, first: int, second: int) -> None:
    have_one_act(w, layer.index, first, second)


@inlined
def meet(w: World, layer: LayerRules, level: float) -> bool:
    """A meeting, if `level` is under its exact rate. False if nothing came of it."""
    if not _takes_place(w, layer, level):
        return False
    if is_proposing(w, layer):
        first, second, excess = propose(w, layer)
    else:
        (first, second), excess = _draw_two(w, layer), 1.0
    if first == second or not accepts(w, layer, first, second, excess) or are_partners(w, first, second):
        return False
    record_formation(w, layer, first, second)
    if layer.lasting:
        begin_partnership(w, layer, first, second)
        if rarely(w.has_first_act):
            _have_first_act(w, layer, first, second)
    else:
        _have_contact(w, layer, first, second)
    return True
