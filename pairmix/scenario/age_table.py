"""An observed table of partnerships by the two partners' ages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.curves import Curves
from pairmix.model import Age, AgeTable
from pairmix.scenario.age_spans import Spans, ages_named, shared_edges, shares_between, spans_of, straddles
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.values import SEXES, ByDirection, Context


@dataclass(frozen=True, eq=False)
class AgeCounts:
    """Partnerships by age, as they are written."""

    rows: Spans
    columns: Spans
    cells: Floats  # (rows, columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AgeCounts) and all(map(np.array_equal, self._arrays(), other._arrays()))

    def __hash__(self) -> int:
        return hash(self.cells.shape)

    def _arrays(self) -> tuple[Floats, ...]:
        return self.rows.edges, self.columns.edges, self.cells


@dataclass(frozen=True)
class Counts(ByDirection):
    """A table of tables, keyed by groups, or else by classes of age. The latter reads as `AgeCounts`."""

    def read(self, value: Any, context: Context) -> Any:
        if (labels := _labels(value, context)) is None or (sides := sides_of(*labels, context.time_unit)) is None:
            return super().read(value, context)
        cells, columns = np.zeros([len(side) for side in labels]), {label: at for at, label in enumerate(labels[1])}
        for row, (first, inner) in enumerate(value.items()):
            for second, written in inner.items():
                with within(first, second):
                    cells[row, columns[second]] = self.quantity.read(written, context.time_unit)
        return AgeCounts(*sides, cells)

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        if (labels := _labels(value, context)) and sides_of(*labels, context.time_unit):
            raise BadKeyError("a table by age can only be set as a whole.", at=".".join(keys))
        return super().assign(value, keys, new, context)


def _labels(value: Any, context: Context) -> tuple[list[str], list[str]] | None:
    """The rows and columns of a table of tables, unless a row names a group or a sex."""
    if not isinstance(value, dict) or not all(isinstance(inner, dict) for inner in value.values()):
        return None
    if not value.keys().isdisjoint({*context.names, *SEXES}):
        return None
    return list(value), list(dict.fromkeys(label for inner in value.values() for label in inner))


def sides_of(rows: list[str], columns: list[str], time_unit: str) -> tuple[Spans, Spans] | None:
    """The ages of a table's rows and of its columns, which may be in other bands; None unless both are ages."""
    down, across = (spans_of(labels, time_unit) for labels in (rows, columns))
    return (down, across) if down and across else None


def resolve_age_table(counts: AgeCounts, demand: Curves, age: Age, context: Context) -> AgeTable:
    """W within the ages that people have. `demand` is each group's activity by age."""
    sides = counts.rows.edges, counts.columns.edges
    edges = shared_edges(sides, age)
    down, across = (shares_between(side, edges, age) for side in sides)
    cells = down.T @ counts.cells @ across
    if context.one_sex:
        cells = cells + cells.T  # serves ends, couples and a triangle alike, since W does not depend on scale
    if not cells.any():
        raise BadKeyError(f"the table has no partnership between ages of {age.enter:g} to {age.leave:g}. Check them.")
    margins = cells.sum(axis=1), cells.sum(axis=0)
    notes = [note for side in sides for note in straddles(side, age)]
    if counts.rows.are_plain and (np.diff(counts.rows.edges) != 1).any():
        notes.append('takes its labels for lower edges. Write them as bands, such as "15-19", to confirm that.')
    seeking, male = np.diff(demand.integral(edges)) > 0, np.asarray(context.male)
    whose = {"people": seeking} if context.one_sex else {"men": seeking[male], "women": seeking[~male]}
    for (who, active), margin in zip(whose.items(), margins, strict=False):
        if (unmatched := active.any(axis=0) & (margin == 0)).any():
            notes.append(
                f"has no partnership of {who} aged {ages_named(edges, unmatched)}, so they form none here, and those "
                "who meet them fall short of their activity. Set `activity_by_age` to 0 at those ages."
            )
    return AgeTable(edges, ratio(cells * cells.sum(), np.outer(*margins)), tuple(dict.fromkeys(notes)))
