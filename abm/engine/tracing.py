"""Past partners and contacts, remembered for as long as any programme looks back.

They lie in a circular queue in order of time, through which each person's own form a chain.
"""

from abm.compiler import compiled, inlined
from abm.engine.records import NEEDS_ROOM
from abm.engine.world import World


@inlined
def _note(w: World, person: int, other: int) -> None:
    entry = w.encounters[w.state.encounters % len(w.encounters)]
    entry.time, entry.other, entry.serial = w.state.now, other, w.histories[other].serial
    entry.earlier, w.traces[person].latest = w.traces[person].latest, w.state.encounters
    w.state.encounters += 1


@compiled
def remember(w: World, first: int, second: int) -> None:
    _note(w, first, second)
    _note(w, second, first)
    while w.encounters[w.state.forgotten % len(w.encounters)].time < w.state.now - w.rules.memory:
        w.state.forgotten += 1
    if w.state.encounters - w.state.forgotten + 2 > len(w.encounters):
        w.state.status = NEEDS_ROOM
