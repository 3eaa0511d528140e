"""Passes over the whole population: at the start, at time 0, at a change or an import, and against drift."""

import math

from abm.compiler import compiled, entry_point, inlined
from abm.engine import ageing
from abm.engine.attributes import group_of, stage_of
from abm.engine.cohorts import start_tick
from abm.engine.demand import add_all_demand, add_demand
from abm.engine.infection import infect
from abm.engine.kinds import become
from abm.engine.partnerships import book_ending, seat_pair, status_of
from abm.engine.people import admit
from abm.engine.random import uniform
from abm.engine.recording import count_person, count_visits, log_event
from abm.engine.records import NOBODY, STARTED, STILL_OPEN, SUSCEPTIBLE, VACANT
from abm.engine.search import clear, first_above
from abm.engine.world import World


@compiled
def _clear_sums(w: World) -> None:
    for index in range(len(w.pools)):
        pool = w.pools[index]
        pool.demand = pool.slope = pool.available = 0.0
    clear(w.shares)
    clear(w.pull)


@compiled
def _add_demand_of_all(w: World, kind: int, status: int) -> None:
    count = 0
    for row in range(len(w.census)):
        count += w.census[row, kind, status].count
    for layer in range(len(w.layers)):
        if w.offers[kind, status, layer].roster != NOBODY:
            add_demand(w, layer, NOBODY, w.offers[kind, status, layer], count)


@compiled
def refresh_sums(w: World) -> None:
    """Work out the running sums afresh, since rounding makes them drift."""
    _clear_sums(w)
    if w.aged:
        for person in range(w.state.people_used):
            add_all_demand(w, person, 1)
        return
    for kind in range(1, len(w.kinds)):  # without ages, all of a kind and status have the same demand
        for status in range(w.census.shape[2]):
            _add_demand_of_all(w, kind, status)


@compiled
def _reseat(w: World, person: int) -> None:
    traits = w.people[person]
    count_person(w, person, -1)
    kind, traits.kind, traits.status = traits.kind, VACANT, status_of(w, person)
    if w.aged:
        ageing.find_mark(w, person)
    become(w, person, kind)


@entry_point
def reseat_everyone(w: World) -> None:
    """Fill the empty rosters of a new epoch."""
    _clear_sums(w)
    w.state.appointments, w.state.due, w.state.quotas_stale = 0, math.nan, True
    w.state.next_tick = math.inf
    if w.has_cohorts:
        start_tick(w, math.floor(w.state.now * w.rules.cohorts_per_time))
    for person in range(w.state.people_used):
        if w.people[person].kind != VACANT:
            _reseat(w, person)
    for pair in range(w.state.pairs_used):
        if w.pairs[pair].layer != NOBODY:
            seat_pair(w, pair)
            book_ending(w, pair)


@entry_point
def resum_demand(w: World) -> None:
    """For a new epoch in which everyone keeps their seats."""
    refresh_sums(w)


@entry_point
def count_all_visits(w: World, sign: int) -> None:
    for person in range(w.state.people_used):
        count_visits(w, person, sign)


@entry_point
def populate(w: World, size: int) -> None:
    """Add the first people. Each one's slot already holds their group, as its `link`, and any time of birth."""
    for person in range(size):
        admit(w, w.people[person].link, w.ages[person].born if w.aged else 0.0, STARTED)


@compiled
def _seed(w: World, person: int) -> None:
    infect(w, person, first_above(w.seed_stages, group_of(w, person), uniform(w)))


@entry_point
def seed_infection(w: World) -> None:
    for person in range(w.state.people_used):
        if w.people[person].kind != VACANT and uniform(w) < w.groups[group_of(w, person)].initial:
            _seed(w, person)
    w.state.due = math.nan


@inlined
def _can_be_imported(w: World, person: int) -> bool:
    is_susceptible = w.people[person].kind != VACANT and stage_of(w, person) == SUSCEPTIBLE
    return is_susceptible and w.seed_stages[group_of(w, person), w.rules.aids_stage - 1] > 0


@entry_point
def import_cases(w: World, count: int) -> None:
    """Selection sampling: each candidate's chance is the cases still wanted over the candidates left."""
    candidates = 0
    for person in range(w.state.people_used):
        candidates += _can_be_imported(w, person)
    for person in range(w.state.people_used):
        if _can_be_imported(w, person):
            if uniform(w) * candidates < count:
                _seed(w, person)
                count -= 1
            candidates -= 1
    w.state.due = math.nan


@entry_point
def log_open_partnerships(w: World) -> None:
    for pair in range(w.state.pairs_used):
        record = w.pairs[pair]
        if record.layer != NOBODY:
            log_event(w, STILL_OPEN, record.layer, record.person[0], record.person[1], w.spans[pair].began)
