"""The events of one person's life, and of one partnership's.

Each is given a uniform level under its roster's bound, and walks down the true rates. A level that is left
over at the end is a thinned event, and nothing happens.
"""

from abm.compiler import compiled, inlined
from abm.engine import people, rosters
from abm.engine.attributes import by_age, by_infection_age, group_of, is_infected, kind_of, partners_in
from abm.engine.births import give_birth
from abm.engine.care import visit
from abm.engine.infection import exposure, risk, transmit
from abm.engine.partnerships import couple_in, end_partnership, restlessness
from abm.engine.recording import counts_of
from abm.engine.records import (
    AIDS_BY_INFECTION_AGE,
    DISSOLVED,
    EXIT_BY_AGE,
    FERTILITY,
    NOBODY,
    Roster,
)
from abm.engine.search import first_above
from abm.engine.world import World


@inlined
def life_event(w: World, roster: Roster, level: float) -> bool:
    person = rosters.pick_person_with_partner(w, roster)
    if person == NOBODY:
        return False
    kind = w.people[person].kind
    if level >= w.kinds[kind].change:
        return _rarer_life_event(w, person, level - w.kinds[kind].change)
    stage = 0
    while w.transitions[kind, stage] <= level:
        stage += 1
    people.set_stage(w, person, stage)
    return True


@compiled
def _rarer_life_event(w: World, person: int, level: float) -> bool:
    kind = kind_of(w, person)
    if level < kind.move:
        people.move(w, person, first_above(w.moves, kind.group, level))
        return True
    level -= kind.move
    if level < kind.routine:
        return _routine_event(w, person, level)
    level -= kind.routine
    if level < kind.exit:
        counts_of(w, person).deaths += level < kind.death
        people.remove(w, person)
        return True
    level -= kind.exit
    if level < kind.recruit:
        people.enter(w, first_above(w.recruits, kind.group, level))
        return True
    return w.has_curves and _event_on_a_curve(w, person, level - kind.recruit)


@compiled
def _routine_event(w: World, person: int, level: float) -> bool:
    """A visit to a programme, or a switch of profile."""
    kind = w.people[person].kind
    number = first_above(w.routine_bounds, kind, level) - 1
    routine = w.routines[kind, number]
    level -= w.routine_bounds[kind, number]
    if routine.curve != NOBODY and level >= routine.rate * by_age(w, routine.curve, person):
        return False
    if number < len(w.clinics):
        visit(w, number, person)
    else:
        people.switch(w, person, routine.after)
    return True


@compiled
def _event_on_a_curve(w: World, person: int, level: float) -> bool:
    level -= by_age(w, EXIT_BY_AGE, person)
    if level < 0:
        people.remove(w, person)
        return True
    level -= by_infection_age(w, AIDS_BY_INFECTION_AGE, person) if is_infected(w, person) else 0.0
    if level < 0:
        people.progress_to_aids(w, person)
        return True
    return level < by_age(w, FERTILITY, person) and give_birth(w, person)


@inlined
def pair_event(w: World, roster: int, level: float) -> bool:
    pair = rosters.pick_pair(w, w.rosters[roster])
    if pair == NOBODY:
        return False
    layer, (first, second) = w.pairs[pair].layer, partners_in(w, pair)
    # Most endings are known before the partners are looked up, so the processor recovers early from a wrong guess.
    if level >= w.least_dissolution[roster]:
        level -= w.dissolution[couple_in(w, pair)] * restlessness(w, layer, first, second)
        if level >= 0:
            return _event_of_infection(w, layer, first, second, level)
    end_partnership(w, pair, DISSOLVED)
    return True


@inlined
def _event_of_infection(w: World, layer: int, first: int, second: int, level: float) -> bool:
    """A transmission between two partners, or their joint recovery."""
    source, target = exposure(w, first, second)
    if source != NOBODY:
        rate = w.couples[layer, group_of(w, source), group_of(w, target)].transmission
        if level < risk(w, rate, source, target):
            transmit(w, layer, source, target)
            return True
    if is_infected(w, first) and is_infected(w, second) and level < w.rules.joint_recovery:
        people.cure(w, first)
        people.cure(w, second)
        return True
    return False
