"""The record of a solution: counts at the record times, and totals over the windows between them."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from deterministic.equations.meetings import sides
from deterministic.equations.system import Situation, System
from deterministic.twin.formed import by_cohorts, by_record_class, mean_gap_powers
from pairmix.arrays import Floats, Ints
from pairmix.recording import AVAILABLE_KEYS, FORMED_KEYS, IN_PROGRESS_KEYS
from pairmix.scenario import Scenario

_NEGLIGIBLE = 1e-14  # cells with less than this share of a window's table by experience are left out


class Tally:
    """Collects the fields of a Recording as the solver's steps come in."""

    def __init__(self, scenario: Scenario, nodes: int) -> None:
        """Totals are integrated by Gauss's rule, with this many `nodes` in each of the solver's steps."""
        self._scenario, self._times = scenario, scenario.run.times
        self._rule = np.polynomial.legendre.leggauss(nodes)
        self._by_experience = [scenario.reads_experience(layer) for layer in range(len(scenario.layers))]
        self._bands = scenario.model.age.bands if scenario.model.age else None
        self._infections = np.zeros((len(scenario.groups), 1 if self._bands is None else len(self._bands) - 1))
        self._counts: dict[str, list[Floats]] = defaultdict(list)
        self._by_stage: list[Floats] = []
        self._gap_moments = np.zeros((scenario.run.windows, len(scenario.layers), 3))
        self._open: dict[tuple[str, int], Floats] = {}
        self._rows: dict[str, list[list[np.ndarray]]] = defaultdict(list)
        self._gaps: tuple[System, list[Floats]] | None = None

    def advance(self, system: System, begin: float, end: float, at: Callable[[float], Situation]) -> None:
        """Take in one step, during which `at` gives the situation at any time."""
        while (records := len(self._by_stage)) < len(self._times) and begin < end:
            stop = min(end, self._times[records])
            for node, weight in zip(*self._rule, strict=True):
                self._accumulate(system, at(begin + (stop - begin) * (node + 1) / 2), (stop - begin) * weight / 2)
            if stop == self._times[records]:
                self._close_window(system)
                self.record(system, at(stop))
            begin = stop

    def record(self, system: System, now: Situation) -> None:
        """Write down the counts at the next record time."""
        space, overlap = system.space, self._overlap(system, now)
        paired = now.paired.clip(0) * now.presence
        people = now.singles.clip(0) * now.presence + paired
        ill = space.by_class(now.state[space.aids].clip(0), space.aids) * now.presence
        for name, by_class in {
            "people": people,
            "paired": paired,
            "infected": people * space.infected,
            "aids": ill,
        }.items():
            self._counts[name].append(by_class.reshape(space.shape).sum(axis=(2, 3)) @ overlap)
        self._counts["infections"].append(self._infections.clip(0))
        by_stage = np.zeros((space.shape[0], len(system.epoch.infection.stages)))
        np.add.at(by_stage, (space.group, space.stage), people)
        for index, cells in enumerate(space.in_layer):
            own, partner, layer = space.own[cells], space.partner[cells], system.epoch.layers[index]
            ends = np.zeros((space.shape[0],) * 2)
            present = now.state[cells] * now.presence[own] * now.presence[partner]
            np.add.at(ends, (space.group[own], space.group[partner]), present)
            rows, _ = sides(system.epoch, layer)
            row, column = np.nonzero(ends[rows] > 0)
            pairs = ends[rows[row], column] / (1 + layer.one_sex)
            self._add_rows("pairs", index, len(self._by_stage), rows[row], column, pairs)
        self._by_stage.append(by_stage)

    def fields(self) -> dict[str, Any]:
        """The fields of a Recording, up to the last record time that was reached."""
        reached = len(self._by_stage)
        return {
            "scenario": self._scenario,
            "times": self._times[:reached],
            "counts": {name: np.array([values]) for name, values in self._counts.items()},
            "by_stage": np.array([self._by_stage]),
            "formed": self._frame(FORMED_KEYS, "formed"),
            "available": self._frame(AVAILABLE_KEYS, "person_time"),
            "in_progress": self._frame(IN_PROGRESS_KEYS, "pairs"),
            "gap_moments": self._gap_moments[: reached - 1],
            "age_edges": self._bands,
        }

    def _overlap(self, system: System, now: Situation) -> Floats:
        if self._bands is None:
            return np.ones((1, 1))
        return system.space.layout.grid.age.overlap(now.moment.age_phase, self._bands)

    def _accumulate(self, system: System, now: Situation, span: float) -> None:
        space, overlap = system.space, self._overlap(system, now)
        if space.layout.reached.any():
            self._infections += span * system.incidence(now).reshape(space.shape).sum(axis=(2, 3)) @ overlap
        for index, meetings in enumerate(now.meetings):
            available, demand = (
                (values * now.presence).reshape(space.shape).sum(axis=2)
                for values in (meetings.crowd.available, meetings.demand)
            )
            layer = system.epoch.layers[index]
            once = span / (1 + layer.one_sex)
            rows, columns = sides(system.epoch, layer)
            formed = by_record_class(meetings, demand, overlap, rows, columns, once)
            available = span * overlap.T @ available
            if not self._by_experience[index]:
                formed, available = formed.sum(axis=(2, 5), keepdims=True), available.sum(axis=2, keepdims=True)
            window = self._gap_moments[len(self._by_stage) - 1, index]
            if self._bands is None:
                window[0] += formed.sum()
            else:
                window += once * self._gap_powers(system)[index] @ by_cohorts(meetings, demand, rows).ravel()
            self._add("formed", index, formed)
            self._add("person_time", index, available)

    def _gap_powers(self, system: System) -> list[Floats]:
        if self._gaps is None or self._gaps[0] is not system:
            self._gaps = system, [mean_gap_powers(layer, system.space.layout.grid.age) for layer in system.epoch.layers]
        return self._gaps[1]

    def _add(self, name: str, layer: int, values: Floats) -> None:
        """Add to the open window's total, which has fewer classes of experience if they have just grown."""
        total = self._open.setdefault((name, layer), np.zeros(values.shape))
        if total.shape != values.shape:
            added = [(0, new - old) for new, old in zip(values.shape, total.shape, strict=True)]
            total = self._open[name, layer] = np.pad(total, added)
        total += values

    def _close_window(self, system: System) -> None:
        window = len(self._by_stage) - 1
        for (name, layer), total in self._open.items():
            cells: list[Ints] = list(np.nonzero(total > _NEGLIGIBLE * max(total.sum(), 0) * self._by_experience[layer]))
            values = total[tuple(cells)]
            if name == "formed":
                rows, columns = sides(system.epoch, system.epoch.layers[layer])
                cells[0], cells[3] = rows[cells[0]], columns[cells[3]]
            self._add_rows(name, layer, window, *cells, values)
        self._open.clear()

    def _add_rows(self, name: str, layer: int, when: int, *columns: np.ndarray) -> None:
        *keys, values = columns
        keys = [np.full(len(values), layer), np.full(len(values), when), *keys]
        self._rows[name].append([*(key.astype(np.int32) for key in keys), values])

    def _frame(self, keys: list[str], name: str) -> pd.DataFrame:
        nothing = [*(np.empty(0, np.int32) for _ in keys), np.empty(0)]
        columns = zip(nothing, *self._rows[name], strict=True)
        return pd.DataFrame(dict(zip([*keys, name], map(np.concatenate, columns), strict=True)))
