"""Catching the infection."""

from abm.compiler import inlined, rarely
from abm.engine.attributes import (
    by_age,
    by_infection_age,
    group_of,
    is_infected,
    kind_of,
    stage_of,
)
from abm.engine.people import set_stage
from abm.engine.random import uniform
from abm.engine.recording import counts_of, log_event
from abm.engine.records import (
    INFECTIVITY_BY_AGE,
    INFECTIVITY_BY_INFECTION_AGE,
    NOBODY,
    SUSCEPTIBILITY_BY_AGE,
    SUSCEPTIBLE,
    TRANSMITTED,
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
def risk(w: World, plain: float, source: int, target: int) -> float:
    """A `plain` rate or probability of transmission, times all that these two people multiply it by."""
    value = plain * kind_of(w, source).infectivity
    if rarely(w.has_profiles):
        value *= kind_of(w, target).susceptibility
    if rarely(w.has_risk_curves):
        value *= by_infection_age(w, INFECTIVITY_BY_INFECTION_AGE, source)
        value *= by_age(w, INFECTIVITY_BY_AGE, source) * by_age(w, SUSCEPTIBILITY_BY_AGE, target)
    return value


@inlined
def infect(w: World, person: int, stage: int) -> None:
    if w.has_history:
        w.histories[person].infected_at = w.state.now
    set_stage(w, person, stage)


@inlined
def transmit(w: World, layer: int, source: int, target: int) -> None:
    if rarely(w.logging):
        log_event(w, TRANSMITTED, layer, source, target, w.state.now)
    shares, stage = w.first_stages[group_of(w, target), stage_of(w, source)], 1
    level = uniform(w) if shares[stage] < 1 else 0.0
    while shares[stage] <= level:
        stage += 1
    infect(w, target, stage)
    counts_of(w, target).infections += 1


@inlined
def have_one_act(w: World, layer: int, first: int, second: int) -> None:
    """A contact, or the first act of a partnership."""
    source, target = exposure(w, first, second)
    if source != NOBODY:
        per_act = w.couples[layer, group_of(w, source), group_of(w, target)].one_act
        if uniform(w) < risk(w, per_act, source, target):
            transmit(w, layer, source, target)
