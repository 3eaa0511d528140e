"""Values given per group or per pair of groups, in every form that a scenario allows.

Each kind can `read` a written value into an array, and `assign` one part of a written value
while leaving the rest as it was.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pairmix.arrays import Bools, Floats
from pairmix.curves import Curves
from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import SPAN, Quantity

SEXES = ("male", "female")


@dataclass(frozen=True, eq=False)
class Context:
    """What must be known before a value can be read."""

    time_unit: str
    names: tuple[str, ...] = ()
    male: Bools | None = None
    one_sex: bool = True  # whether, in the layer being read, any two groups can meet
    directed_phi: bool = False  # connections with adjust = "phi"

    def select(self, key: str) -> list[int]:
        """Positions of the groups that a sex or a group's name stands for."""
        if key in self.names:
            return [self.names.index(key)]
        if key not in SEXES:
            known = [*self.names, *(SEXES if self.male is not None else ())]
            raise BadKeyError(f"there is no such group. {suggest(key, known)}", at=key)
        if self.male is None:
            raise BadKeyError(f"the groups have no sex. Key the value by group. {suggest(key, self.names)}", at=key)
        return np.flatnonzero(self.male == (key == "male")).tolist()

    def can_meet(self) -> Bools:
        """Which pairs of groups the layer can bring together, shape (G, G)."""
        if self.one_sex or self.male is None:
            return np.ones((len(self.names),) * 2, bool)
        return self.male[:, None] != self.male


def _sexes_first(table: dict[str, Any]) -> list[tuple[str, Any]]:
    """The table's entries in an order in which a group's name overwrites its sex."""
    return sorted(table.items(), key=lambda entry: entry[0] not in SEXES)


def _require_keys(keys: list[str], most: int, form: str) -> None:
    if len(keys) > most:
        raise BadKeyError(f"the path is too long: this value is keyed by {form}.", at=".".join(keys))


@dataclass(frozen=True)
class Single:
    """One number."""

    quantity: Quantity

    def read(self, value: Any, context: Context) -> Any:
        return self.quantity.read(value, context.time_unit)

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        raise BadKeyError("the path is too long: this value is a single number.", at=".".join(keys))


@dataclass(frozen=True)
class PerGroup:
    """A number, or a table keyed by sex or group. Reads as an array of shape (G,)."""

    quantity: Quantity
    left_out: float = 0.0

    def read(self, value: Any, context: Context) -> Any:
        return np.array(self._each(value, context), float)

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        _require_keys(keys, 1, "one sex or group")
        if not isinstance(value, dict):
            value = {} if value is None else dict.fromkeys(context.names, value)
        replaced = {context.names[group] for group in context.select(keys[0])}
        return {key: old for key, old in value.items() if key not in replaced} | {keys[0]: new}

    def _each(self, value: Any, context: Context) -> list[Any]:
        if not isinstance(value, dict):
            return [self._one(value, context)] * len(context.names)
        values = [self._one(None, context)] * len(context.names)
        for key, written in _sexes_first(value):
            groups = context.select(key)
            with within(key):
                one = self._one(written, context)
            for group in groups:
                values[group] = one
        return values

    def _one(self, value: Any, context: Context) -> Any:
        return self.left_out if value is None else self.quantity.read(value, context.time_unit)


@dataclass(frozen=True)
class PerGroupCurve(PerGroup):
    """A list of [x, y] points, or a table of them keyed by sex or group. A number is a flat curve."""

    def read(self, value: Any, context: Context) -> Any:
        return Curves.from_points(self._each(value, context))

    def _one(self, value: Any, context: Context) -> Any:
        if not isinstance(value, list):
            return [(0.0, super()._one(value, context))]
        if not value or not all(isinstance(point, list) and len(point) == 2 for point in value):
            raise BadKeyError("a curve is a list of [x, y] points, such as [[15, 0], [40, 1]].", value)
        points = []
        for x, y in value:
            points.append((SPAN.read(x, context.time_unit), self.quantity.read(y, context.time_unit)))
        if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
            raise BadKeyError("a curve's x values must rise. Sort the points and remove repeats.", value)
        return points


