"""Passes over the whole population: at the start, at time 0, at a change, and against drift."""

from abm.compiler import compiled, entry_point
from abm.engine import birthdays
from abm.engine.demand import offer, recount
from abm.engine.infection import infect
from abm.engine.partnerships import seat_pair
from abm.engine.people import admit, seat_person
from abm.engine.random import uniform
from abm.engine.recording import log_event
from abm.engine.records import NOBODY, STARTED, STILL_OPEN, VACANT
from abm.engine.world import World


@compiled
def _clear_sums(w: World) -> None:
    for roster in w.rosters:
        roster.demand = roster.slope = roster.available = 0.0
    for supply in w.supply.flat:
        supply.moment -= supply.level * w.state.now
        supply.level = 0.0
    w.census[:] = 0
    w.shares[:] = 0.0
    w.pull[:] = 0.0
    w.state.steps_since_refresh = 0


@compiled
def refresh_sums(w: World) -> None:
    """Work out the running sums afresh, since rounding makes them drift."""
    _clear_sums(w)
    for person in range(w.state.people_used):
        if w.people[person].stage != VACANT:
            recount(w, person, 1)


@entry_point
def reseat_everyone(w: World) -> None:
    """Fill the empty rosters of a new epoch."""
    _clear_sums(w)
    w.state.birthdays = 0
    for roster in w.rosters:
        roster.ahead[0], roster.ahead[1], roster.ahead[2] = uniform(w), uniform(w), uniform(w)
    for person in range(w.state.people_used):
        if w.people[person].stage != VACANT:
            if w.rules.aged:
                birthdays.schedule(w, person)
            seat_person(w, person)
            offer(w, person)
    for pair in range(w.state.pairs_used):
        if w.pairs[pair].layer != NOBODY:
            seat_pair(w, pair)


@entry_point
def populate(w: World, group: int, size: int) -> None:
    """Add a group's first members. With age, their times of birth are already in the next slots."""
    for _ in range(size):
        admit(w, group, w.histories[w.state.people_used].born if w.rules.aged else 0.0, STARTED)


@entry_point
def seed_infection(w: World) -> None:
    for person in range(w.state.people_used):
        if w.people[person].stage != VACANT and uniform(w) < w.groups[w.people[person].group].initial:
            infect(w, person)


@entry_point
def log_open_partnerships(w: World) -> None:
    for pair in range(w.state.pairs_used):
        record = w.pairs[pair]
        if record.layer != NOBODY:
            log_event(w, STILL_OPEN, record.layer, record.person[0], record.person[1], w.pairs_began[pair])
