"""Values given per group or per pair of groups, in every form that a scenario allows.

Each kind can `read` a written value into an array, and `assign` one part of a written value
while leaving the rest as it was. Assigning only edits what is written, so that reading alone settles
what wins: a group's name over its sex. The exception is a sex that names would leave nothing to. Setting
it can only be meant for those groups, so it replaces their names.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import numpy as np

from pairmix.arrays import Bools, Floats
from pairmix.curves import Curves
from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.quantities import SPAN, Quantity

SEXES = ("male", "female")

_Entries = dict[tuple[str, str], Any]  # a per-pair value as written, by its two keys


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

    @property
    def broadest_keys(self) -> tuple[str, ...]:
        """Keys that cover everyone, and name no group if the groups have sexes."""
        return self.names if self.male is None else tuple(sex for sex in SEXES if self.select(sex))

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
        key = keys[0]
        groups = {context.names[group] for group in context.select(key)}
        table = _as_table(value, context)
        if new is None and isinstance(value, dict) and key in value:
            return {other: old for other, old in table.items() if other != key}
        edited = table | {key: self.left_out if new is None else new}
        overruled = set(self.overruled(edited, context))
        replaced = groups if key in overruled else overruled - set(self.overruled(table, context))
        return {other: old for other, old in edited.items() if other not in replaced}

    def overruled(self, table: dict[str, Any], context: Context) -> list[str]:
        """The sexes in `table` whose groups are all named in it too."""
        return [
            sex for sex in SEXES if sex in table and all(context.names[group] in table for group in context.select(sex))
        ]

    def forms_by_name(self, table: dict[str, Any], context: Context) -> Iterator[dict[str, Any]]:
        """`table` with one sex, the other or both spelt out as their groups."""
        for sexes in (SEXES[:1], SEXES[1:], SEXES):
            if table.keys() >= set(sexes):
                spelt = {context.names[group]: table[sex] for sex in sexes for group in context.select(sex)}
                yield spelt | {key: value for key, value in table.items() if key not in sexes}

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
        xs = [x for x, _ in points]
        if xs != sorted(xs) or any(first == third for first, third in zip(xs, xs[2:], strict=False)):
            raise BadKeyError("a curve's x values must rise, but for two that make a step. Sort the points.", value)
        return points


def _as_table(value: Any, context: Context) -> dict[str, Any]:
    """A value for everyone as a table."""
    if isinstance(value, dict):
        return value
    return {} if value is None else dict.fromkeys(context.broadest_keys, value)


def _nested(entries: _Entries) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for (first, second), written in entries.items():
        table.setdefault(first, {})[second] = written
    return table


def entries_of(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each number or curve of a written value, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from entries_of(inner, (*keys, key))
    else:
        yield keys, value


def _crossings(before: _Entries, entries: _Entries, added: _Entries, context: Context) -> _Entries:
    """Where a row that is set crosses another group's row, neither name wins, so the newer is written in the cell."""

    def rows(of: _Entries) -> list[tuple[str, str]]:
        return [pair for pair in of if (pair[0] in SEXES) != (pair[1] in SEXES)]

    def cell(ours: tuple[str, str], theirs: tuple[str, str]) -> tuple[str, str] | None:
        keys = [sorted(both, key=SEXES.__contains__) for both in zip(ours, theirs[::-1], strict=True)]
        meets = all(
            name not in SEXES and sex in SEXES and context.names.index(name) in context.select(sex)
            for name, sex in keys
        )
        return (keys[0][0], keys[1][0]) if meets and keys[0][0] != keys[1][0] else None

    cells = {}
    for ours, theirs in product(rows(added), rows(entries)):
        if pair := cell(ours, theirs):
            pair = pair[::-1] if pair[::-1] in entries else pair
            # A cell that holds either row's value was written here earlier, and not named by the user.
            if pair not in entries or (ours in before and entries[pair] in (before[ours], entries[theirs])):
                cells[pair] = added[ours]
    return cells


