"""A replicate's people and partnerships as plain columns, named "TABLE.COLUMN", that owe nothing to the engine.

People are numbered by their rows. A column that the scenario does not need is empty.

- people: group, profile, stage (one past the last for AIDS), experience, born, infected_at, serial
- partnerships: layer, first, second, began
- children, in order of birth: arrives, group, hazard_at_birth
- encounters, in order of time: time, person, other
- clock: now, events, serials, random
"""

import numpy as np

from abm.engine import records, upkeep
from abm.engine.world import World
from abm.plan import Plan
from abm.replicate import memory
from abm.replicate.recorder import Outcome

_OF_HISTORY = ("infected_at", "serial")
_OF_CLOCK = ("now", "events", "serials", "random")


def population_of(w: World) -> Outcome:
    """A copy of everyone in the world."""
    state = w.state[0]
    slots = np.flatnonzero(w.people["kind"][: state["people_used"]] != records.VACANT)
    row_of = np.full(state["people_used"], records.NOBODY, np.int32)
    row_of[slots] = np.arange(len(slots))
    kinds, pairs = w.people["kind"][slots], np.flatnonzero(w.pairs["layer"][: state["pairs_used"]] != records.NOBODY)
    children = w.children[np.arange(state["children_arrived"], state["children_born"]) % len(w.children)]
    columns = {f"people.{name}": w.kinds[name].astype(np.uint16)[kinds] for name in ("group", "profile", "stage")}
    columns["people.experience"] = _if_kept(w.experience, slots)
    columns["people.born"] = _if_kept(w.ages["born"], slots)
    columns |= {f"people.{name}": _if_kept(w.histories[name], slots) for name in _OF_HISTORY}
    columns["partnerships.layer"] = w.pairs["layer"][pairs].astype(np.uint8)
    columns["partnerships.first"], columns["partnerships.second"] = row_of[w.pairs["person"][pairs]].T
    columns["partnerships.began"] = _if_kept(w.spans["began"], pairs)
    columns |= {f"children.{name}": children[name] for name in ("arrives", "group", "hazard_at_birth")}
    return columns | _encounters(w, row_of) | {f"clock.{name}": np.array(state[name]) for name in _OF_CLOCK}


def _if_kept(values: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return values[slots] if len(values) else values


def _encounters(w: World, row_of: np.ndarray) -> Outcome:
    """Each is noted twice in a row, once for either person. Those of people who have left are dropped."""
    twice = w.encounters[np.arange(w.state["forgotten"][0], w.state["encounters"][0]) % len(w.encounters)]
    rows = np.where(w.histories["serial"][twice["other"]] == twice["serial"], row_of[twice["other"]], records.NOBODY)
    other, person = rows.reshape(-1, 2).T
    both = (other != records.NOBODY) & (person != records.NOBODY)
    return {
        "encounters.time": twice["time"][::2][both],
        "encounters.person": person[both],
        "encounters.other": other[both],
    }


def world_of(plan: Plan, epoch: int, columns: Outcome) -> World:
    """A world of this population, in the plan's epoch of that number."""
    model, group, stage = plan.scenario.model, columns["people.group"].astype(int), columns["people.stage"]
    sizes, stages = np.bincount(group, minlength=len(plan.sizes)), len(model.infection.stages)
    w = memory.new_world(plan, sizes, len(columns["partnerships.layer"]), columns["people.experience"].max(initial=0))
    for name in _OF_CLOCK:
        w.state[name] = columns[f"clock.{name}"]
    w.spare_places[:] -= sizes
    w.state["people_used"], w.state["population"] = len(group), (stage < stages).sum()
    people = w.people[: len(group)]
    people["kind"] = 1 + (group * model.traits.profiles + columns["people.profile"]) * (stages + 1) + stage
    if plan.has_experience:
        w.experience[: len(group)] = columns["people.experience"]
    if plan.has_history:
        w.ages["born"][: len(group)] = columns["people.born"]
        for name in _OF_HISTORY:
            w.histories[name][: len(group)] = columns[f"people.{name}"]
    census = w.census[..., records.SINGLE]  # where seating them expects to find them
    rows = w.experience[: len(group)] * plan.bands if any(plan.by_experience) else 0
    np.add.at(census["count"], (rows, people["kind"]), 1)
    census["moment"] = census["count"] * w.state["now"]

    _add_partnerships(w, columns, group)
    _add_children(w, columns)
    _add_encounters(w, columns)
    memory.start_epoch(w, plan.epochs[epoch])
    upkeep.reseat_everyone(w)
    return w


def _chained(owners: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """For each entry, the position of its owner's previous one. Writes each owner's last into `latest`."""
    order, earlier = np.argsort(owners, kind="stable"), np.full(len(owners), records.NOBODY)
    follows = np.diff(owners[order]) == 0
    earlier[order[1:][follows]] = order[:-1][follows]
    latest[:] = records.NOBODY
    np.maximum.at(latest, owners, np.arange(len(owners), dtype=latest.dtype))
    return earlier


def _add_partnerships(w: World, columns: Outcome, group: np.ndarray) -> None:
    layer, first, second = (columns[f"partnerships.{name}"].astype(int) for name in ("layer", "first", "second"))
    pairs, groups = w.pairs[: len(layer)], len(w.spare_places)
    pairs["layer"], pairs["person"] = layer, np.column_stack([first, second])
    older_links = _chained(pairs["person"].ravel(), w.people["link"]).reshape(-1, 2)
    if w.has_overlaps:
        w.older_links[: len(layer)] = older_links
    couples = (layer * groups + group[first]) * groups + group[second]
    w.in_progress[:] = np.bincount(couples, minlength=len(w.in_progress))
    w.spans["began"][: len(columns["partnerships.began"])] = columns["partnerships.began"]
    w.state["pairs_used"] = len(layer)


def _add_children(w: World, columns: Outcome) -> None:
    count = w.state["children_born"] = len(columns["children.group"])
    w.children = memory.enlarged(w.children, len(w.children) + count)
    for name in ("arrives", "group", "hazard_at_birth"):
        w.children[name][:count] = columns[f"children.{name}"]


def _add_encounters(w: World, columns: Outcome) -> None:
    people = np.column_stack([columns["encounters.person"], columns["encounters.other"]])
    w.state["encounters"], w.encounters = people.size, memory.enlarged(w.encounters, len(w.encounters) + people.size)
    twice = w.encounters[: people.size]
    twice["time"], twice["other"] = columns["encounters.time"].repeat(2), people[:, ::-1].ravel()
    twice["serial"], twice["earlier"] = (
        w.histories["serial"][twice["other"]],
        _chained(people.ravel(), w.traces["latest"]),
    )
    w.traces["reached_in"] = records.NOBODY
