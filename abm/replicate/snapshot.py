"""A replicate in mid-run as plain arrays, and back. It then goes on exactly as it would have."""

import numpy as np

from abm.replicate import memory
from abm.replicate.driver import Replicate
from abm.replicate.recorder import Outcome

# Arrays whose length is a capacity, with the count in `state` of the slots in use.
_SLOTS = {"histories": "people_used", "birthdays": "birthdays", "pairs": "pairs_used"}
_WHOLE = ("state", "rosters", "pools", "spare_places", "children", "census", "infections", "tallies", "in_progress")
_WORKING = ("formed", "totals", "channels", "shares", "pull", "scales", "flows")


def take_snapshot(replicate: Replicate) -> Outcome:
    """Everything that the plan does not hold. Most arrays are views, so save them before running on."""
    w, state = replicate.world, replicate.world.state[0]
    arrays = {name: getattr(w, name) for name in _WHOLE + _WORKING}
    arrays |= {name: getattr(w, name)[: state[used]] for name, used in _SLOTS.items()}
    arrays["people"] = memory.people_rows(w)[: state["people_used"]]
    arrays["members"] = np.concatenate([w.members[:0], *memory.roster_members(w)])
    arrays["capacities"] = np.array([len(getattr(w, name)) for name in ("people", *_SLOTS)])
    arrays["place"] = np.array([replicate.epoch, replicate.stops_made])
    return arrays | {f"recorded_{name}": values for name, values in replicate.recorder.outcome().items()}


def restore_snapshot(replicate: Replicate, arrays: Outcome) -> None:
    """Put a new replicate into the state that `take_snapshot` gave, in place of starting it."""
    w = replicate.world
    replicate.epoch, replicate.stops_made = arrays["place"].tolist()
    tables = replicate.plan.epochs[replicate.epoch]
    memory.start_epoch(w, tables)
    for name in _WHOLE + _WORKING:
        setattr(w, name, memory.enlarged(arrays[name], len(arrays[name])))
    people, *capacities = arrays["capacities"].tolist()
    memory.set_people(w, memory.enlarged(arrays["people"], people))
    for name, capacity in zip(_SLOTS, capacities, strict=True):
        setattr(w, name, memory.enlarged(arrays[name], capacity))
    memory.lay_out_rosters(w, tables, np.split(arrays["members"], np.cumsum(w.rosters["count"])[:-1]))
    prefix = "recorded_"
    replicate.recorder.restore({name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)})
