"""Copying a world's counts out at each record time."""

from typing import TypeAlias

import numpy as np

from abm.engine import records, upkeep
from abm.engine.recording import CLASS_BITS
from abm.engine.world import World
from abm.plan import Plan
from abm.plan.plan import EpochTables
from abm.replicate.memory import enlarged, zeros
from pairmix import outcomes

# What a replicate leaves behind: plain arrays by name, each a stack of rows.
Outcome: TypeAlias = dict[str, np.ndarray]

CELL = np.dtype([("when", np.int64), ("key", np.int64), ("value", np.float64)])
_SPARSE = ("formed", "available", "in_progress")
# Person-time under this share of the time since 0 is what rounding left of zero.
_ROUNDING = 1e-10


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Arrays of one type, end to end. Naming the type spares numpy a slow comparison of record layouts."""
    return np.concatenate(parts, dtype=parts[0].dtype, casting="no")


def as_cells(when: int, values: np.ndarray, keys: np.ndarray | None = None) -> np.ndarray:
    """The values that are not 0, under their `keys` or else their positions."""
    used = values.nonzero()[0]
    cells = np.empty(len(used), CELL)
    cells["when"], cells["key"], cells["value"] = when, used if keys is None else keys[used], values[used]
    return cells


class Recorder:
    """The records so far. Tables over classes are kept as their cells that are not 0."""

    def __init__(self, plan: Plan, w: World) -> None:
        self._plan, self.records = plan, 0
        self._open = np.zeros(plan.ledger_shape)  # the ledger of the window that is under way
        self._cells = plan.ledger_cells + self._open[0].size * np.arange(outcomes.QUANTITIES)[:, None]
        self.parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, CELL)] for name in _SPARSE}
        self.parts |= {name: [values[:0]] for name, values in self._snapshot(w).items()}

    def outcome(self) -> Outcome:
        """Everything recorded so far."""
        self.parts = {name: [joined(parts)] for name, parts in self.parts.items()}
        return {name: parts[0] for name, parts in self.parts.items()}

    def so_far(self) -> Outcome:
        """The same, with the ledger of the window that is under way."""
        return self.outcome() | {"open": self._open}

    def restore(self, so_far: Outcome) -> None:
        """Carry on from what `so_far` gave earlier."""
        self.parts = {name: [so_far[name]] for name in self.parts}
        self.records, self._open = len(so_far["census"]), so_far["open"].copy()

    def pending(self, w: World, tables: EpochTables) -> Outcome:
        """What the world has gathered that is not yet taken over. It is read from a copy, so no sum is rounded anew."""
        copy, own = World(), Recorder(self._plan, w)
        copy.share(w)
        for name in ("state", "census", "counts", "formed", "tallies"):
            setattr(copy, name, enlarged(getattr(w, name), len(getattr(w, name))))
        own.records = self.records
        own.take_tallies(copy)
        own.take_sums(copy, tables)
        return {name: own.so_far()[name] for name in ("formed", "available", "open")} | {"totals": w.totals}

    def take_pending(self, w: World, pending: Outcome) -> None:
        """Take over what `pending` gave, for a world that was made anew."""
        for name in ("formed", "available"):
            self.parts[name].append(pending[name])
        self._open += pending["open"]
        w.totals[:] = pending["totals"]

    def record(self, w: World, tables: EpochTables) -> None:
        """Close the window that ends now, and note the state."""
        self.take_tallies(w)
        self.take_sums(w, tables)
        reopen_sums(w)
        self._add("in_progress", self.records, w.in_progress)
        if not self.records:
            self._open[...] = 0
        people = self._by_band(w.census["count"][:, 1:])
        self._open[outcomes.PEOPLE].flat = np.bincount(self._cells[0], people.ravel(), self._open[0].size)
        for name, values in self._snapshot(w).items():
            self.parts[name].append(values)
        w.totals.view(np.uint8)[:] = 0
        self.records, self._open = self.records + 1, np.zeros(self._open.shape)

    def take_sums(self, w: World, tables: EpochTables) -> None:
        """Take over the person-time and the counts so far, while this epoch's rates hold."""
        now, census = w.state["now"][0], w.census[:, 1:]
        at_end = census["count"] * now
        if self.records:
            person_time = at_end - census["moment"]
            person_time *= person_time > _ROUNDING * now
            groups, layers = len(w.groups), len(w.layers)
            by_group = person_time.reshape(len(census), groups, -1)
            weights = w.offers["availability"][1:].reshape(groups, by_group.shape[2], layers)
            self._add("available", self.records - 1, np.einsum("cgk,gkl->cgl", by_group, weights).ravel())
            self._add_to_ledger(w, self._by_band(person_time), tables)
        census["moment"] = at_end
        w.counts.view(np.uint8)[:] = 0

    def _add_to_ledger(self, w: World, person_time: np.ndarray, tables: EpochTables) -> None:
        if w.has_care_by_age:
            upkeep.count_all_visits(w, 1)
        values = np.zeros((outcomes.QUANTITIES, *person_time.shape))
        for name, quantity in outcomes.FLOWS.items():
            values[quantity] = w.counts[name][:, 1:]
        values[outcomes.TIME] = person_time
        values[outcomes.TESTS] = values[outcomes.TESTS] * (person_time > 0) + person_time * tables.visits[1:]
        self._open += np.bincount(self._cells.ravel(), values.ravel(), self._open.size).reshape(self._open.shape)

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
        if values.any():
            self.parts[name].append(as_cells(when, values, keys))

    def _by_band(self, values: np.ndarray) -> np.ndarray:
        """Values laid out as the census is, summed over experience and status."""
        return values.reshape(-1, self._plan.bands, *values.shape[1:]).sum(axis=(0, 3))

    def _held(self, w: World) -> np.ndarray:
        """People with one partner or more, and with two: by group, band, and lasting layer with all of them last."""
        model, state = self._plan.scenario.model, w.state[0]
        people, pairs = w.people[: state["people_used"]], w.pairs[: state["pairs_used"]]
        groups, lasting = len(model.groups.names), range(sum(layer.lasting for layer in model.layers))
        by_layer = [np.bincount(pairs["person"][pairs["layer"] == at].ravel(), minlength=len(people)) for at in lasting]
        group = (people["kind"].astype(int) - 1) // ((w.census.shape[1] - 1) // groups)
        cell, cells = group * self._plan.bands + people["band"], groups * self._plan.bands
        held = [
            [np.bincount(cell[partners >= least], minlength=cells) for least in (1, 2)]
            for partners in (*by_layer, np.sum(by_layer, axis=0))
        ]
        return np.moveaxis(np.array(held), -1, 0).reshape(groups, self._plan.bands, -1, 2)

    def _snapshot(self, w: World) -> Outcome:
        """Each with a first axis of length 1. The census is by band, group, stage and status."""
        counts, traits = w.census["count"][:, 1:], self._plan.scenario.model.traits
        shape = (len(counts) // self._plan.bands, self._plan.bands, *traits.share.shape, -1, counts.shape[2])
        census = counts.reshape(shape).sum(axis=(0, 3), dtype=np.int32)
        survey = self._plan.scenario.run.survey
        held = {"held": self._held(w)[None]} if survey and survey.partners else {}
        return held | {"census": census[None], "ledger": self._open[None], "totals": w.totals[None].copy()}


def reopen_sums(w: World) -> None:
    """After `Recorder.take_sums`, unless everyone is seated anew."""
    if w.has_care_by_age:
        upkeep.count_all_visits(w, -1)
