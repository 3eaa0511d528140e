"""What the engine writes down. Nothing here draws a random number, so recording never changes events."""

import numpy as np

from abm.compiler import compiled, inlined, rarely
from abm.engine.attributes import age_gap, age_of, area_under, experience_of, group_of, is_infected, kind_of, stage_of
from abm.engine.records import NEEDS_ROOM, NOBODY, ONE_SEX, Counts, LayerRules
from abm.engine.world import World

CLASS_BITS = 29
LOG_BATCH = 1 << 16

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def census_row(w: World, person: int, experience_stride: int) -> int:
    """The person's experience and band as one number. Bands are not looked up where there are none."""
    return experience_of(w, person) * experience_stride + (w.people[person].band if w.aged else 0)


@inlined
def count_in(w: World, row: int, kind: int, status: int, change: int) -> None:
    cell = w.census[row, kind, status]
    cell.count += change
    cell.moment += change * w.state.now


@inlined
def count_person(w: World, person: int, change: int) -> None:
    count_in(w, census_row(w, person, w.experience_stride), w.people[person].kind, w.people[person].status, change)


@inlined
def counts_of(w: World, person: int) -> Counts:
    return w.counts[w.people[person].band if w.aged else 0, w.people[person].kind]


@compiled
def count_visits(w: World, person: int, sign: int) -> None:
    """The expected visits of the uninfected, where those depend on age, are a difference of two integrals.

    One is taken away as the person joins a kind and band, and the other added as they leave it.
    """
    for programme in range(len(w.clinics) * (not is_infected(w, person))):
        routine = w.routines[w.people[person].kind, programme]
        if routine.curve != NOBODY and routine.rate > 0:
            area = area_under(w, routine.curve, group_of(w, person), age_of(w, person))
            counts_of(w, person).tests += sign * routine.rate * area


@inlined
def couple_of(w: World, layer: int, first: int, second: int) -> int:
    """The layer and the two people's groups, as a position in a table (L, G, G) laid flat."""
    return (layer * len(w.groups) + group_of(w, first)) * len(w.groups) + group_of(w, second)


@inlined
def _class_of(w: World, layer: LayerRules, person: int) -> int:
    return census_row(w, person, layer.experience_stride) * len(w.groups) + group_of(w, person)


@inlined
def _tally(w: World, key: int) -> None:
    """Add to a hash table, since few of the possible pairs of classes ever form."""
    mask = len(w.tallies) - 1
    slot = np.int64((np.uint64(key ^ (key >> 40)) * _GOLDEN) >> np.uint64(32)) & mask
    while w.tallies[slot].key != key and w.tallies[slot].count:
        slot = (slot + 1) & mask
    if rarely(not w.tallies[slot].count):
        w.tallies[slot].key = key
        w.state.tallies_used += 1
        if 2 * w.state.tallies_used > mask:
            w.state.status = NEEDS_ROOM
    w.tallies[slot].count += 1


@inlined
def record_formation(w: World, layer: LayerRules, first: int, second: int) -> None:
    """Note a new partnership or contact, before it adds to the two people's experience."""
    if not (w.aged or w.experience_stride):
        w.formed[couple_of(w, layer.index, first, second)] += 1
    elif w.state.recording:
        row = (layer.index << CLASS_BITS) | _class_of(w, layer, first)
        _tally(w, (row << CLASS_BITS) | _class_of(w, layer, second))
    w.totals[layer.index].formed += 1
    if w.aged:
        gap = age_gap(w, first, second, layer.balance == ONE_SEX)
        w.totals[layer.index].gaps += gap
        w.totals[layer.index].squared_gaps += gap * gap


@compiled
def log_event(w: World, what: int, detail: int, person: int, other: int, since: float) -> None:
    row = w.log[w.state.log_rows]
    row.time, row.since, row.what, row.detail = w.state.now, since, what, detail
    row.person, row.group = w.histories[person].serial, group_of(w, person)
    row.profile = kind_of(w, person).profile
    row.other, row.other_group = w.histories[other].serial, group_of(w, other)
    w.state.log_rows += 1
    if w.state.log_rows >= LOG_BATCH:
        w.state.status = NEEDS_ROOM


@inlined
def log_person(w: World, what: int, person: int) -> None:
    if rarely(w.logging):
        log_event(w, what, stage_of(w, person), person, person, w.ages[person].born)
