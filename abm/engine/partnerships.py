"""Beginning and ending partnerships, and keeping each in the roster that fits its rates."""

from abm.compiler import compiled, inlined
from abm.engine import rosters
from abm.engine.demand import offer, withdraw
from abm.engine.recording import count_pair, log_event
from abm.engine.records import NEEDS_ROOM, NOBODY, LayerRules
from abm.engine.traits import next_link
from abm.engine.world import World


@inlined
def _roster_for(w: World, pair: int) -> int:
    first, second = w.people[w.pairs[pair].person[0]], w.people[w.pairs[pair].person[1]]
    return w.pair_rosters[w.pairs[pair].layer, first.group, first.stage, second.group, second.stage]


@inlined
def seat_pair(w: World, pair: int) -> None:
    roster = _roster_for(w, pair)
    w.pairs[pair].roster = roster
    if roster != NOBODY:
        w.pairs[pair].seat = rosters.add(w, roster, pair)


@inlined
def _unseat_pair(w: World, pair: int) -> None:
    roster, seat = w.pairs[pair].roster, w.pairs[pair].seat
    if roster != NOBODY:
        w.pairs[rosters.remove(w, roster, seat)].seat = seat


@inlined
def reseat_pairs(w: World, person: int) -> None:
    """After a change of stage or group, move the person's partnerships to the rosters that now fit."""
    link = w.people[person].link
    while link != NOBODY:
        pair = link >> 1
        if _roster_for(w, pair) != w.pairs[pair].roster:
            _unseat_pair(w, pair)
            seat_pair(w, pair)
        link = next_link(w, link)


@inlined
def gain_experience(w: World, person: int) -> None:
    w.people[person].experience += 1
    if w.rules.by_experience and w.people[person].experience + 1 >= len(w.supply):
        w.state.status = NEEDS_ROOM


@inlined
def _claim_pair(w: World) -> int:
    pair = w.state.vacant_pair
    if pair != NOBODY:
        w.state.vacant_pair = w.pairs[pair].next_link[0]
        return pair
    w.state.pairs_used += 1
    if w.state.pairs_used == len(w.pairs):
        w.state.status = NEEDS_ROOM
    return w.state.pairs_used - 1


@inlined
def _attach(w: World, pair: int, side: int, person: int) -> None:
    withdraw(w, person)
    w.pairs[pair].person[side] = person
    w.pairs[pair].next_link[side] = w.people[person].link
    w.people[person].link = 2 * pair + side
    gain_experience(w, person)
    offer(w, person)


@inlined
def _detach(w: World, pair: int, side: int) -> None:
    person, link = w.pairs[pair].person[side], 2 * pair + side
    withdraw(w, person)
    earlier = w.people[person].link
    if earlier == link:
        w.people[person].link = next_link(w, link)
    else:
        while next_link(w, earlier) != link:
            earlier = next_link(w, earlier)
        w.pairs[earlier >> 1].next_link[earlier & 1] = next_link(w, link)
    offer(w, person)


@inlined
def begin_partnership(w: World, layer: LayerRules, first: int, second: int) -> None:
    pair = _claim_pair(w)
    w.pairs[pair].layer = layer.index
    _attach(w, pair, 0, first)
    _attach(w, pair, 1, second)
    seat_pair(w, pair)
    count_pair(w, pair, 1)
    if w.rules.logging:
        w.pairs_began[pair] = w.state.now


@compiled
def end_partnership(w: World, pair: int, why: int) -> None:
    record = w.pairs[pair]
    if w.rules.logging:
        log_event(w, why, record.layer, record.person[0], record.person[1], w.pairs_began[pair])
    w.totals[record.layer].ended += 1
    count_pair(w, pair, -1)
    _unseat_pair(w, pair)
    _detach(w, pair, 0)
    _detach(w, pair, 1)
    record.layer = NOBODY
    record.next_link[0] = w.state.vacant_pair
    w.state.vacant_pair = pair


@compiled
def end_all_partnerships(w: World, person: int, why: int) -> None:
    while w.people[person].link != NOBODY:
        end_partnership(w, w.people[person].link >> 1, why)
