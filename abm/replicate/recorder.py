"""Copying a world's counts out at each record time."""

from typing import TypeAlias

import numpy as np

from abm.engine import records
from abm.engine.world import World
from abm.replicate.memory import zeros

# What a replicate leaves behind: plain arrays by name, each a stack of rows.
Outcome: TypeAlias = dict[str, np.ndarray]

CELL = np.dtype([("when", np.int64), ("key", np.int64), ("value", np.float64)])
_SPARSE = ("formed", "available", "in_progress")
_DENSE = ("census", "infections", "totals")
_ROUNDING = 1e-9


class Recorder:
    """The records so far. Tables over pairs of classes are kept as their cells that are not 0."""

    def __init__(self, w: World) -> None:
        self.parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, CELL)] for name in _SPARSE}
        self.parts |= {name: [getattr(w, name)[None][:0].copy()] for name in _DENSE}
        self.records = 0

    def restore(self, outcome: Outcome) -> None:
        """Carry on from what `outcome` gave earlier."""
        self.parts = {name: [outcome[name]] for name in self.parts}
        self.records = len(outcome["census"])

    def outcome(self) -> Outcome:
        """Everything recorded so far."""
        self.parts = {name: [np.concatenate(parts)] for name, parts in self.parts.items()}
        return {name: parts[0] for name, parts in self.parts.items()}

    def record(self, w: World, window_length: float) -> None:
        """Note the state now, and close the window that ends here."""
        at_end = w.supply["level"] * w.state["now"][0]
        if self.records:
            self.empty_tallies(w)
            person_time = (at_end - w.supply["moment"]).ravel()
            cells = np.flatnonzero(person_time > _ROUNDING * window_length)
            self._add("available", self.records - 1, cells, person_time[cells])
        w.supply["moment"] = at_end
        cells = np.flatnonzero(w.in_progress)
        self._add("in_progress", self.records, cells, w.in_progress.ravel()[cells])
        for name in _DENSE:
            self.parts[name].append(getattr(w, name)[None].copy())
        w.totals.view(np.uint8)[:] = 0
        self.records += 1

    def empty_tallies(self, w: World) -> None:
        """Take over the window's new partnerships so far, and enlarge the table if it was full."""
        used = np.flatnonzero(w.tallies["count"])
        self._add("formed", self.records - 1, w.tallies["key"][used], w.tallies["count"][used])
        if 2 * len(used) >= len(w.tallies):
            w.tallies = zeros(8 * len(w.tallies), records.TALLY)
        else:
            w.tallies["count"] = 0
        w.state["tallies_used"] = 0

    def _add(self, name: str, when: int, keys: np.ndarray, values: np.ndarray) -> None:
        cells = np.empty(len(keys), CELL)
        cells["when"], cells["key"], cells["value"] = when, keys, values
        self.parts[name].append(cells)