@dataclass(frozen=True)
class PerPair:
    """A number, or a table of tables keyed by two groups in either order. Reads as symmetric (G, G)."""

    quantity: Quantity
    left_out: float
    is_symmetric: ClassVar[bool] = True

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
        part = {keys[0]: {keys[1]: new} if keys[1:] else new}
        targets = list(self._written_cells(part, context))
        if context.male is not None:
            entries = self._entries(value, context)
            kept = {pair: old for pair, old in entries.items() if not self._is_replaced(pair, keys)}
            if new is None and len(kept) < len(entries):
                return _nested(kept)
            if new is None and not (np.isnan(self.left_out) or context.directed_phi):
                return self.assign(value, keys, self.left_out, context)
            if new is not None and (table := self._joined(entries, kept, self._entries(part, context), context)):
                return table
        # With no sexes, or a part that has to be cut out of a wider entry, each cell is written by name.
        named = self._named_cells(value, context)
        for _, row, column, _ in targets:
            pair = context.names[row], context.names[column]
            if self.is_symmetric:
                named.pop(pair[::-1], None)
            named[pair] = new
        return _nested({pair: old for pair, old in named.items() if old is not None})

    def overruled(self, table: dict[str, Any], context: Context) -> list[str]:
        """The entries of `table` that are keyed by a sex, and set no cell since names win in all of them."""
        by_sex = self.keyed_by_sex(table)
        if not by_sex or all(set(keys) <= set(SEXES) for keys, _ in entries_of(table)):
            return []
        used = {".".join(keys) for keys, *_ in self._cells(table, context)}
        return [path for path in by_sex if path not in used]

    def forms_by_name(self, table: dict[str, Any], context: Context) -> Iterator[dict[str, Any]]:
        """`table` with its sexes spelt out as their groups."""
        yield _nested(self._named_cells(table, context))

    def _named_cells(self, value: Any, context: Context) -> _Entries:
        cells = self._cells(_as_table(value, context), context)
        return {(context.names[row], context.names[column]): written for _, row, column, written in cells}

    def keyed_by_sex(self, table: dict[str, Any]) -> list[str]:
        """The paths within `table` that have a sex in them."""
        return [".".join(keys) for keys, _ in entries_of(table) if set(keys) & set(SEXES)]

    def _entries(self, value: Any, context: Context) -> _Entries:
        """`value` by pairs of keys. A number that stands for many cells is spread over the sexes that can meet."""
        can_meet = context.can_meet()
        entries: _Entries = {}
        for first, inner in _as_table(value, context).items():
            if not isinstance(inner, dict):
                rows = can_meet[context.select(first)]
                inner = {sex: inner for sex in SEXES if rows[:, context.select(sex)].any()}
            entries |= {(first, second): written for second, written in inner.items()}
        return entries

    def _is_replaced(self, pair: tuple[str, ...], keys: list[str]) -> bool:
        """Whether setting `keys` writes over the entry at `pair`, in its own order or the other."""
        if list(pair[: len(keys)]) == keys:
            return True
        names_another = len(keys) == 1 and keys[0] in SEXES and pair[0] not in SEXES
        return self.is_symmetric and list(pair[::-1][: len(keys)]) == keys and not names_another

    def _joined(self, before: _Entries, kept: _Entries, added: _Entries, context: Context) -> dict[str, Any] | None:
        """The table of `kept` and `added`, less what is then overruled. None if that would be all of `added`."""

        def overruled(entries: _Entries) -> set[tuple[str, str]]:
            paths = set(self.overruled(_nested(entries), context))
            return {pair for pair in entries if ".".join(pair) in paths}

        def is_within_added(pair: tuple[str, str]) -> bool:
            return any(
                all(
                    set(context.select(ours)) <= set(context.select(theirs))
                    for ours, theirs in zip(order, wider, strict=True)
                )
                for order, wider in product([pair, pair[::-1]][: 1 + self.is_symmetric], added)
            )

        if added.keys() <= overruled(kept | added):
            kept = {pair: old for pair, old in kept.items() if not is_within_added(pair)}
        entries = kept | added
        if added.keys() <= overruled(entries):
            return None
        if self.is_symmetric:
            entries |= _crossings(before, entries, added, context)
        replaced = overruled(entries) - overruled(before)
        return _nested({pair: old for pair, old in entries.items() if pair not in replaced})

    def _complete(self, written: Floats, context: Context) -> Floats:
        return np.nan_to_num(np.fmax(written, written.T), nan=self.left_out)

    def _cells(self, table: dict[str, Any], context: Context) -> Iterator[tuple[list[str], int, int, Any]]:
        """Each cell that `table` sets, with the keys that set it. A number stands for a whole row."""
        cells = {cell[1:3]: cell for cell in self._written_cells(table, context)}
        names = {place: sum(key not in SEXES for key in cell[0]) for place, cell in cells.items()}
        # A group's name wins over its sex, in either order.
        rivals = names if self.is_symmetric else {}
        return (cell for place, cell in cells.items() if names[place] >= rivals.get(place[::-1], 0))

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

    is_symmetric: ClassVar[bool] = False

    def read(self, value: Any, context: Context) -> Any:
        return np.nan_to_num(self.read_as_written(value, context), nan=self.left_out)


Kind = Single | PerGroup | PerPair
