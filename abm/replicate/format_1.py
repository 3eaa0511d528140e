"""Checkpoints of format 1, which held the engine's records as they then were, turned into the present format.

They have no ledger. Its people and infections follow from the other records, and the rest is not known.
"""

import numpy as np

from abm.engine.recording import CLASS_BITS
from abm.plan import Plan
from abm.replicate.recorder import Outcome, as_cells, joined
from abm.replicate.snapshot import in_table
from pairmix import outcomes
from pairmix.arrays import Floats

_NOBODY = -1


def migrated_outcome(outcome: Outcome, plan: Plan) -> Outcome:
    """A replicate's records in the present format, whichever they are in."""
    if "ledger" in outcome:
        return outcome
    infections = np.diff(outcome["infections"], axis=0, prepend=0)
    ledgers = [_ledger(plan, new, census) for new, census in zip(infections, outcome["census"], strict=True)]
    kept = {name: values for name, values in outcome.items() if name != "infections"}
    return kept | {"ledger": np.reshape(ledgers, (-1, *plan.ledger_shape))}


def migrated_snapshot(old: Outcome, plan: Plan) -> Outcome:
    """A running replicate in the present format, whichever it is in."""
    if "place" not in old:
        return old
    recorded = {name.removeprefix("recorded_"): values for name, values in old.items() if name.startswith("recorded_")}
    (epoch, stops), records = old["place"].tolist(), len(recorded["census"])
    clock = {name: np.array(old["state"][name][0]) for name in ("now", "events", "serials", "random")}
    clock |= {"epoch": np.array(epoch), "stops": np.array(stops + (records > 0))}  # seeding had no stop of its own
    arrays = (
        _population(old, plan) | in_table("clock", clock) | in_table("pending", _pending(old, plan, epoch, records))
    )
    return arrays | in_table("recorded", migrated_outcome(recorded, plan) | {"open": np.zeros(plan.ledger_shape)})


def _ledger(plan: Plan, infections: np.ndarray, census: np.ndarray | None = None) -> Floats:
    """From the window's `infections` (G, bands), and the `census` (bands, G, stages, statuses) at its end."""
    by_kind = np.zeros((2, plan.bands, len(plan.sizes), len(plan.scenario.model.infection.stages) + 1))
    by_kind[0] = 0 if census is None else census.sum(axis=3)
    by_kind[1, ..., plan.scenario.model.infection.infected.argmax()] = infections.T
    ledger = np.full(plan.ledger_shape, np.nan)
    for quantity, values in zip((outcomes.PEOPLE, outcomes.INFECTIONS), by_kind, strict=True):
        ledger[quantity].flat = np.bincount(plan.ledger_cells, values.ravel(), ledger[quantity].size)
    return ledger


def _population(old: Outcome, plan: Plan) -> Outcome:
    state, kinds = old["state"][0], old["people"][:, 0] & 0xFFFF
    slots, pairs = np.flatnonzero(kinds), old["pairs"][old["pairs"]["layer"] != _NOBODY]
    group, stage = np.divmod(kinds[slots] - 1, len(plan.scenario.model.infection.stages) + 1)
    histories = old["histories"][slots] if len(old["histories"]) else old["histories"]
    people = {"group": group, "profile": 0 * group, "stage": stage, "experience": old["people"][slots, 1]}
    people |= {name: histories[name] for name in ("born", "infected_at", "serial")}
    first, second = np.searchsorted(slots, pairs["person"]).T
    children = old["children"][np.arange(state["children_arrived"], state["children_born"]) % len(old["children"])]
    return (
        in_table("people", people)
        | in_table("partnerships", {"layer": pairs["layer"], "first": first, "second": second, "began": np.zeros(0)})
        | in_table("children", {name: children[name] for name in ("arrives", "group", "hazard_at_birth")})
        | in_table("encounters", dict.fromkeys(("time", "person", "other"), np.zeros(0, int)))
    )


def _pending(old: Outcome, plan: Plan, epoch: int, records: int) -> Outcome:
    """What the open window had gathered inside the engine."""
    groups, layers, census = len(plan.sizes), len(plan.scenario.layers), old["census"][:, 1:]
    person_time = (census["count"] * old["state"]["now"][0] - census["moment"]).clip(0).reshape(len(census), groups, -1)
    weights = plan.epochs[epoch].rules.offers["availability"][1:].reshape(groups, person_time.shape[2], layers)
    layer, row, column = np.indices((layers, groups, groups)).reshape(3, -1)
    by_group = as_cells(records - 1, old["formed"], (layer << CLASS_BITS | row) << CLASS_BITS | column)
    cells = {
        "formed": joined([by_group, as_cells(records - 1, old["tallies"]["count"], old["tallies"]["key"])]),
        "available": as_cells(records - 1, np.einsum("cgk,gkl->cgl", person_time, weights).ravel()),
    }
    infections = old["infections"] - (old["recorded_infections"][-1] if records else 0)
    cells = {name: values[: len(values) * (records > 0)] for name, values in cells.items()}
    return cells | {"open": _ledger(plan, infections), "totals": old["totals"]}
