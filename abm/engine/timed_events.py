"""The events of one person's life, and of one partnership's.

Each is given a uniform level under its roster's bound, and walks down the true rates. A level that is left
over at the end is a thinned event, and nothing happens.
"""

from abm.compiler import compiled, inlined, rarely
from abm.engine import people, rosters
from abm.engine.demography import give_birth
from abm.engine.infection import exposure, risk, transmit, treat_and_notify
from abm.engine.partnerships import end_partnership
from abm.engine.records import (
    AIDS_BY_INFECTION_AGE,
    DISSOLUTION_BY_AGE,
    DISSOLVED,
    EXIT_BY_AGE,
    FERTILITY,
    NOBODY,
    Roster,
)
from abm.engine.traits import by_age, by_infection_age, is_infected, kind_of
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
        people.move(w, person, _destination(w, kind.group, level))
    elif level < kind.move + kind.screening:
        treat_and_notify(w, person)
    elif level < kind.move + kind.screening + kind.exit:
        people.remove(w, person)
    else:
        return w.has_curves and _event_on_a_curve(w, person, level - kind.move - kind.screening - kind.exit)
    return True


@compiled
def _destination(w: World, group: int, level: float) -> int:
    low, high = 0, len(w.groups) - 1
    while low < high:
        middle = (low + high) >> 1
        if w.moves[group, middle] > level:
            high = middle
        else:
            low = middle + 1
    return low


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
def _dissolution_rate(w: World, pair: int, first: int, second: int) -> float:
    layer, rate = w.pairs[pair].layer, w.dissolution[w.pairs[pair].couple]
    # Without a factor, whether the pair ends is known before its people have been fetched.
    if w.has_dissolution_factor:
        rate *= w.layers[layer].dissolution_factor[int(is_infected(w, first)), int(is_infected(w, second))]
    if rarely(w.aged):
        curve = DISSOLUTION_BY_AGE + layer
        rate *= (by_age(w, curve, first) + by_age(w, curve, second)) / 2
    return rate


@inlined
def pair_event(w: World, roster: Roster, level: float) -> bool:
    pair = rosters.pick_pair(w, roster)
    if pair == NOBODY:
        return False
    layer, (first, second) = w.pairs[pair].layer, w.pairs[pair].person
    level -= _dissolution_rate(w, pair, first, second)
    if level < 0:
        end_partnership(w, pair, DISSOLVED)
        return True
    source, target = exposure(w, first, second)
    if source != NOBODY and level < risk(w, layer, source, target):
        transmit(w, layer, source, target)
        return True
    if is_infected(w, first) and is_infected(w, second) and level < w.rules.joint_recovery:
        people.cure(w, first)
        people.cure(w, second)
        return True
    return False
