"""The engine's own arrays in mid-run. With them the same engine goes on exactly as it would have.

Any other engine ignores them, and seats the people of `population.py` afresh.
"""

import functools
import hashlib
from pathlib import Path

import numpy as np

from abm.engine.world import World
from abm.plan.plan import EpochTables
from abm.replicate import memory
from abm.replicate.recorder import Outcome

# Arrays whose length is a capacity, with the count in `state` of the slots in use.
_SLOTS = {
    "histories": "people_used",
    "traces": "people_used",
    "diary": "appointments",
    "spans": "pairs_used",
}
_WHOLE = ("state", "rosters", "pools", "spare_places", "children", "encounters", "census", "counts", "tallies")
_WORKING = ("in_progress", "formed", "totals", "channels", "shares", "pull", "scales", "flows")
_OF_AGE = ("last_in_line", "cohorts", "cohort_rates", "proposals", "proposals_made")


@functools.cache
def engine_digest() -> str:
    """Changes with the source that decides what the arrays mean."""
    package = Path(__file__).parent.parent
    paths = sorted(path for folder in ("engine", "plan", "replicate") for path in package.glob(f"{folder}/*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()


def arrangement_of(w: World) -> Outcome:
    """Most arrays are views, so save them before running on."""
    state = w.state[0]
    arrays = {name: getattr(w, name) for name in _WHOLE + _WORKING + _OF_AGE}
    arrays |= {name: getattr(w, name)[: state[used]] for name, used in _SLOTS.items()}
    arrays |= {name: memory.rows_of(getattr(w, name))[: state[f"{name}_used"]] for name in ("people", "pairs")}
    arrays["members"] = np.concatenate([w.members[:0], *memory.roster_members(w)])
    arrays["capacities"] = np.array([len(getattr(w, name)) for name in ("people", "pairs", *_SLOTS)])
    return arrays | {"digest": np.array(engine_digest())}


def arrange(w: World, tables: EpochTables, arrays: Outcome) -> None:
    """Put a new world into the state that `arrangement_of` gave."""
    memory.start_epoch(w, tables)
    for name in _WHOLE + _WORKING + _OF_AGE:
        setattr(w, name, memory.enlarged(arrays[name], len(arrays[name])))
    people, pairs, *capacities = arrays["capacities"].tolist()
    memory.set_people(w, memory.enlarged(arrays["people"], people))
    memory.set_pairs(w, memory.enlarged(arrays["pairs"], pairs))
    for name, capacity in zip(_SLOTS, capacities, strict=True):
        setattr(w, name, memory.enlarged(arrays[name], capacity))
    memory.lay_out_rosters(w, tables, np.split(arrays["members"], np.cumsum(w.rosters["count"])[:-1]))
