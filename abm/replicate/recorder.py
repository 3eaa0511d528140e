"""Copying a world's counts out at each record time."""

from typing import TypeAlias

import numpy as np

from abm.engine import records
from abm.engine.recording import CLASS_BITS
from abm.engine.world import World
from abm.replicate.memory import zeros

# What a replicate leaves behind: plain arrays by name, each a stack of rows.
Outcome: TypeAlias = dict[str, np.ndarray]

CELL = np.dtype([("when", np.int64), ("key", np.int64), ("value", np.float64)])
_SPARSE = ("formed", "available", "in_progress")

# Person-time under this share of the time since 0 is what rounding left of zero.
_ROUNDING = 1e-10


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Arrays of one type, end to end. Naming the type spares numpy a slow comparison of record layouts."""
    return np.concatenate(parts, dtype=parts[0].dtype, casting="no")


class Recorder:
    """The records so far. Tables over classes are kept as their cells that are not 0."""

    def __init__(self, w: World) -> None:
        self.parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, CELL)] for name in _SPARSE}
        self.parts |= {name: [values[:0]] for name, values in _snapshot(w).items()}
        self.records = 0

    def restore(self, outcome: Outcome) -> None:
        """Carry on from what `outcome` gave earlier."""
        self.parts = {name: [outcome[name]] for name in self.parts}
        self.records = len(outcome["census"])

    def outcome(self) -> Outcome:
        """Everything recorded so far."""
        self.parts = {name: [joined(parts)] for name, parts in self.parts.items()}
        return {name: parts[0] for name, parts in self.parts.items()}

    def record(self, w: World) -> None:
        """Close the window that ends now, and note the state."""
        self.take_tallies(w)
        self.take_person_time(w)
        self._add("in_progress", self.records, w.in_progress)
        for name, values in _snapshot(w).items():
            self.parts[name].append(values)
        w.totals.view(np.uint8)[:] = 0
        self.records += 1

    def take_person_time(self, w: World) -> None:
        """Take over the time available so far, by cohort, group and layer, while this epoch's weights hold."""
        now, census = w.state["now"][0], w.census[:, 1:]
        at_end = census["count"] * now
        if self.records:
            person_time = at_end - census["moment"]
            person_time *= person_time > _ROUNDING * now
            groups, layers = len(w.groups), len(w.layers)
            by_group = person_time.reshape(len(census), groups, -1)
            weights = w.offers["availability"][1:].reshape(groups, by_group.shape[2], layers)
            self._add("available", self.records - 1, np.einsum("cgk,gkl->cgl", by_group, weights).ravel())
        census["moment"] = at_end

    def take_tallies(self, w: World) -> None:
        """Take over the window's new partnerships so far, and enlarge the table if it was full."""
        if self.records and w.formed.any():
            couples = w.formed.nonzero()[0]
            layer, row, column = np.unravel_index(couples, w.couples.shape)
            self._add("formed", self.records - 1, w.formed[couples], (layer << CLASS_BITS | row) << CLASS_BITS | column)
        w.formed[:] = 0
        self._add("formed", self.records - 1, w.tallies["count"], w.tallies["key"])
        if 2 * w.state["tallies_used"][0] >= len(w.tallies):
            w.tallies = zeros(8 * len(w.tallies), records.TALLY)
        else:
            w.tallies["count"] = 0
        w.state["tallies_used"] = 0

    def _add(self, name: str, when: int, values: np.ndarray, keys: np.ndarray | None = None) -> None:
        if not len(used := values.nonzero()[0]):
            return
        cells = np.empty(len(used), CELL)
        cells["when"], cells["key"], cells["value"] = when, used if keys is None else keys[used], values[used]
        self.parts[name].append(cells)


def _snapshot(w: World) -> Outcome:
    """Each with a first axis of length 1. The census is by band, group, stage and status."""
    groups, bands = w.infections.shape
    counts = w.census["count"][:, 1:]
    census = counts.reshape(len(counts) // bands, bands, groups, -1, counts.shape[2]).sum(axis=0, dtype=np.int32)
    return {"census": census[None], "infections": w.infections[None].copy(), "totals": w.totals[None].copy()}
