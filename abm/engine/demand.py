"""Who is looking for partners, and how keenly.

Whatever changes a person's demand does so between `withdraw` and `offer`.
"""

from abm.compiler import compiled, inlined
from abm.engine import rosters
from abm.engine.random import uniform
from abm.engine.recording import count_person, recorded_experience
from abm.engine.records import NOBODY, LayerRules, Line, Offer
from abm.engine.traits import age_of, count_partners
from abm.engine.world import World

# A running sum this far below its ceiling is what rounding left of zero.
_ROUNDING = 1e-9


@inlined
def _offer_of(w: World, layer: LayerRules, person: int) -> Offer:
    traits = w.people[person]
    return w.offers[layer.index, traits.group, traits.stage, int(traits.link != NOBODY)]


@inlined
def _is_capped(w: World, layer: LayerRules, person: int) -> bool:
    return layer.max_partners > 0 and count_partners(w, person, layer.index) >= layer.max_partners


@inlined
def _line_of(w: World, layer: LayerRules, person: int) -> Line:
    return w.lines[layer.index, w.people[person].group, w.histories[person].mark]


@inlined
def _add_to_sums(w: World, layer: LayerRules, person: int, terms: Offer, sign: int) -> None:
    traits = w.people[person]
    supply = w.supply[recorded_experience(w, layer, person), layer.index, traits.group, traits.band]
    supply.level += sign * terms.availability
    supply.moment += sign * terms.availability * w.state.now
    if terms.roster == NOBODY or layer.even:
        return
    roster, demand = w.rosters[terms.roster], sign * terms.demand
    roster.available += sign * terms.availability
    if layer.by_age:
        line = _line_of(w, layer, person)
        roster.slope += demand * line.slope
        demand *= line.at_birth - line.slope * w.histories[person].born
    roster.demand += demand


@inlined
def _change_seat(w: World, layer: LayerRules, person: int, roster: int, sign: int) -> None:
    column = 1 + layer.index
    if sign > 0:
        w.seats[person, column] = rosters.add(w, roster, person)
    else:
        seat = w.seats[person, column]
        w.seats[rosters.remove(w, roster, seat), column] = seat


@inlined
def _change_offers(w: World, person: int, sign: int, reseat: bool) -> None:
    count_person(w, person, sign)
    for index in range(len(w.layers)):
        layer = w.layers[index]
        terms = _offer_of(w, layer, person)
        if terms.availability > 0 and not _is_capped(w, layer, person):
            _add_to_sums(w, layer, person, terms, sign)
            if reseat and terms.roster != NOBODY:
                _change_seat(w, layer, person, terms.roster, sign)


@compiled
def offer(w: World, person: int) -> None:
    """Count the person, and add their demand to every layer."""
    _change_offers(w, person, 1, True)


@compiled
def withdraw(w: World, person: int) -> None:
    """Undo `offer`."""
    _change_offers(w, person, -1, True)


@compiled
def recount(w: World, person: int, sign: int) -> None:
    """Add or remove the person in the running sums alone. Seats stay, so later picks are unaffected."""
    _change_offers(w, person, sign, False)


@inlined
def ceiling(w: World, first: int, end: int) -> float:
    """A bound on the demand in a span of rosters, which holds until the next event."""
    total = 0.0
    for roster in range(first, end):
        total += w.rosters[roster].count * w.rosters[roster].bound
    return total


@compiled
def total_demand(w: World, layer: LayerRules, first: int, end: int) -> float:
    """The exact demand in a span of rosters at this moment."""
    if layer.even:
        return ceiling(w, first, end)
    total = 0.0
    for index in range(first, end):
        roster = w.rosters[index]
        demand = roster.demand + roster.slope * w.state.now
        if roster.count and demand > _ROUNDING * roster.count * roster.bound:
            total += demand
    return total


@inlined
def _demand_of(w: World, layer: LayerRules, person: int) -> float:
    demand = _offer_of(w, layer, person).demand
    if layer.by_age:
        line = _line_of(w, layer, person)
        demand *= line.at_birth + line.slope * age_of(w, person)
    return demand


@inlined
def _pick_roster(w: World, first: int, end: int) -> int:
    if end - first == 1:
        return first
    target, reached, chosen = uniform(w) * ceiling(w, first, end), 0.0, first
    for roster in range(first, end - 1):
        reached += w.rosters[roster].count * w.rosters[roster].bound
        chosen += reached <= target
    return chosen


@compiled
def draw_seeker(w: World, layer: LayerRules, first: int, end: int) -> int:
    """A person from a span of rosters, in proportion to demand. The span must have some."""
    while True:
        roster = _pick_roster(w, first, end)
        person = rosters.pick_person(w, roster)
        if layer.even or uniform(w) * w.rosters[roster].bound < _demand_of(w, layer, person):
            return person
