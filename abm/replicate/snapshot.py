"""A replicate in mid-run as plain arrays by name, and back."""

import numpy as np

from abm.plan.plan import Task
from abm.replicate.arrangement import arrange, arrangement_of, engine_digest
from abm.replicate.driver import Replicate
from abm.replicate.population import population_of, world_of
from abm.replicate.recorder import Outcome


def take_snapshot(replicate: Replicate) -> Outcome:
    """Everything that the plan does not hold. Some arrays are views, so save them before running on."""
    w, recorder = replicate.world, replicate.recorder
    arrays = population_of(w) | {
        "clock.epoch": np.array(replicate.epoch),
        "clock.stops": np.array(replicate.stops_made),
    }
    pending = recorder.pending(w, replicate.plan.epochs[replicate.epoch])
    for table, columns in {"recorded": recorder.so_far(), "pending": pending, "engine": arrangement_of(w)}.items():
        arrays |= in_table(table, columns)
    return arrays


def restore_snapshot(replicate: Replicate, arrays: Outcome) -> None:
    """Put a new replicate into the state that `take_snapshot` gave, in place of starting it."""
    plan, engine = replicate.plan, _table("engine", arrays)
    replicate.epoch, replicate.stops_made = int(arrays["clock.epoch"]), int(arrays["clock.stops"])
    replicate.recorder.restore(_table("recorded", arrays))
    if str(engine.get("digest")) == engine_digest():
        arrange(replicate.world, plan.epochs[replicate.epoch], engine)
        return
    replicate.world = world_of(plan, replicate.epoch, arrays)
    replicate.world.state["recording"] = any(stop.task == Task.SEED for stop in plan.stops[: replicate.stops_made])
    replicate.recorder.take_pending(replicate.world, _table("pending", arrays))


def in_table(table: str, columns: Outcome) -> Outcome:
    """The columns under the names that a snapshot gives them."""
    return {f"{table}.{name}": values for name, values in columns.items()}


def _table(table: str, arrays: Outcome) -> Outcome:
    return {name.removeprefix(f"{table}."): values for name, values in arrays.items() if name.startswith(f"{table}.")}
