"""Beginning and ending partnerships, and keeping each in the roster that fits its rates."""

from abm.compiler import compiled, inlined, rarely
from abm.engine import diary, rosters
from abm.engine.attributes import by_age, count_partners, is_infected, next_link, partners_in
from abm.engine.durations import next_ending
from abm.engine.kinds import set_status
from abm.engine.recording import couple_of, log_event
from abm.engine.records import DISSOLUTION_BY_AGE, DISSOLVED, NEEDS_ROOM, NOBODY, PAIRED, SINGLE, LayerRules
from abm.engine.tracing import remember
from abm.engine.world import World


@inlined
def _roster_for(w: World, pair: int) -> int:
    first, second = w.people[w.pairs[pair].person[0]], w.people[w.pairs[pair].person[1]]
    return w.pair_rosters[w.pairs[pair].layer, first.kind, second.kind]


@inlined
def couple_in(w: World, pair: int) -> int:
    first, second = partners_in(w, pair)
    return couple_of(w, w.pairs[pair].layer, first, second)


@compiled
def count_pairs(w: World, person: int, change: int) -> None:
    """Count the person's partnerships in or out, under the partners' present groups."""
    link = w.people[person].link
    while link != NOBODY:
        w.in_progress[couple_in(w, link >> 1)] += change
        link = next_link(w, link)


@inlined
def _seat_in(w: World, pair: int, roster: int) -> None:
    w.pairs[pair].roster = roster
    if roster != NOBODY:
        w.pairs[pair].seat = rosters.add(w, w.rosters[roster], pair)


@inlined
def seat_pair(w: World, pair: int) -> None:
    _seat_in(w, pair, _roster_for(w, pair))


@inlined
def _unseat_pair(w: World, pair: int) -> None:
    roster, seat = w.pairs[pair].roster, w.pairs[pair].seat
    if roster != NOBODY:
        w.pairs[rosters.remove(w, w.rosters[roster], seat)].seat = seat


@inlined
def reseat_pairs(w: World, person: int) -> None:
    """After a change of stage or group, move the person's partnerships to the rosters that now fit."""
    link = w.people[person].link
    while link != NOBODY:
        pair = link >> 1
        roster = _roster_for(w, pair)
        if roster != w.pairs[pair].roster:
            _unseat_pair(w, pair)
            _seat_in(w, pair, roster)
        link = next_link(w, link)


@inlined
def _cap_reached(w: World, person: int, layer: LayerRules) -> int:
    return layer.cap_bit * (layer.max_partners > 0 and count_partners(w, person, layer.index) >= layer.max_partners)


@compiled
def status_of(w: World, person: int) -> int:
    status = SINGLE if w.people[person].link == NOBODY else PAIRED
    for layer in range(len(w.layers)):
        status += _cap_reached(w, person, w.layers[layer])
    return status


@inlined
def _paired_status(w: World, person: int, layer: int) -> int:
    """Of someone who has a partner, after a change in this layer."""
    if not w.has_caps:
        return PAIRED
    other_caps = max(w.people[person].status - PAIRED, 0) & ~w.layers[layer].cap_bit
    return PAIRED + other_caps + _cap_reached(w, person, w.layers[layer])


@inlined
def require_room_for_experience(w: World, person: int) -> None:
    """The census must be able to hold the person after one more partner."""
    if w.experience_stride and rarely((w.experience[person] + 2) * w.experience_stride > len(w.census)):
        w.state.status = NEEDS_ROOM


@inlined
def _claim_pair(w: World) -> int:
    pair = w.state.vacant_pair
    if pair != NOBODY:
        w.state.vacant_pair = w.pairs[pair].seat
        return pair
    w.state.pairs_used += 1
    if rarely(w.state.pairs_used == len(w.pairs)):
        w.state.status = NEEDS_ROOM
    return w.state.pairs_used - 1


@inlined
def _attach(w: World, person: int, link: int) -> None:
    if w.has_overlaps:
        w.older_links[link >> 1, link & 1] = w.people[person].link
    w.people[person].link = link
    set_status(w, person, _paired_status(w, person, w.pairs[link >> 1].layer), 1)
    require_room_for_experience(w, person)


@inlined
def _detach(w: World, person: int, link: int) -> None:
    earlier = w.people[person].link
    if w.has_overlaps and earlier != link:
        while next_link(w, earlier) != link:
            earlier = next_link(w, earlier)
        w.older_links[earlier >> 1, earlier & 1] = next_link(w, link)
    else:
        w.people[person].link = next_link(w, link)
    is_single = w.people[person].link == NOBODY
    set_status(w, person, SINGLE if is_single else _paired_status(w, person, w.pairs[link >> 1].layer), 0)


@inlined
def restlessness(w: World, layer: int, first: int, second: int) -> float:
    """What the partners' infection and ages multiply their rate of dissolution by."""
    factor = 1.0
    if w.has_dissolution_factor:
        factor = w.layers[layer].dissolution_factor[int(is_infected(w, first)), int(is_infected(w, second))]
    if w.has_dissolution_by_age:
        curve = DISSOLUTION_BY_AGE + layer
        factor *= (by_age(w, curve, first) + by_age(w, curve, second)) / 2
    return factor


@compiled
def book_ending(w: World, pair: int) -> None:
    if w.layers[w.pairs[pair].layer].ending_bound > 0:
        diary.book(w, next_ending(w, pair), -1 - pair)


@compiled
def _close_span(w: World, pair: int, why: int) -> None:
    layer, (first, second) = w.pairs[pair].layer, partners_in(w, pair)
    if w.logging:
        log_event(w, why, layer, first, second, w.spans[pair].began)
    if w.layers[layer].ending_bound > 0:
        diary.cancel(w, w.spans[pair].place)
    if len(w.traces) and why == DISSOLVED:
        remember(w, first, second)


@inlined
def begin_partnership(w: World, layer: LayerRules, first: int, second: int) -> None:
    pair = _claim_pair(w)
    w.pairs[pair].layer = layer.index
    w.pairs[pair].person[0], w.pairs[pair].person[1] = first, second
    w.in_progress[couple_in(w, pair)] += 1
    seat_pair(w, pair)
    _attach(w, first, 2 * pair)
    _attach(w, second, 2 * pair + 1)
    if rarely(w.has_spans):
        w.spans[pair].began = w.state.now
        book_ending(w, pair)


@inlined
def end_partnership(w: World, pair: int, why: int) -> None:
    record, (first, second) = w.pairs[pair], partners_in(w, pair)
    if rarely(w.has_spans):
        _close_span(w, pair, why)
    w.totals[record.layer].ended += 1
    w.in_progress[couple_in(w, pair)] -= 1
    _unseat_pair(w, pair)
    _detach(w, first, 2 * pair)
    _detach(w, second, 2 * pair + 1)
    record.layer, record.seat = NOBODY, w.state.vacant_pair
    w.state.vacant_pair = pair


@compiled
def end_all_partnerships(w: World, person: int, why: int) -> None:
    while w.people[person].link != NOBODY:
        end_partnership(w, w.people[person].link >> 1, why)
