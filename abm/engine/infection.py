"""Catching the infection, and being cured of it."""

from abm.compiler import compiled, inlined, rarely
from abm.engine.people import cure, set_stage
from abm.engine.random import uniform
from abm.engine.recording import log_event
from abm.engine.records import (
    INFECTIVITY_BY_AGE,
    INFECTIVITY_BY_INFECTION_AGE,
    NOBODY,
    SUSCEPTIBILITY_BY_AGE,
    SUSCEPTIBLE,
    TRANSMITTED,
)
from abm.engine.traits import (
    by_age,
    by_infection_age,
    group_of,
    is_infected,
    kind_of,
    next_link,
    partner_through,
    stage_of,
)
from abm.engine.world import World


@inlined
def exposure(w: World, first: int, second: int) -> tuple[int, int]:
    """Which of two people could infect the other: (source, target), or NOBODY twice."""
    source, target = (second, first) if stage_of(w, first) == SUSCEPTIBLE else (first, second)
    if stage_of(w, target) == SUSCEPTIBLE and is_infected(w, source):
        return source, target
    return NOBODY, NOBODY


@inlined
def risk(w: World, layer: int, source: int, target: int) -> float:
    """The rate of transmission in a partnership, or its probability in a contact."""
    value = w.couples[layer, group_of(w, source), group_of(w, target)].transmission * kind_of(w, source).infectivity
    if rarely(w.has_curves):
        value *= by_infection_age(w, INFECTIVITY_BY_INFECTION_AGE, source)
        value *= by_age(w, INFECTIVITY_BY_AGE, source) * by_age(w, SUSCEPTIBILITY_BY_AGE, target)
    return value


@inlined
def _first_stage(w: World, person: int) -> int:
    """For a susceptible person, whose group's other stages are the kinds that follow their own."""
    target, stage = uniform(w), 1
    while w.kinds[w.people[person].kind + stage].start <= target:
        stage += 1
    return stage


@inlined
def infect(w: World, person: int) -> None:
    if rarely(w.has_history):
        w.histories[person].infected_at = w.state.now
    set_stage(w, person, _first_stage(w, person))


@inlined
def transmit(w: World, layer: int, source: int, target: int) -> None:
    w.infections[group_of(w, target), w.people[target].band] += 1
    if rarely(w.logging):
        log_event(w, TRANSMITTED, layer, source, target, w.state.now)
    infect(w, target)


@compiled
def treat_and_notify(w: World, person: int) -> None:
    """Screening has found the person. Each of their partners may be treated too."""
    cure(w, person)
    chance, link = w.groups[group_of(w, person)].notify, w.people[person].link
    while link != NOBODY:
        partner = partner_through(w, link)
        if is_infected(w, partner) and uniform(w) < chance:
            cure(w, partner)
        link = next_link(w, link)
