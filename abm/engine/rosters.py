"""Rosters: lists that add, remove and pick a member in constant time.

Picks are made among a roster's `quota` of seats, a few of which are empty. The quota, and with it
every rate that the loop chooses by, then stays put while members come and go. So the next four
picks can be drawn early, and what they lead to fetched from memory in the meantime.
"""

from abm.compiler import inlined, prefetch, rarely
from abm.engine.random import below
from abm.engine.records import NOBODY, Roster
from abm.engine.world import World

SLACK_BITS = 5  # a quota starts 1/32 above the count


@inlined
def add(w: World, roster: Roster, member: int) -> int:
    """Add `member`, and return its seat."""
    seat = roster.count
    w.members[roster.start + seat] = member
    roster.count = seat + 1
    if rarely(seat == roster.quota):
        w.state.quotas_stale = True
    return seat


@inlined
def remove(w: World, roster: Roster, seat: int) -> int:
    """Empty `seat` by moving the last member into it, and return the member who moved."""
    last = roster.count - 1
    roster.count = last
    if rarely(last < roster.fewest):
        w.state.quotas_stale = True
    moved = w.members[roster.start + last]
    w.members[roster.start + seat] = moved
    return moved


@inlined
def renew_quota(w: World, roster: Roster) -> None:
    """Fit the quota to the count again, if it has drifted away. Picks drawn for the old one are dropped."""
    if not roster.fewest <= roster.count <= roster.quota:
        slack = roster.count >> SLACK_BITS
        roster.fewest, roster.quota = roster.count - slack, roster.count + slack
        roster.per_seat = 1 / max(roster.quota, 1)
        for turn in range(4):
            roster.ahead[turn] = below(w, roster.quota)


@inlined
def _expected(w: World, roster: Roster, picks_from_now: int) -> int:
    """Whoever is in the seat of a coming pick, or last was. Only for fetching early."""
    return w.members[roster.start + roster.ahead[picks_from_now]]


@inlined
def _pick(w: World, roster: Roster) -> int:
    """The member in a uniformly chosen seat, or NOBODY if it is empty."""
    seat, ahead = roster.ahead[0], roster.ahead
    ahead[0], ahead[1], ahead[2], ahead[3] = ahead[1], ahead[2], ahead[3], below(w, roster.quota)
    prefetch(w.members, roster.start + ahead[3])
    return NOBODY if rarely(seat >= roster.count) else w.members[roster.start + seat]


@inlined
def fetch_person(w: World, person: int) -> None:
    prefetch(w.people, person)
    if w.people.strides[0] & (w.people.strides[0] - 1):  # then a row may straddle two cache lines
        prefetch(w.people, person + 1)


@inlined
def _fetch_partners(w: World, pair: int) -> None:
    fetch_person(w, w.pairs[pair].person[0])
    fetch_person(w, w.pairs[pair].person[1])


@inlined
def pick_person(w: World, roster: Roster) -> int:
    person = _pick(w, roster)
    fetch_person(w, _expected(w, roster, 2))
    return person


@inlined
def pick_person_with_partner(w: World, roster: Roster) -> int:
    """For an event that also moves the person's partnership to another roster."""
    person = pick_person(w, roster)
    prefetch(w.pairs, w.people[_expected(w, roster, 1)].link >> 1)
    # The seat may be stale, and a vacant slot's link is no pair, so keep the guess within the array.
    pair = min(max(w.people[_expected(w, roster, 0)].link, 0) >> 1, len(w.pairs) - 1)
    _fetch_partners(w, pair)
    prefetch(w.members, w.rosters[min(max(w.pairs[pair].roster, 0), len(w.rosters) - 1)].start + w.pairs[pair].seat)
    return person


@inlined
def pick_pair(w: World, roster: Roster) -> int:
    pair = _pick(w, roster)
    prefetch(w.pairs, _expected(w, roster, 2))
    _fetch_partners(w, _expected(w, roster, 1))
    return pair
