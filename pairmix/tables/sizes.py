"""Read the sizes of groups, and match them to a matrix's classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import bands, headers
from pairmix.tables.columns import is_of_women, read_records
from pairmix.tables.grid import Grid, each, some, warn
from pairmix.tables.labels import is_numbering, is_total, key, number_label
from pairmix.tables.numbers import number, read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import is_path, read_grid


@dataclass(frozen=True)
class Sizes:
    """People by group: one column, or the men's and the women's."""

    name: str
    people: Floats  # (groups, 1 or 2)
    labels: list[str] | None

    def of(self, classes: Sequence[str], *, labelled: bool, women: bool = False) -> Floats:
        """The size of each class: by name, by summing finer bands, or else in order."""
        people = self.people[:, -1 if women else 0]
        if self.labels and labelled:
            by_name = dict(zip(map(key, self.labels), people, strict=True))
            lacking = [name for name in classes if key(name) not in by_name]
            ends, own = bands.limits(classes), bands.limits(self.labels)
            in_order = is_numbering(self.labels) and len(people) == len(classes)
            if ends is not None and own is not None and (len(people) > len(classes) or (lacking and not in_order)):
                return self._summed(people, own, ends)
            if not lacking:
                return np.array([by_name[key(name)] for name in classes])
            if not in_order:
                raise InputError(f"{self.name} has no size for {some(lacking)}. Its groups are {some(self.labels)}.")
        if len(people) != len(classes):
            raise InputError(
                f"{self.name} has {len(people)} sizes, but the matrix has {len(classes)} classes. To sum finer sizes "
                "into its bands, give their lower edges, as in --bins 0:75:5."
            )
        return people

    def _summed(self, people: Floats, own: Floats, ends: Floats) -> Floats:
        """Sizes whose bands have their `own` ends, summed into those with `ends`, written 0-4, 5-9 or 0-5, 5-10."""
        order = np.argsort(ends[:, 0])
        edges = _edges(ends[order])
        band = bands.band_of(own[:, 0], edges)
        inside = (band >= 0) & (band < len(ends))
        straddles = inside & (own[:, 1] > edges[np.minimum(band + 1, len(ends))])
        for place in np.flatnonzero(straddles)[:1]:
            raise InputError(f"{self.name}: '{(self.labels or [])[place]}' spans two of the matrix's bands. Split it.")
        for place in np.setdiff1d(np.arange(len(ends)), band)[:1]:
            raise InputError(f"{self.name} has no size in the band {bands.band_labels(edges)[place]}. Check --bins.")
        if people[~inside].any():
            warn(f"{self.name}: {people[~inside].sum():,.0f} people are outside the matrix's bands, and were left out.")
        return np.bincount(order[band[inside]], people[inside], len(ends)).astype(float)


def _edges(ends: Floats) -> Floats:
    low, high = ends.T
    gaps = low[1:] - high[:-1]
    last = np.inf if (low == high).all() and (gaps > 1).any() else high[-1] + (gaps[-1] if len(gaps) else 0)
    return np.append(low, last)


def read_sizes(source: Any, options: Options) -> Sizes:
    """Sizes from a file, mapping, series or array: a column or row of numbers, with or without labels."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.Series(source).rename("people").rename_axis("group").reset_index()
    elif not is_path(source) and not isinstance(source, pd.DataFrame):
        source = pd.DataFrame(source).add_prefix("people ")
    grid = headers.tidy(read_grid(source, Options(encoding=options.encoding, decimal=options.decimal)))
    body, names = _body(grid)
    totals = each(is_total, body.cells[:, 0], bool)
    if totals.all():
        raise grid.error("there is no group's size. Give a line for each group.")
    body = body.take(~totals)
    labels = _labels(body)
    body = body.take(columns=slice(labels is not None, None))
    if len(body.places) > 2:
        raise grid.error("there are too many columns. Give each group's name and size, or its men and women.")
    people = read_numbers(body, counts=True)
    for row, column in np.argwhere(np.isnan(people))[:1]:
        raise body.error("the size is missing. Give every group's size.", row, column)
    women_first = len(names) > 1 and is_of_women(names[-2])
    return Sizes(grid.name, people[:, ::-1] if women_first else people, labels)


def _body(grid: Grid) -> tuple[Grid, tuple[str, ...]]:
    """The sizes a row each, without titles, and their columns' names."""
    if len(grid) <= 2 and len(grid.places) > 1 and grid.numeric[-1].all() and not _is_short_list(grid):
        lines = np.full(len(grid.places), grid.lines[-1])
        return Grid(grid.name, grid.cells.T, lines, np.arange(len(grid)) + 1, lines, grid.separator, grid.decimal), ()
    if grid.numeric[-1, 0] and (grid.reach[grid.numeric[:, 0]] == 1).all():
        return headers.skip(grid, np.arange(len(grid)) < grid.numeric[:, 0].argmax()).take(columns=[0]), ()
    records = read_records(grid, [])
    body, names = records.body, records.names
    if len(names) == 3 and body.word_columns()[1]:  # after R's row names
        return body.take(columns=[1, 2]), names[1:]
    if len(names) == 2 and body.word_columns()[1]:
        return body.take(columns=[1, 0]), names[::-1]
    return body, names


def _is_short_list(grid: Grid) -> bool:
    return grid.cells.shape == (2, 2) and bool(grid.numeric.all())


def _labels(body: Grid) -> list[str] | None:
    """The first column, if it names the groups: words, or numbers that rise evenly."""
    if len(body.places) == 1:
        return None
    labels = body.cells[:, 0].tolist()
    if body.numeric[:, 0].all():
        values = [number(label) for label in labels]
        steps = np.diff(values)
        if len(body.places) == 2 and not ((steps > 0).all() and values[0] < 100):
            return None
        labels = [number_label(value) for value in values]
    keys = [key(label) for label in labels]
    for row in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
        raise body.error(f"the group '{labels[row]}' comes twice. Give each group one size.", row)
    return labels
