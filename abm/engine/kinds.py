"""The one way in which a person changes: to another kind, or another status."""

from abm.compiler import inlined, rarely
from abm.engine import rosters
from abm.engine.cohorts import add_to_cohort, cohort_of
from abm.engine.demand import add_demand
from abm.engine.recording import census_row, count_in, count_visits
from abm.engine.records import NOBODY, Offer
from abm.engine.world import World


@inlined
def _leave_roster(w: World, person: int, column: int, roster: int) -> None:
    seat = w.seats[person, column]
    w.seats[rosters.remove(w, w.rosters[roster], seat), column] = seat


@inlined
def _join_roster(w: World, person: int, column: int, roster: int) -> None:
    w.seats[person, column] = rosters.add(w, w.rosters[roster], person)


@inlined
def _count_offer(w: World, person: int, layer: int, offer: Offer, sign: int) -> int:
    """Add the person to the sums of a layer, or take them out. Returns their roster."""
    add_demand(w, layer, person, offer, sign)
    if not (w.has_cohorts and w.layers[layer].cohort_mask):
        return offer.roster
    place = cohort_of(w, person)
    add_to_cohort(w, offer, place, sign)
    return offer.roster + place


@inlined
def _change_offer(w: World, person: int, layer: int, old: Offer, new: Offer) -> None:
    if old.roster != NOBODY:
        _leave_roster(w, person, 1 + layer, _count_offer(w, person, layer, old, -1))
    if new.roster != NOBODY:
        _join_roster(w, person, 1 + layer, _count_offer(w, person, layer, new, 1))


@inlined
def _recast(w: World, person: int, kind: int, status: int, new_partners: int) -> None:
    traits = w.people[person]
    old_kind, old_status, row = traits.kind, traits.status, census_row(w, person, w.experience_stride)
    traits.kind, traits.status = kind, status
    if w.has_experience:
        w.experience[person] += new_partners
    count_in(w, row, old_kind, old_status, -1)
    count_in(w, row + new_partners * w.experience_stride, kind, status, 1)
    for layer in range(len(w.layers)):
        old, new = w.offers[old_kind, old_status, layer], w.offers[kind, status, layer]
        if old.terms != new.terms:
            _change_offer(w, person, layer, old, new)


@inlined
def set_status(w: World, person: int, status: int, new_partners: int) -> None:
    """After a partnership has begun or ended."""
    _recast(w, person, w.people[person].kind, status, new_partners)


@inlined
def become(w: World, person: int, kind: int) -> None:
    """Move the person to the rosters, sums and counts of `kind`. The caller sees to their partnerships."""
    old_roster, new_roster = w.kinds[w.people[person].kind].roster, w.kinds[kind].roster
    if old_roster != NOBODY:
        _leave_roster(w, person, 0, old_roster)
    if new_roster != NOBODY:
        _join_roster(w, person, 0, new_roster)
    if rarely(w.has_care_by_age):
        count_visits(w, person, 1)
    _recast(w, person, kind, w.people[person].status, 0)
    if rarely(w.has_care_by_age):
        count_visits(w, person, -1)
