"""The events whose times are known ahead: a tick, a child's arrival, a marked age, and a partnership's possible end."""

import math

from abm.compiler import compiled, inlined, rarely
from abm.engine import ageing, diary
from abm.engine.attributes import partners_in
from abm.engine.births import next_arrival, welcome_child
from abm.engine.cohorts import start_tick
from abm.engine.demand import add_all_demand
from abm.engine.durations import next_ending
from abm.engine.partnerships import couple_in, end_partnership, restlessness
from abm.engine.people import remove
from abm.engine.random import uniform
from abm.engine.recording import count_person, count_visits
from abm.engine.records import DISSOLVED
from abm.engine.world import World


@inlined
def next_appointment(w: World) -> float:
    if not w.has_diary:
        return math.inf
    return min(next_arrival(w), w.state.next_tick, w.diary[0].time if w.state.appointments else math.inf)


@inlined
def _count_in_band(w: World, person: int, sign: int, bends: bool) -> None:
    count_person(w, person, sign)
    if bends:
        add_all_demand(w, person, sign)
    if rarely(w.has_care_by_age):
        count_visits(w, person, -sign)


@inlined
def _have_birthday(w: World, person: int) -> bool:
    if w.ages[person].mark + 2 == len(w.marks):
        remove(w, person)
        return True
    bends = w.mark_bends[w.ages[person].mark + 1]
    _count_in_band(w, person, -1, bends)
    ageing.pass_mark(w, person)
    _count_in_band(w, person, 1, bends)
    return False


@compiled
def _consider_ending(w: World, pair: int) -> bool:
    layer, (first, second) = w.pairs[pair].layer, partners_in(w, pair)
    rate = w.timed_dissolution[couple_in(w, pair)] * restlessness(w, layer, first, second)
    if uniform(w) * w.layers[layer].ending_bound < rate:
        end_partnership(w, pair, DISSOLVED)
        return True
    diary.rebook(w, w.spans[pair].place, next_ending(w, pair), -1 - pair)
    return False


@compiled
def keep_appointment(w: World) -> bool:
    """Carry out the appointment that is due. False if it was no event."""
    if w.state.next_tick <= w.state.now:
        start_tick(w, w.state.tick + 1)
        return False
    if next_arrival(w) <= w.state.now:
        welcome_child(w)
        return True
    item = w.diary[0].item
    return _consider_ending(w, -1 - item) if rarely(item < 0) else _have_birthday(w, item)
