"""The classes of people that a layer's rules tell apart, and the records summed by them."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from deterministic.equations.meetings import from_both_sides
from deterministic.fitting import experience_labels, pool_experience
from pairmix.age_classes import rule_edges
from pairmix.arrays import Bools, Floats, Ints
from pairmix.demand import holds_any, meeting_changes
from pairmix.recording import Recording
from pairmix.scenario import Scenario
from pairmix.tables import MixingTable

_MOST_CLASSES = 60  # a side; experience is pooled further to stay near this
_MOST_EXPERIENCE = 20


@dataclass(frozen=True, eq=False)
class Classes:
    """Groups, crossed with classes of age and pooled experience where the rules use those. The last varies fastest."""

    runs: Recording
    layer: int
    age_edges: Floats | None
    experience_edges: Ints | None

    @classmethod
    def of(cls, runs: Recording, layer: int) -> "Classes":
        """The classes of the layer at this position."""
        scenario = runs.scenario
        ages = rule_edges(scenario, layer)
        if ages is not None and runs.age_edges is not None:  # a run may have been recorded by its bands alone
            ages = np.unique(runs.age_edges[np.abs(ages[:, None] - runs.age_edges).argmin(axis=1)])
        if not scenario.reads_experience(layer):
            return cls(runs, layer, ages, None)
        cells = runs.formed[runs.formed["layer"] == layer]
        experience = np.concatenate([cells["row_experience"], cells["column_experience"]])
        ends = np.bincount(experience, np.tile(cells["formed"], 2), minlength=1).astype(float)
        others = max(map(len, _sides(scenario, layer))) * (1 if ages is None else len(ages) - 1)
        return cls(runs, layer, ages, pool_experience(ends, most=np.clip(_MOST_CLASSES // others, 2, _MOST_EXPERIENCE)))

    @property
    def count(self) -> int:
        """How many classes there are, of both sexes together."""
        return len(self.runs.scenario.groups) * self._each

    @property
    def by(self) -> str:
        """A name such as "group", "fine age" or "group+experience". "age" is by the scenario's own bands."""
        return "+".join(self._parts(self.runs.scenario.groups))

    @property
    def sides(self) -> tuple[Ints, Ints]:
        """The classes that are a table's rows, and those that are its columns."""
        rows, columns = (groups[:, None] * self._each + np.arange(self._each) for groups in self._group_sides)
        return rows.ravel(), columns.ravel()

    def by_class(self, by_group: Floats) -> Floats:
        """Values (..., G) repeated for each of a group's classes."""
        return by_group.repeat(self._each, axis=-1)

    def from_both_sides(self, table: Floats) -> Floats:
        """The symmetric matrix over all classes that holds a table of rows by columns."""
        return from_both_sides(table, *self.sides, self.count)

    def formed(self) -> Floats:
        """Ends of new partnerships by window, own class and partner's class."""
        cells = self.runs.formed[self.runs.formed["layer"] == self.layer]
        counts = np.zeros((len(self.runs.times) - 1, self.count, self.count))
        np.add.at(counts, (cells["window"], self._class(cells, "row_"), self._class(cells, "column_")), cells["formed"])
        return counts + counts.transpose(0, 2, 1)

    def available(self) -> Floats:
        """Person-time available, by window and class."""
        spans = self.runs.available[self.runs.available["layer"] == self.layer]
        person_time = np.zeros((len(self.runs.times) - 1, self.count))
        np.add.at(person_time, (spans["window"], self._class(spans, "")), spans["person_time"])
        return person_time

    def changed(self) -> Bools:
        """The windows inside which a change alters the layer's meetings."""
        return holds_any(self.runs.elapsed, meeting_changes(self.runs.scenario, self.layer))

    def table(self) -> MixingTable:
        """The windows' tables, ready to be fitted."""
        scenario, (rows, columns) = self.runs.scenario, self.sides
        one_sex = scenario.model.layers[self.layer].one_sex
        return MixingTable(
            self.formed()[:, rows[:, None], columns],
            self._labels(self._group_sides[0]),
            self._labels(self._group_sides[1]),
            tuple(f"{start:.10g} to {end:.10g}" for start, end in itertools.pairwise(self.runs.times)),
            one_sex=one_sex,
            row_name=self.by if one_sex else f"man's {self.by}",
            column_name=f"partner's {self.by}" if one_sex else f"woman's {self.by}",
        )

    @property
    def _group_sides(self) -> tuple[Ints, Ints]:
        return _sides(self.runs.scenario, self.layer)

    @property
    def _levels(self) -> int:
        return 1 if self.experience_edges is None else len(self.experience_edges)

    @property
    def _each(self) -> int:
        return (1 if self.age_edges is None else len(self.age_edges) - 1) * self._levels

    def _parts(self, groups: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """The traits that need naming, with their labels. A side's only group does not."""
        traits = {}
        if self.age_edges is not None and (age := self.runs.scenario.model.age):
            name = "age" if np.array_equal(self.age_edges, age.bands) else "fine age"
            traits[name] = tuple(f"{low:g}-{high:g}" for low, high in itertools.pairwise(self.age_edges))
        if self.experience_edges is not None:
            traits["experience"] = experience_labels(self.experience_edges)
        several = max(map(len, self._group_sides)) > 1
        return ({"group": groups} if several or not traits else {}) | traits

    def _labels(self, groups: Ints) -> tuple[str, ...]:
        names = tuple(self.runs.scenario.groups[group] for group in groups)
        return tuple(", ".join(parts) for parts in itertools.product(*self._parts(names).values()))

    def _class(self, cells: pd.DataFrame, side: str) -> Ints:
        position = cells[f"{side}group"].to_numpy() * self._each
        if self.age_edges is not None and self.runs.age_edges is not None:
            youngest = self.runs.age_edges[cells[f"{side}band"]]
            position += (np.searchsorted(self.age_edges, youngest, side="right") - 1) * self._levels
        if self.experience_edges is not None:
            position += np.searchsorted(self.experience_edges, cells[f"{side}experience"], side="right") - 1
        return position


def _sides(scenario: Scenario, layer: int) -> tuple[Ints, Ints]:
    groups = np.arange(len(scenario.groups))
    if scenario.model.layers[layer].one_sex:
        return groups, groups
    male = np.asarray(scenario.model.groups.male)
    return groups[male], groups[~male]
