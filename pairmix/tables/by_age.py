"""Pyramids, life tables, fertility and any other values by age."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import bands, bins, names
from pairmix.tables.grid import some, warn
from pairmix.tables.labels import is_numbering
from pairmix.tables.options import Options, naming_options
from pairmix.tables.profiles import Profile, read_profile

_OPTIONS = ("columns", "where", "bins", "male_code", "missing", "sheet", "encoding", "decimal")
_FEW_CLASSES = 25  # single years from 0 would hardly stop so young


@dataclass(frozen=True, eq=False)
class AgeClasses:
    """One sex's values, or everyone's, from the youngest class up."""

    edges: Floats  # (classes, 2): from the first age up to, but not at, the second, which is inf for such as 75+
    values: Floats  # (classes,), in the file's own unit
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ByAge:
    """What a file gives by age."""

    by_sex: dict[str, AgeClasses]  # for "all", or else for "male", "female" or both
    kind: bands.Kind  # unless "bands", the file does not say where the last class ends: it is as wide as the one before
    notes: tuple[str, ...]  # how the file was read, for the user
    age_column: str = ""  # its name, which may give a unit


def read_by_age(source: str | os.PathLike[str] | pd.DataFrame, *, as_keys: bool = False, **reading: Any) -> ByAge:
    """Read values by age: a row or a column for each age, and a column of sexes, a column for each, or neither.

    Args:
        as_keys: Messages name options as a scenario's keys rather than as flags.
        reading: `columns` is VALUE, "AGE,VALUE" or "AGE,MALE,FEMALE". `where` picks a country, a year or a sex.
            `bins` gives the edges of classes that are only numbered, or have no labels.
            `male_code`, `missing`, `sheet`, `encoding` and `decimal` are as for `read_table`.
    """
    with naming_options(as_keys=as_keys) as reworded:
        found = values_by_age(source, Options.of(**reading))
        return replace(found, notes=tuple(map(reworded, found.notes)))


def values_by_age(source: str | os.PathLike[str] | pd.DataFrame, options: Options) -> ByAge:
    """`read_by_age`, with its options checked already."""
    for name in [name for name in options.given() if name not in _OPTIONS]:
        raise InputError(f"--{name.replace('_', '-')} is not for values by age. Use {', '.join(_OPTIONS)}.")
    profile = read_profile(source, options)
    by_sex, kinds = {}, set()
    for sex, values in profile.by_sex.items():
        labels = _labels(list(values.index), profile, options)
        found = _bands(labels, profile.name)
        order = np.argsort(found.edges[:, 0])
        edges = np.where(found.edges == -np.inf, 0, found.edges)
        by_sex[sex] = AgeClasses(edges[order], values.to_numpy()[order], tuple(labels[at] for at in order))
        kinds.add(found.kind)
    kind = min(kinds)
    if kind == "points" and names.says(
        profile.class_name or "", "(age)?(start|min)|startage|lower|low|from|group|grp|band"
    ):
        kind = "lower edges"
    return ByAge(by_sex, kind, tuple(profile.notes), profile.class_name or "")


def _labels(labels: list[str], profile: Profile, options: Options) -> list[str]:
    """The file's own labels, or those of `bins`. Without the last edge, the last band is open."""
    edges, count = options.bins, len(labels)
    if edges is not None:
        if isinstance(edges, int) or len(edges) not in (count, count + 1) or not is_numbering(labels):
            raise InputError(
                f"--bins names the bands of a file whose classes are only numbered, by their {count} lower edges. "
                f"{profile.name} has {some(labels)}."
            )
        return bins.band_labels(np.append(edges, np.inf)[: count + 1])
    if profile.class_name is None:
        raise InputError(f"{profile.name} has no column of ages. Name one with --columns, or give edges with --bins.")
    if is_numbering(labels) and count < _FEW_CLASSES and "age" not in names.words(profile.class_name):
        warn(
            f"{profile.name}: {labels[0]} to {labels[-1]} were read as ages in years. If they number bands, give "
            "the bands' lower edges with --bins."
        )
    return labels


def _bands(labels: list[str], name: str) -> bands.Bands:
    if found := bands.parse_bands(labels):
        return found
    if odd := [f"'{label}'" for label in labels if bands.limits([label]) is None]:
        raise InputError(f"{name}: {some(odd)} is not an age or a band of ages. Write it as 15, 15-19 or 75+.")
    raise InputError(f"{name}: the bands {some(bands.in_order(labels), 12)} overlap. Keep one set of them.")
