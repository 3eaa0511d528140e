"""Passing the marked ages: the edges of bands, the corners of activity curves, and the leaving age.

People pass any age in their order of birth. So those who wait for one mark stand in a line, and only its head is in
the diary. Someone who is older than the last in line waits alone, and falls into order at the next mark.
"""

from abm.compiler import compiled, inlined, prefetch
from abm.engine import diary
from abm.engine.records import NOBODY
from abm.engine.world import World


@inlined
def _next_birthday(w: World, person: int) -> float:
    return w.ages[person].born + w.marks[w.ages[person].mark + 1]


@inlined
def _join_line(w: World, person: int, mark: int) -> None:
    history, last = w.histories[person], w.last_in_line[mark]
    w.ages[person].mark, w.people[person].band = mark, w.mark_bands[mark]
    history.ahead = history.behind = NOBODY
    if last == NOBODY or w.ages[last].born <= w.ages[person].born:
        history.ahead, w.last_in_line[mark] = last, person
    if history.ahead == NOBODY:
        diary.book(w, _next_birthday(w, person), person)
    else:
        w.histories[last].behind = person


@inlined
def leave_line(w: World, person: int) -> None:
    history = w.histories[person]
    ahead, behind, mark = history.ahead, history.behind, w.ages[person].mark
    if w.last_in_line[mark] == person:
        w.last_in_line[mark] = ahead
    if behind != NOBODY:
        w.histories[behind].ahead = ahead
    if ahead != NOBODY:
        w.histories[ahead].behind = behind
    elif behind != NOBODY:
        prefetch(w.people, w.histories[behind].behind)
        prefetch(w.histories, w.histories[behind].behind)
        diary.rebook(w, history.place, _next_birthday(w, behind), behind)
    else:
        diary.cancel(w, history.place)


@compiled
def find_mark(w: World, person: int) -> None:
    """Put someone who stands in no line into that of their age."""
    mark = 0
    while mark + 2 < len(w.marks) and w.ages[person].born + w.marks[mark + 1] <= w.state.now:
        mark += 1
    _join_line(w, person, mark)


@inlined
def pass_mark(w: World, person: int) -> None:
    leave_line(w, person)
    _join_line(w, person, w.ages[person].mark + 1)
