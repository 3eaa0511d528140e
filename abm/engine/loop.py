"""The event loop. It can stop after any step and carry on later with the same result."""

import math

from abm.compiler import assume, compiled, entry_point, inlined, rarely
from abm.engine.appointments import keep_appointment, next_appointment
from abm.engine.channels import choose_channel, renew_channels
from abm.engine.group_mixing import check_every_cell
from abm.engine.meetings import meet
from abm.engine.people import enter
from abm.engine.plain import signs_of_plainness, signs_of_short_rows
from abm.engine.random import exponential, uniform
from abm.engine.records import ANY_PHI, PAUSED, REACHED, RUNNING
from abm.engine.search import first_above
from abm.engine.timed_events import life_event, pair_event
from abm.engine.upkeep import refresh_sums
from abm.engine.world import World

# Rare enough that a pass over everyone adds next to nothing to the cost of an event.
_EVENTS_PER_REFRESH = 1 << 20
_EVENTS_PER_PERSON = 128


@inlined
def _random_event(w: World) -> bool:
    channel, level = w.state.channel, w.state.level
    choose_channel(w)
    if channel < w.rules.life_rosters:
        return life_event(w, w.rosters[channel], level * w.rosters[channel].per_seat)
    if channel < w.rules.timed_rosters:
        return pair_event(w, channel, level * w.rosters[channel].per_seat)
    if channel < w.rules.timed_rosters + len(w.layers):
        return meet(w, w.layers[channel - w.rules.timed_rosters], level)
    enter(w, first_above(w.entries, 0, uniform(w) * w.rules.entry))
    return True


@inlined
def _draw_wait(w: World) -> None:
    w.state.due = w.state.now + exponential(w) * w.state.mean_wait


@compiled
def _prepare(w: World) -> None:
    """Whatever must be renewed before the time of the next random event can be drawn."""
    state = w.state
    if state.events > state.next_refresh:
        refresh_sums(w)
        state.next_refresh = state.events + _EVENTS_PER_REFRESH + _EVENTS_PER_PERSON * state.people_used
    if state.quotas_stale:
        renew_channels(w)
    state.due = math.inf
    if state.total_rate > 0:
        _draw_wait(w)


@compiled
def _fixed_event(w: World, until: float) -> None:
    """The next random event has no time yet, or else an appointment or `until` comes before it."""
    if math.isnan(w.state.due):
        _prepare(w)
        return
    appointment = next_appointment(w)
    if appointment > until:
        w.state.now, w.state.status = until, REACHED
        return
    w.state.now = max(w.state.now, appointment)
    happened = keep_appointment(w)
    w.state.events += happened
    if happened or w.state.quotas_stale:  # otherwise no bound has changed, and the next random event stands
        w.state.due = math.nan


@inlined
def _step(w: World, until: float) -> None:
    state = w.state
    if rarely(not state.due <= until or state.due > next_appointment(w)):
        _fixed_event(w, until)
        return
    state.now = state.due
    happened = _random_event(w)
    state.events += happened
    if rarely(state.quotas_stale or state.events > state.next_refresh):
        state.due = math.nan
    else:
        _draw_wait(w)


@inlined
def _take_steps(w: World, until: float, steps: int) -> None:
    while steps > 0 and not rarely(w.state.status != RUNNING):
        _step(w, until)
        steps -= 1


# The same loop three times. From the first two copies LLVM drops all that their assumptions rule out.


@compiled
def _take_plainest_steps(w: World, until: float, steps: int) -> None:
    assume(signs_of_plainness(w))
    assume(signs_of_short_rows(w))
    _take_steps(w, until, steps)


@compiled
def _take_plain_steps(w: World, until: float, steps: int) -> None:
    assume(signs_of_plainness(w))
    _take_steps(w, until, steps)


@compiled
def _take_any_steps(w: World, until: float, steps: int) -> None:
    _take_steps(w, until, steps)


@entry_point
def advance(w: World, until: float, steps: int) -> int:
    """Run to the time `until`, or for `steps` steps, or until Python is needed. Returns the status."""
    state = w.state
    state.status = RUNNING
    if False in signs_of_plainness(w):
        _take_any_steps(w, until, steps)
    elif False in signs_of_short_rows(w):
        _take_plain_steps(w, until, steps)
    else:
        _take_plainest_steps(w, until, steps)
    if state.status == REACHED:
        for layer in range(len(w.layers)):
            if w.layers[layer].mixing == ANY_PHI:
                check_every_cell(w, w.layers[layer])
    return PAUSED if state.status == RUNNING else state.status
