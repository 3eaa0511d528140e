"""Read the sizes of groups, and match them to a matrix's classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import bands
from pairmix.tables.frames import as_frame
from pairmix.tables.grid import some, warn
from pairmix.tables.labels import is_numbering, key
from pairmix.tables.options import Options
from pairmix.tables.profiles import Profile, read_profile
from pairmix.tables.sources import is_path


@dataclass(frozen=True)
class Sizes:
    """People by group: everyone, or the men and the women."""

    source: Profile

    @property
    def labels(self) -> tuple[str, ...]:
        """The groups' names, if they have any."""
        return () if self.source.class_name is None else tuple(next(iter(self.source.by_sex.values())).index)

    def of(self, classes: Sequence[str], *, labelled: bool, sex: str) -> Floats:
        """The size of each class for "male", "female" or "all"."""
        name, by_sex = self.source.name, self.source.by_sex
        if sex in by_sex or len(by_sex) == 1:
            if sex != "all" and not {sex, "all"} & by_sex.keys():
                raise InputError(f"{name} has sizes for one sex, and those of {sex}s are needed. Add them.")
            return self._matched(by_sex.get(sex, next(iter(by_sex.values()))), classes, labelled)
        if not self.source.sexes_are_named:
            raise InputError(
                f"{name} has two columns of sizes, but the matrix is of one population. Give one size for each "
                "group, name the columns male and female, or give --two-sex or the women's reports with --women."
            )
        self.source.notes.append(f"The men and women of {name} were added together.")
        return np.sum([self._matched(people, classes, labelled) for people in by_sex.values()], axis=0)

    def _matched(self, people: pd.Series, classes: Sequence[str], labelled: bool) -> Floats:
        """The sizes by name, by regrouping bands, or else in order."""
        name, labels = self.source.name, list(people.index)
        if self.labels and labelled:
            by_name = dict(zip(map(key, labels), people, strict=True))
            lacking = [label for label in classes if key(label) not in by_name]
            wanted, own = bands.parse_bands(classes), bands.parse_bands(labels)
            in_order = is_numbering(labels) and len(people) == len(classes)
            if wanted and own and (len(people) > len(classes) or (lacking and not in_order)):
                return _regrouped(people, own, wanted, classes, name)
            if not lacking:
                return np.array([by_name[key(label)] for label in classes])
            if not in_order:
                odd = [
                    label for label in (classes if own else labels if wanted else ()) if not bands.parse_bands([label])
                ]
                why = f" {some(odd)} cannot be read as a band, such as 15-19 or 75+." if odd else ""
                raise InputError(f"{name} has no size for {some(lacking)}. Its groups are {some(labels)}.{why}")
        if len(people) != len(classes):
            raise InputError(
                f"{name} has {len(people)} sizes, but the matrix has {len(classes)} classes. To sum finer sizes "
                "into its bands, give their lower edges, as in --bins 0:75:5."
            )
        return people.to_numpy()


def _regrouped(people: pd.Series, own: bands.Bands, wanted: bands.Bands, classes: Sequence[str], name: str) -> Floats:
    """Sizes in their `own` bands, shared among the `wanted` ones by the years that they have in common."""
    (low, high), (start, stop) = own.edges.T.copy(), wanted.edges.T.copy()
    low[np.isneginf(low)] = min(0, high.min() - 1)
    if wanted.kind != "bands" and (stop - start > 1).any():
        stop[stop.argmax()] = np.inf
    if own.kind != "bands":  # where the last one ends is not said, so it ends with the band that it starts in
        last = low.argmax()
        high[last] = min(stop[(start <= low[last]) & (stop > low[last])], default=high[last])
    inside = (low[:, None] >= start) & (high[:, None] <= stop)
    common = np.maximum(np.minimum(high[:, None], stop) - np.maximum(low[:, None], start), 0)
    straddles = (common > 0).any(axis=1) & ~inside.any(axis=1)
    for place in np.flatnonzero(straddles & np.isinf(high))[:1]:
        raise InputError(f"{name}: '{people.index[place]}' spans two of the matrix's bands, and has no end. Split it.")
    shares = inside.astype(float)
    shares[straddles] = common[straddles] / (high - low)[straddles, None]
    for place in np.flatnonzero(~shares.any(axis=0))[:1]:
        raise InputError(f"{name} has no size in the band {classes[place]}. Check the labels and --bins.")
    if straddles.any():
        split = [f"{first:g} to under {end:g}" for first, end in zip(low[straddles], high[straddles], strict=True)]
        warn(f"{name}: the ages {some(split)} straddle an edge of the matrix's bands, and were split pro rata.")
    for place in np.flatnonzero(np.isfinite(stop - start) & ~np.isclose(common.sum(axis=0), stop - start))[:1]:
        warn(f"{name} has sizes for only some of the ages in the band {classes[place]}, so its size is too small.")
    if (outside := people.to_numpy() @ (1 - shares.sum(axis=1))) > 1e-9 * people.sum():
        warn(f"{name}: {outside:,.0f} people are outside the matrix's bands, and were left out.")
    return people.to_numpy() @ shares


def read_sizes(options: Options, *, in_list: bool) -> Sizes:
    """The sizes of `per_person`: a file, frame, mapping, series or array. They share `where` with a table `in_list`."""
    source = options.per_person
    if isinstance(source, Mapping) and not all(map(np.isscalar, source.values())):
        source = as_frame(source)
    elif isinstance(source, Mapping | pd.Series):
        source = pd.Series(source).rename("people").rename_axis("group").reset_index()
    elif not is_path(source) and not isinstance(source, pd.DataFrame):
        source = as_frame(source)
    own = Options(where=options.where, male_code=options.male_code, encoding=options.encoding, decimal=options.decimal)
    return Sizes(read_profile(source, own, are_sizes=True, any_where=in_list))
