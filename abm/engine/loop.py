"""The event loop. It can stop after any event and carry on later with the same result."""

import math

from abm.compiler import entry_point, inlined
from abm.engine.demography import enter, keep_appointment, next_appointment
from abm.engine.group_mixing import check_every_cell
from abm.engine.meetings import meet, meeting_bound
from abm.engine.random import exponential, uniform
from abm.engine.records import ANY_PHI, PAUSED, REACHED, RUNNING
from abm.engine.timed_events import life_event, pair_event
from abm.engine.upkeep import refresh_sums
from abm.engine.world import World

# Rare enough that a pass over everyone adds next to nothing to the cost of an event.
_STEPS_PER_REFRESH = 1 << 20
_STEPS_PER_PERSON = 128


@inlined
def _total_rate(w: World) -> float:
    """Fill in the channels' cumulative rates. They come from whole counts, so they cannot drift."""
    total, timed = 0.0, w.rules.timed_rosters
    for roster in range(timed):
        total += w.rosters[roster].count * w.rosters[roster].bound
        w.channels[roster] = total
    for layer in range(len(w.layers)):
        total += meeting_bound(w, w.layers[layer])
        w.channels[timed + layer] = total
    return total + w.rules.entry


@inlined
def _random_event(w: World, total: float) -> bool:
    target, channel = uniform(w) * total, 0
    for index in range(len(w.channels)):
        channel += w.channels[index] <= target
    if channel < w.rules.life_rosters:
        return life_event(w, channel)
    if channel < w.rules.timed_rosters:
        return pair_event(w, channel)
    if channel < len(w.channels):
        return meet(w, w.layers[channel - w.rules.timed_rosters])
    return enter(w)


@inlined
def _step(w: World, until: float) -> None:
    state, total, appointment = w.state, _total_rate(w), next_appointment(w)
    if math.isnan(state.due):
        state.due = state.now + exponential(w) / total if total > 0 else math.inf
    if state.due <= min(appointment, until):
        state.now, state.due = state.due, math.nan
        state.events += _random_event(w, total)
    elif appointment <= until:
        state.now = max(state.now, appointment)
        if keep_appointment(w):
            state.events, state.due = state.events + 1, math.nan
    else:
        state.now, state.status = until, REACHED
        return
    state.steps_since_refresh += 1


@entry_point
def advance(w: World, until: float, steps: int) -> int:
    """Run to the time `until`, or for `steps` steps, or until Python is needed. Returns the status."""
    state = w.state
    state.status = RUNNING
    for _ in range(steps):
        if state.steps_since_refresh > _STEPS_PER_REFRESH + _STEPS_PER_PERSON * state.people_used:
            refresh_sums(w)
        _step(w, until)
        if state.status != RUNNING:
            break
    if state.status == REACHED:
        for layer in w.layers:
            if layer.mixing == ANY_PHI:
                check_every_cell(w, layer)
    return PAUSED if state.status == RUNNING else state.status
