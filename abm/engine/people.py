"""People arriving, leaving, and changing stage or group."""

from abm.compiler import compiled, inlined
from abm.engine import birthdays, rosters
from abm.engine.demand import offer, withdraw
from abm.engine.partnerships import end_all_partnerships, reseat_pairs
from abm.engine.recording import count_pair, count_person, log_person
from abm.engine.records import (
    CHANGED_STAGE,
    GOT_AIDS,
    LEFT,
    MOVED,
    NEEDS_ROOM,
    NOBODY,
    PARTNER_GOT_AIDS,
    PARTNER_LEFT,
    SUSCEPTIBLE,
    VACANT,
)
from abm.engine.traits import next_link
from abm.engine.world import World


@inlined
def _life_roster(w: World, person: int) -> int:
    return w.kinds[w.people[person].group, w.people[person].stage].roster


@inlined
def seat_person(w: World, person: int) -> None:
    """Start the clock of the person's own events: exit, recovery and the like."""
    roster = _life_roster(w, person)
    if roster != NOBODY:
        w.seats[person, 0] = rosters.add(w, roster, person)


@inlined
def _unseat_person(w: World, person: int) -> None:
    roster = _life_roster(w, person)
    if roster != NOBODY:
        seat = w.seats[person, 0]
        w.seats[rosters.remove(w, roster, seat), 0] = seat


@inlined
def _claim_slot(w: World) -> int:
    person = w.state.vacant_person
    if person != NOBODY:
        w.state.vacant_person = w.people[person].link
        return person
    w.state.people_used += 1
    if w.state.people_used == len(w.people):
        w.state.status = NEEDS_ROOM
    return w.state.people_used - 1


@compiled
def admit(w: World, group: int, born: float, how: int) -> None:
    """Add a person, single and susceptible, with no past partners."""
    person = _claim_slot(w)
    traits = w.people[person]
    traits.group, traits.stage, traits.band, traits.experience, traits.link = group, SUSCEPTIBLE, 0, 0, NOBODY
    if w.rules.has_history:
        w.histories[person].born, w.histories[person].serial = born, w.state.serials
    if w.rules.aged:
        birthdays.schedule(w, person)
    w.state.serials += 1
    w.state.population += 1
    seat_person(w, person)
    offer(w, person)
    log_person(w, how, person)


@compiled
def remove(w: World, person: int) -> None:
    """The person leaves for good, which frees their partners."""
    end_all_partnerships(w, person, PARTNER_LEFT)
    log_person(w, LEFT, person)
    withdraw(w, person)
    _unseat_person(w, person)
    if w.rules.aged:
        birthdays.cancel(w, person)
    w.state.population -= w.people[person].stage != w.rules.aids_stage
    w.people[person].stage, w.people[person].link = VACANT, w.state.vacant_person
    w.state.vacant_person = person


@inlined
def _become(w: World, person: int, group: int, stage: int, alters_demand: bool) -> None:
    if alters_demand:
        withdraw(w, person)
    else:
        count_person(w, person, -1)
    _unseat_person(w, person)
    w.people[person].group, w.people[person].stage = group, stage
    seat_person(w, person)
    reseat_pairs(w, person)
    if alters_demand:
        offer(w, person)
    else:
        count_person(w, person, 1)


@compiled
def set_stage(w: World, person: int, stage: int) -> None:
    _become(w, person, w.people[person].group, stage, w.rules.stage_alters_demand)
    log_person(w, CHANGED_STAGE, person)


@compiled
def _count_pairs(w: World, person: int, change: int) -> None:
    link = w.people[person].link
    while link != NOBODY:
        count_pair(w, link >> 1, change)
        link = next_link(w, link)


@compiled
def move(w: World, person: int, group: int) -> None:
    """The person joins another group, and keeps their partners."""
    _count_pairs(w, person, -1)
    _become(w, person, group, w.people[person].stage, True)
    _count_pairs(w, person, 1)
    log_person(w, MOVED, person)


@compiled
def progress_to_aids(w: World, person: int) -> None:
    """The person leaves their partners and the population, and is followed until death."""
    end_all_partnerships(w, person, PARTNER_GOT_AIDS)
    _become(w, person, w.people[person].group, w.rules.aids_stage, True)
    w.state.population -= 1
    log_person(w, GOT_AIDS, person)
