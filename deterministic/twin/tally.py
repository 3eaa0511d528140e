"""Gauss-Legendre quadrature of what a solution adds up on request: its ledger, and its partnerships."""

from collections import defaultdict
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from deterministic.equations.grid import Clock, Moment
from deterministic.equations.meetings import sides
from deterministic.equations.system import System
from deterministic.twin.formed import by_record_class, mean_gap_powers
from deterministic.twin.ledger import Ledger
from pairmix.arrays import Floats, Ints, ratio
from pairmix.recording import AVAILABLE_KEYS, FORMED_KEYS, IN_PROGRESS_KEYS
from pairmix.scenario import Scenario

_NEGLIGIBLE = 1e-14  # cells with less than this share of a window's table by experience are left out


class Detail(IntEnum):
    """How much a pass tallies. Each includes those before it, and costs more."""

    COUNTS = 0  # nothing beyond the census
    PEOPLE = 1  # the ledger's people, by strain and trait
    FLOWS = 2  # the rest of the ledger
    PARTNERSHIPS = 3


class Tally:
    """Collects the tables of a Recording as the solver's steps come in."""

    def __init__(self, scenario: Scenario, detail: Detail, nodes: int) -> None:
        """Totals are integrated by Gauss's rule, with this many `nodes` in each of the solver's steps."""
        self._ledger, self._detail = Ledger(scenario.model), detail
        self._rule = list(zip(*np.polynomial.legendre.leggauss(nodes), strict=True))
        self._by_experience = [scenario.reads_experience(layer) for layer in range(len(scenario.layers))]
        self._bands = scenario.model.age.bands if scenario.model.age else None
        self._gap_moments = np.zeros((scenario.run.windows, len(scenario.layers), 3))
        self._records = 0
        self._open: dict[tuple[str, int], Floats] = {}
        self._rows: dict[str, list[list[np.ndarray]]] = defaultdict(list)
        self._gaps: tuple[System, list[Floats]] | None = None

    def add_span(
        self, system: System, clock: Clock, state_at: Callable[[float], Floats], begin: float, end: float
    ) -> None:
        """Take in a part of one step that lies within a window."""
        for node, weight in self._rule if self._detail >= Detail.FLOWS else ():
            time = begin + (end - begin) * (node + 1) / 2
            system.look(clock(time), state := state_at(time)[: system.space.size])
            self._ledger.accumulate(system, state, (end - begin) * weight / 2)
            if self._detail >= Detail.PARTNERSHIPS:
                self._accumulate(system, (end - begin) * weight / 2)

    def record(self, system: System, moment: Moment, state: Floats) -> None:
        """Close the window that ends now, and write down the partnerships in progress."""
        self._ledger.record(system, moment, state)
        if self._detail >= Detail.PARTNERSHIPS:
            self._close_window(system)
            self._count_pairs(system, moment, state)
        self._records += 1

    def _count_pairs(self, system: System, moment: Moment, state: Floats) -> None:
        for index, ends in enumerate(_ends_by_group(system, moment, state)):
            layer = system.epoch.layers[index]
            rows, _ = sides(system.epoch, layer)
            row, column = np.nonzero(ends[rows] > 0)
            self._add_rows(
                "pairs", index, self._records, rows[row], column, ends[rows[row], column] / (1 + layer.one_sex)
            )

    def fields(self) -> dict[str, Any]:
        """The fields of a Recording that are tallied, up to the last record time that was reached."""
        ledger = {"ledger": np.array([self._ledger.records])}
        if self._detail < Detail.PARTNERSHIPS:
            return ledger
        return ledger | {
            "formed": self._frame(FORMED_KEYS, "formed"),
            "available": self._frame(AVAILABLE_KEYS, "person_time"),
            "in_progress": self._frame(IN_PROGRESS_KEYS, "pairs"),
            "gap_moments": self._gap_moments[: self._records - 1],
        }

    def _accumulate(self, system: System, span: float) -> None:
        (groups, cohorts, _, experiences), axis = system.space.shape, system.space.layout.grid.age
        overlap = np.ones((1, 1)) if self._bands is None else axis.overlap(system.moment.age_phase, self._bands)
        for index, (layer, encounters) in enumerate(zip(system.epoch.layers, system.layers, strict=True)):
            available = encounters.crowd.by_experience().reshape(groups, cohorts, experiences)
            demand = available * encounters.rule.activity.reshape(available.shape)
            formed, by_cohorts = by_record_class(system, index, demand, overlap)
            available, once = span * overlap.T @ available, span / (1 + layer.one_sex)
            if not self._by_experience[index]:
                formed, available = formed.sum(axis=(2, 5), keepdims=True), available.sum(axis=2, keepdims=True)
            self._gap_moments[self._records - 1, index] += once * self._gap_powers(system)[index] @ by_cohorts.ravel()
            self._add("formed", index, once * formed)
            self._add("person_time", index, available)

    def _gap_powers(self, system: System) -> list[Floats]:
        if self._gaps is None or self._gaps[0] is not system:
            self._gaps = system, [mean_gap_powers(layer, system.space.layout.grid.age) for layer in system.epoch.layers]
        return self._gaps[1]

    def _add(self, name: str, layer: int, values: Floats) -> None:
        """Add to the open window's total, which has fewer classes of experience if they have just grown."""
        if (total := self._open.get((name, layer))) is None:
            self._open[name, layer] = values
            return
        if total.shape != values.shape:
            added = [(0, new - old) for new, old in zip(values.shape, total.shape, strict=True)]
            total = self._open[name, layer] = np.pad(total, added)
        total += values

    def _close_window(self, system: System) -> None:
        for (name, layer), total in self._open.items():
            cells: list[Ints] = list(np.nonzero(total > _NEGLIGIBLE * max(total.sum(), 0) * self._by_experience[layer]))
            values = total[tuple(cells)]
            if name == "formed":
                rows, columns = sides(system.epoch, system.epoch.layers[layer])
                cells[0], cells[3] = rows[cells[0]], columns[cells[3]]
            self._add_rows(name, layer, self._records - 1, *cells, values)
        self._open.clear()

    def _add_rows(self, name: str, layer: int, when: int, *columns: np.ndarray) -> None:
        *keys, values = columns
        keys = [np.full(len(values), layer), np.full(len(values), when), *keys]
        self._rows[name].append([*(key.astype(np.int32) for key in keys), values])

    def _frame(self, keys: list[str], name: str) -> pd.DataFrame:
        nothing = [*(np.empty(0, np.int32) for _ in keys), np.empty(0)]
        columns = zip(nothing, *self._rows[name], strict=True)
        return pd.DataFrame(dict(zip([*keys, name], map(np.concatenate, columns), strict=True)))


def _ends_by_group(system: System, moment: Moment, state: Floats) -> Floats:
    """Ends of partnerships by layer, own group and partner's. Groups that stand together share theirs pro rata."""
    space, ends, stands_for = system.space, system.space.ends, system.space.layout.partner_group
    presence = space.presence(moment.age_phase)
    counts = np.zeros(space.layout.can_pair.shape)
    present = state[ends.cell] * ends.multiplicity * presence[ends.own] * presence[ends.partner]
    np.add.at(counts, (ends.layer, space.group[ends.own], space.group[ends.partner]), present)
    held = counts.sum(axis=2)
    return counts[:, :, stands_for] * ratio(held, held @ (stands_for[:, None] == stands_for))[:, None]
