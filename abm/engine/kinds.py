"""The one way in which a person changes: to another kind, or another status."""

from abm.compiler import inlined
from abm.engine import rosters
from abm.engine.demand import add_demand
from abm.engine.recording import count_person
from abm.engine.records import NOBODY
from abm.engine.world import World


@inlined
def _change_seat(w: World, person: int, column: int, old_roster: int, new_roster: int) -> None:
    if old_roster != new_roster:
        if old_roster != NOBODY:
            seat = w.seats[person, column]
            w.seats[rosters.remove(w, w.rosters[old_roster], seat), column] = seat
        if new_roster != NOBODY:
            w.seats[person, column] = rosters.add(w, w.rosters[new_roster], person)


@inlined
def _change_offers(w: World, person: int, kind: int, status: int) -> None:
    traits = w.people[person]
    old_kind, old_status = traits.kind, traits.status
    for layer in range(len(w.layers)):
        old, new = w.offers[old_kind, old_status, layer], w.offers[kind, status, layer]
        if old.terms != new.terms:
            if old.roster != NOBODY:
                add_demand(w, layer, person, old, -1)
            if new.roster != NOBODY:
                add_demand(w, layer, person, new, 1)
            _change_seat(w, person, 1 + layer, old.roster, new.roster)
    traits.kind, traits.status = kind, status


@inlined
def set_status(w: World, person: int, status: int, new_partners: int) -> None:
    """After a partnership has begun or ended."""
    count_person(w, person, -1)
    _change_offers(w, person, w.people[person].kind, status)
    w.people[person].experience += new_partners
    count_person(w, person, 1)


@inlined
def become(w: World, person: int, kind: int) -> None:
    """Move the person to the rosters, sums and counts of `kind`. The caller sees to their partnerships."""
    count_person(w, person, -1)
    _change_seat(w, person, 0, w.kinds[w.people[person].kind].roster, w.kinds[kind].roster)
    _change_offers(w, person, kind, w.people[person].status)
    count_person(w, person, 1)
