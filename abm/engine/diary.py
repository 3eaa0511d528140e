"""A heap of appointments: the next person to pass each marked age, and when each partnership may end by its age.

An item is a person, or -1 less a partnership.
"""

from abm.compiler import compiled, inlined, rarely
from abm.engine.world import World


@inlined
def _put(w: World, place: int, time: float, item: int) -> None:
    w.diary[place].time, w.diary[place].item = time, item
    if rarely(item < 0):
        w.spans[-1 - item].place = place
    else:
        w.histories[item].place = place


@inlined
def _move(w: World, origin: int, target: int) -> int:
    _put(w, target, w.diary[origin].time, w.diary[origin].item)
    return origin


@compiled
def rebook(w: World, place: int, time: float, item: int) -> None:
    """Fill the hole at `place`, sifting up or down as the order needs."""
    while place > 0 and w.diary[(place - 1) >> 1].time > time:
        place = _move(w, (place - 1) >> 1, place)
    while 2 * place + 1 < w.state.appointments:
        child = 2 * place + 1
        child += w.diary[min(child + 1, w.state.appointments - 1)].time < w.diary[child].time
        if w.diary[child].time >= time:
            break
        place = _move(w, child, place)
    _put(w, place, time, item)


@inlined
def book(w: World, time: float, item: int) -> None:
    w.state.appointments += 1
    rebook(w, w.state.appointments - 1, time, item)


@compiled
def cancel(w: World, place: int) -> None:
    w.state.appointments -= 1
    if place < w.state.appointments:
        last = w.diary[w.state.appointments]
        rebook(w, place, last.time, last.item)
