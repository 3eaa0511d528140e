"""Rosters: lists that add, remove and pick a member in constant time.

In a large population a pick would wait on main memory two or three times over. So a long roster
draws the numbers for its next picks early, and fetches what they point to in the meantime.
"""

from abm.compiler import inlined, prefetch
from abm.engine.random import below, uniform
from abm.engine.world import World

PAGE_BITS = 10
PAGE = 1 << PAGE_BITS
LONG_ROSTER = 8 * PAGE


@inlined
def _place(w: World, roster: int, seat: int) -> int:
    return (int(w.pages[roster, seat >> PAGE_BITS]) << PAGE_BITS) + (seat & (PAGE - 1))


@inlined
def add(w: World, roster: int, member: int) -> int:
    """Add `member`, and return its seat."""
    seat = w.rosters[roster].count
    if seat & (PAGE - 1) == 0:
        w.state.pages_free -= 1
        w.pages[roster, seat >> PAGE_BITS] = w.free_pages[w.state.pages_free]
    w.members[_place(w, roster, seat)] = member
    w.rosters[roster].count = seat + 1
    return seat


@inlined
def remove(w: World, roster: int, seat: int) -> int:
    """Empty `seat` by moving the last member into it, and return the member who moved."""
    last = w.rosters[roster].count - 1
    moved = w.members[_place(w, roster, last)]
    w.members[_place(w, roster, seat)] = moved
    w.rosters[roster].count = last
    if last & (PAGE - 1) == 0:
        w.free_pages[w.state.pages_free] = w.pages[roster, last >> PAGE_BITS]
        w.state.pages_free += 1
    return moved


@inlined
def is_long(w: World, roster: int) -> bool:
    return w.rosters[roster].count >= LONG_ROSTER


@inlined
def _seat_for(w: World, roster: int, fraction: float) -> int:
    """Scaled to whole pages, so that the seat stays the same while a few members come and go."""
    return int(fraction * ((w.rosters[roster].count + PAGE - 1) & -PAGE))


@inlined
def _expected_place(w: World, roster: int, picks_from_now: int) -> int:
    seat = _seat_for(w, roster, w.rosters[roster].ahead[picks_from_now])
    return _place(w, roster, seat)


@inlined
def expected(w: World, roster: int, picks_from_now: int) -> int:
    """The member that a coming pick from a long roster will probably give. Only for fetching early."""
    return w.members[_expected_place(w, roster, picks_from_now)]


@inlined
def pick(w: World, roster: int) -> int:
    """A member chosen uniformly."""
    count = w.rosters[roster].count
    seat = count
    if is_long(w, roster):
        ahead = w.rosters[roster].ahead
        seat = _seat_for(w, roster, ahead[0])
        ahead[0], ahead[1], ahead[2] = ahead[1], ahead[2], uniform(w)
        prefetch(w.members, _expected_place(w, roster, 2))
    if seat >= count:
        seat = below(w, count)
    return w.members[_place(w, roster, seat)]


@inlined
def pick_person(w: World, roster: int) -> int:
    person = pick(w, roster)
    if is_long(w, roster):
        coming = expected(w, roster, 1)
        prefetch(w.people, coming)
        prefetch(w.seats[:, -1], coming)
        if w.rules.has_history:
            prefetch(w.histories, coming)
    return person


@inlined
def pick_pair(w: World, roster: int) -> int:
    pair = pick(w, roster)
    if is_long(w, roster):
        prefetch(w.pairs, expected(w, roster, 1))
        soon = w.pairs[min(expected(w, roster, 0), len(w.pairs) - 1)]
        prefetch(w.people, soon.person[0])
        prefetch(w.people, soon.person[1])
    return pair
