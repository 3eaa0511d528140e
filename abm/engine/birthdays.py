"""A heap of each person's next marked age: the only events whose times are not random."""

from abm.compiler import compiled, inlined
from abm.engine.world import World


@inlined
def _put(w: World, place: int, time: float, person: int) -> None:
    w.birthdays[place].time, w.birthdays[place].person = time, person
    w.histories[person].place = place


@inlined
def _move(w: World, origin: int, target: int) -> int:
    _put(w, target, w.birthdays[origin].time, w.birthdays[origin].person)
    return origin


@compiled
def _settle(w: World, place: int, time: float, person: int) -> None:
    """Fill the hole at `place`, sifting up or down as the order needs."""
    while place > 0 and w.birthdays[(place - 1) >> 1].time > time:
        place = _move(w, (place - 1) >> 1, place)
    while 2 * place + 1 < w.state.birthdays:
        child = 2 * place + 1
        if child + 1 < w.state.birthdays and w.birthdays[child + 1].time < w.birthdays[child].time:
            child += 1
        if w.birthdays[child].time >= time:
            break
        place = _move(w, child, place)
    _put(w, place, time, person)


@inlined
def _next_birthday(w: World, person: int) -> float:
    return w.histories[person].born + w.marks[w.histories[person].mark + 1]


@compiled
def schedule(w: World, person: int) -> None:
    """Find the person's place among the marked ages, and queue the next."""
    mark = 0
    while mark + 2 < len(w.marks) and w.histories[person].born + w.marks[mark + 1] <= w.state.now:
        mark += 1
    w.histories[person].mark, w.people[person].band = mark, w.mark_bands[mark]
    w.state.birthdays += 1
    _settle(w, w.state.birthdays - 1, _next_birthday(w, person), person)


@compiled
def pass_mark(w: World, person: int) -> None:
    """Move the person on to the next marked age."""
    w.histories[person].mark += 1
    w.people[person].band = w.mark_bands[w.histories[person].mark]
    _settle(w, w.histories[person].place, _next_birthday(w, person), person)


@compiled
def cancel(w: World, person: int) -> None:
    w.state.birthdays -= 1
    last = w.birthdays[w.state.birthdays]
    if last.person != person:
        _settle(w, w.histories[person].place, last.time, last.person)
