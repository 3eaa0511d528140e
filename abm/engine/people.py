"""People arriving, leaving, and changing stage, group or profile."""

from abm.compiler import compiled, inlined, rarely
from abm.engine import ageing
from abm.engine.attributes import curve_at, group_of, kind_for, kind_of, stage_of
from abm.engine.cohorts import cohort_of
from abm.engine.kinds import become
from abm.engine.partnerships import count_pairs, end_all_partnerships, reseat_pairs
from abm.engine.random import uniform
from abm.engine.recording import log_person
from abm.engine.records import (
    CHANGED_STAGE,
    ENTERED,
    ENTRY_BY_AGE,
    GOT_AIDS,
    LEFT,
    MOVED,
    NEEDS_ROOM,
    NOBODY,
    PARTNER_GOT_AIDS,
    PARTNER_LEFT,
    SINGLE,
    SUSCEPTIBLE,
    SWITCHED,
    VACANT,
)
from abm.engine.search import first_above
from abm.engine.world import World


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


@inlined
def _take_places(w: World, person: int, group: int, count: int) -> None:
    """Rosters have room for only so many more of the person's group, and of their cohort."""
    w.spare_places[group] -= count
    if w.has_cohorts:
        w.spare_in_cohorts[cohort_of(w, person)] -= count
    if w.spare_places[group] == 0 or (w.has_cohorts and w.spare_in_cohorts[cohort_of(w, person)] == 0):
        w.state.status = NEEDS_ROOM


@compiled
def _change_kind(w: World, person: int, kind: int) -> None:
    become(w, person, kind)
    reseat_pairs(w, person)


@compiled
def admit(w: World, group: int, born: float, how: int) -> None:
    """Add a person, single and susceptible, with no past partners."""
    person = _claim_slot(w)
    traits = w.people[person]
    traits.kind, traits.status, traits.band, traits.link = VACANT, SINGLE, 0, NOBODY
    if w.has_experience:
        w.experience[person] = 0
    if w.has_history:
        w.ages[person].born, w.histories[person].serial = born, w.state.serials
    if w.aged:
        ageing.find_mark(w, person)
    if rarely(len(w.traces) > 0):
        w.traces[person].latest = w.traces[person].reached_in = NOBODY
    w.state.serials += 1
    w.state.population += 1
    w.state.quotas_stale |= w.rules.saturates
    _take_places(w, person, group, 1)
    profile = first_above(w.first_profiles, group, uniform(w)) if rarely(w.has_profiles) else 0
    _change_kind(w, person, kind_for(w, group, profile, SUSCEPTIBLE))
    log_person(w, how, person)


@compiled
def _entering_age(w: World, group: int) -> float:
    while w.rules.spread_entry:
        age = w.marks[0] + uniform(w) * (w.marks[len(w.marks) - 1] - w.marks[0])
        if uniform(w) * w.groups[group].entry_peak < curve_at(w, ENTRY_BY_AGE, group, age):
            return age
    return w.marks[0]


@compiled
def enter(w: World, group: int) -> None:
    admit(w, group, w.state.now - _entering_age(w, group), ENTERED)


@inlined
def _uncount(w: World, group: int) -> None:
    """Someone has stopped being one of the group's people, other than by a move."""
    w.state.population -= 1
    if w.groups[group].replaces:
        enter(w, group)


@compiled
def remove(w: World, person: int) -> None:
    """The person leaves for good, which frees their partners."""
    end_all_partnerships(w, person, PARTNER_LEFT)
    log_person(w, LEFT, person)
    group, was_counted = group_of(w, person), stage_of(w, person) != w.rules.aids_stage
    _take_places(w, person, group, -1)
    _change_kind(w, person, VACANT)
    if w.aged:
        ageing.leave_line(w, person)
    w.people[person].link = w.state.vacant_person
    w.state.vacant_person = person
    if was_counted:
        _uncount(w, group)


@inlined
def set_stage(w: World, person: int, stage: int) -> None:
    become(w, person, w.people[person].kind - stage_of(w, person) + stage)
    reseat_pairs(w, person)
    log_person(w, CHANGED_STAGE, person)


@compiled
def cure(w: World, person: int) -> None:
    set_stage(w, person, SUSCEPTIBLE)


@compiled
def switch(w: World, person: int, kind: int) -> None:
    """The person takes on another profile."""
    _change_kind(w, person, kind)
    log_person(w, SWITCHED, person)


@compiled
def move(w: World, person: int, group: int) -> None:
    """The person joins another group, and keeps their partners."""
    _take_places(w, person, group_of(w, person), -1)
    _take_places(w, person, group, 1)
    count_pairs(w, person, -1)
    _change_kind(w, person, kind_for(w, group, kind_of(w, person).profile, stage_of(w, person)))
    count_pairs(w, person, 1)
    log_person(w, MOVED, person)


@compiled
def progress_to_aids(w: World, person: int) -> None:
    """The person leaves their partners and the population, and is followed until death."""
    end_all_partnerships(w, person, PARTNER_GOT_AIDS)
    _change_kind(w, person, w.people[person].kind - stage_of(w, person) + w.rules.aids_stage)
    log_person(w, GOT_AIDS, person)
    _uncount(w, group_of(w, person))