@dataclass(frozen=True)
class PerPair:
    """A number, or a table of tables keyed by two groups in either order. Reads as symmetric (G, G)."""

    quantity: Quantity
    left_out: float

    def read(self, value: Any, context: Context) -> Any:
        written = self.read_as_written(value, context)
        clash = np.argwhere((written != written.T) & ~np.isnan(written + written.T))
        if len(clash):
            row, column = clash[0]
            raise BadKeyError(
                f"{context.names[column]}.{context.names[row]} is {written[column, row]:g}, but a pair of groups "
                "has one value in either order. Make the two equal, or remove one.",
                written[row, column].item(),
                at=f"{context.names[row]}.{context.names[column]}",
            )
        return self._complete(written, context)

    def read_as_written(self, value: Any, context: Context) -> Floats:
        """The cells in the order in which they were given, and NaN elsewhere."""
        shape = (len(context.names),) * 2
        if not isinstance(value, dict):
            return np.full(shape, np.nan if value is None else self.quantity.read(value, context.time_unit))
        cells = np.full(shape, np.nan)
        for keys, row, column, written in self._cells(value, context):
            with within(*keys):
                cells[row, column] = self.quantity.read(written, context.time_unit)
        return cells

    def assign(self, value: Any, keys: list[str], new: Any, context: Context) -> Any:
        _require_keys(keys, 2, "two groups")
        if isinstance(value, dict):
            cells = {(row, column): written for _, row, column, written in self._cells(value, context)}
        else:
            cells = dict.fromkeys(zip(*np.nonzero(context.can_meet()), strict=True), value)
        part = {keys[0]: {keys[1]: new} if len(keys) == 2 else new}
        for _, row, column, _ in self._cells(part, context):
            self._forget(cells, row, column)
            cells[row, column] = new
        table: dict[str, dict[str, Any]] = {}
        for (row, column), written in cells.items():
            if written is not None:
                table.setdefault(context.names[row], {})[context.names[column]] = written
        return table

    def _forget(self, cells: dict[Any, Any], row: int, column: int) -> None:
        cells.pop((column, row), None)

    def _complete(self, written: Floats, context: Context) -> Floats:
        return np.nan_to_num(np.fmax(written, written.T), nan=self.left_out)

    def _cells(self, table: dict[str, Any], context: Context) -> Iterator[tuple[list[str], int, int, Any]]:
        """Each cell that `table` sets, with the keys that set it. A number stands for a whole row."""
        cells = {cell[1:3]: cell for cell in self._written_cells(table, context)}
        names = {place: sum(key not in SEXES for key in cell[0]) for place, cell in cells.items()}
        return (
            cell for place, cell in cells.items() if not self._is_outranked(names[place], names.get(place[::-1], 0))
        )

    def _is_outranked(self, names: int, names_in_other_order: int) -> bool:
        """A group's name wins over its sex, in either order."""
        return names < names_in_other_order

    def _written_cells(self, table: dict[str, Any], context: Context) -> Iterator[tuple[list[str], int, int, Any]]:
        can_meet = context.can_meet()
        for first, inner in _sexes_first(table):
            rows = context.select(first)
            entries = _sexes_first(inner) if isinstance(inner, dict) else [("", inner)]
            for second, written in entries:
                with within(first):
                    columns = context.select(second) if second else range(len(context.names))
                cells = [(row, column) for row in rows for column in columns if can_meet[row, column]]
                keys = [first, second] if second else [first]
                if not cells:
                    rule = "these two are of one sex and never meet. Pair men with women, or use `connections`."
                    raise BadKeyError(rule, written, at=".".join(keys))
                yield from ((keys, row, column, written) for row, column in cells)


@dataclass(frozen=True)
class Affinities(PerPair):
    """phi. Where `connections` solves for left-out cells, they stay NaN and the given ones keep their order."""

    def _complete(self, written: Floats, context: Context) -> Floats:
        if not context.directed_phi:
            return super()._complete(written, context)
        return np.where(np.tril(~np.isnan(written.T), -1), np.nan, written)


@dataclass(frozen=True)
class ByDirection(PerPair):
    """A value per infector, or per infector and partner. Reads as (G, G), from row to column."""

    def read(self, value: Any, context: Context) -> Any:
        return np.nan_to_num(self.read_as_written(value, context), nan=self.left_out)

    def _forget(self, cells: dict[Any, Any], row: int, column: int) -> None:
        """The other direction is a value of its own, so it stays."""

    def _is_outranked(self, names: int, names_in_other_order: int) -> bool:
        return False


Kind = Single | PerGroup | PerPair
