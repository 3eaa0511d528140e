"""What the engine writes down. Nothing here draws a random number, so recording never changes events."""

import numpy as np

from abm.compiler import compiled, inlined
from abm.engine.records import NEEDS_ROOM, NOBODY, ONE_SEX, LayerRules
from abm.engine.traits import age_gap
from abm.engine.world import World

CLASS_BITS = 29
LOG_BATCH = 1 << 16

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def count_person(w: World, person: int, change: int) -> None:
    traits = w.people[person]
    w.census[traits.group, traits.band, traits.stage, int(traits.link != NOBODY)] += change


@inlined
def count_pair(w: World, pair: int, change: int) -> None:
    first, second = w.pairs[pair].person
    w.in_progress[w.pairs[pair].layer, w.people[first].group, w.people[second].group] += change


@inlined
def recorded_experience(w: World, layer: LayerRules, person: int) -> int:
    return int(w.people[person].experience) if layer.by_experience else 0


@inlined
def _class_of(w: World, layer: LayerRules, person: int) -> int:
    groups, bands = w.infections.shape
    return (recorded_experience(w, layer, person) * groups + w.people[person].group) * bands + w.people[person].band


@inlined
def tally(w: World, key: int, count: int) -> None:
    """Add to a hash table, since few of the possible pairs of classes ever form."""
    mask = len(w.tallies) - 1
    slot = np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(32)) & mask
    while w.tallies[slot].key != key and w.tallies[slot].count:
        slot = (slot + 1) & mask
    if not w.tallies[slot].count:
        w.tallies[slot].key = key
        w.state.tallies_used += 1
        if 2 * w.state.tallies_used > mask:
            w.state.status = NEEDS_ROOM
    w.tallies[slot].count += count


@inlined
def record_formation(w: World, layer: LayerRules, first: int, second: int) -> None:
    """Note a new partnership or contact, before it adds to the two people's experience."""
    if not w.state.recording:
        return
    totals = w.totals[layer.index]
    totals.formed += 1
    row = (layer.index << CLASS_BITS) | _class_of(w, layer, first)
    tally(w, (row << CLASS_BITS) | _class_of(w, layer, second), 1)
    if w.rules.aged:
        gap = age_gap(w, first, second, layer.balance == ONE_SEX)
        totals.gaps += gap
        totals.squared_gaps += gap * gap


@compiled
def log_event(w: World, what: int, detail: int, person: int, other: int, since: float) -> None:
    row = w.log[w.state.log_rows]
    row.time, row.since, row.what, row.detail = w.state.now, since, what, detail
    row.person, row.group = w.histories[person].serial, w.people[person].group
    row.other, row.other_group = w.histories[other].serial, w.people[other].group
    w.state.log_rows += 1
    if w.state.log_rows >= LOG_BATCH:
        w.state.status = NEEDS_ROOM


@inlined
def log_person(w: World, what: int, person: int) -> None:
    if w.rules.logging:
        log_event(w, what, w.people[person].stage, person, person, w.histories[person].born)
