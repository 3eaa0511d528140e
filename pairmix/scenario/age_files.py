"""Files of values by age, turned into the curves and pyramids that could have been written by hand.

Every age and rate is written with its unit, so that the result holds under any `time_unit`.
"""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pairmix.errors import InputError, PairmixWarning
from pairmix.scenario.file_keys import AgeFileKeys
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.pyramid import NO_END
from pairmix.scenario.quantities import DAYS_IN, Quantity, unit_named
from pairmix.tables.by_age import AgeClasses, ByAge, values_by_age

_PYRAMID = "initial"
_BY_CLASS = (_PYRAMID, "exit", "fertility", "entry_by_age")  # whose plain ages are lower edges unless said
_ZERO_OUTSIDE = ("fertility", "entry_by_age")


def read_age_file(
    keys: AgeFileKeys, folder: Path, name: str, quantity: Quantity, sexes: list[str]
) -> tuple[Any, list[str]]:
    """The value of the key `name`, and notes on how it was read. `sexes` are those of the groups that it is for."""
    is_rate = quantity.dimension == "rate"
    if keys.rate_unit and not is_rate:
        raise BadKeyError("this key does not hold a rate. Remove it.", keys.rate_unit, at="rate_unit")
    with within("age_unit"):
        unit = unit_named(keys.age_unit or "year")
    with within("rate_unit"):
        per_time = unit_named(keys.rate_unit or "year") if is_rate else None
    with keys.reading(folder) as (file, options):
        found = values_by_age(file, options)
        _require_unit(found, keys)
        as_points = _are_points(found, keys, name)
        chosen = _for_sexes(found, name, sexes, picked=bool(keys.where or keys.columns))
        for classes in (classes for parts in chosen.values() for classes in parts):
            _require_sound(classes, quantity)
    if name == _PYRAMID:
        values = {sex: [row for classes in parts for row in _rows(classes, unit)] for sex, parts in chosen.items()}
    else:
        values = {
            sex: [
                [_age(x, unit), f"{y / keys.per!r}/{per_time}" if per_time else y / keys.per]
                for x, y in _points(classes, as_points=as_points, zero_outside=name in _ZERO_OUTSIDE)
            ]
            for sex, (classes,) in chosen.items()
        }
    reading = _reading(chosen, keys, name, unit, per_time, as_points=as_points)
    return values.get("all", values), [*found.notes, reading]


def _require_unit(found: ByAge, keys: AgeFileKeys) -> None:
    for unit in DAYS_IN.keys() - {"year"}:
        if keys.age_unit is None and re.search(rf"(?<![a-z]){unit}s?(?![a-z])", found.age_column.lower()):
            raise InputError(f"the column '{found.age_column}' may not be in years. Give age_unit = \"{unit}\".")


def _are_points(found: ByAge, keys: AgeFileKeys, name: str) -> bool:
    """Whether the ages are points to be joined by lines. Where neither the file nor a key says, that is warned of."""
    if keys.ages == "points" and (name == _PYRAMID or found.kind == "bands"):
        raise InputError("these values are for classes of age, and not at points. Remove `ages`.")
    if keys.ages or found.kind != "points":
        return keys.ages == "points"
    if name == _PYRAMID:
        if any((np.diff(classes.edges) != 1).any() for classes in found.by_sex.values()):
            warn_of_plain_ages(keys.file)
        return False
    taken, other = ("lower edges", "points") if name in _BY_CLASS else ("points", "lower edges")
    meaning = {"lower edges": "each value holds up to the next age", "points": "straight lines join the values"}
    message = (
        f"{keys.file}: its ages were read as {taken}, so {meaning[taken]}. "
        f'Confirm that with ages = "{taken}", or give ages = "{other}".'
    )
    warnings.warn(message, PairmixWarning, stacklevel=2)
    return taken == "points"


def warn_of_plain_ages(file: str) -> None:
    """For counts at ages that are not single years, whose classes the file leaves open."""
    message = (
        f"{file}: its ages were read as lower edges, so each class runs to the next age, and the last is as wide as "
        'the one before. Confirm that with ages = "lower edges", or label the classes as 15-19.'
    )
    warnings.warn(message, PairmixWarning, stacklevel=2)


def _for_sexes(found: ByAge, name: str, sexes: list[str], *, picked: bool) -> dict[str, list[AgeClasses]]:
    """What serves "all" the groups, or else each sex. Only a pyramid can have several parts, which add up."""
    given = found.by_sex
    sexes = ["female"] if name == "fertility" and "female" in sexes else sexes
    if "all" in given:
        return {"all": [given["all"]]}
    if sexes and given.keys() >= set(sexes):
        return {"all": [given[sexes[0]]]} if len(sexes) == 1 else {sex: [given[sex]] for sex in sexes}
    if not sexes and (len(given) == 1 or name == _PYRAMID):
        return {"all": list(given.values())}
    if not sexes:
        raise InputError("it has values for each sex, and the groups have none. Pick one with `where` or `columns`.")
    if picked and len(sexes) == 1:
        return {"all": list(given.values())}
    (has,), (lacks,) = given, set(sexes) - given.keys()
    raise InputError(f"it gives values for '{has}' and none for '{lacks}'. Give each sex its own file under its name.")


def _require_sound(classes: AgeClasses, quantity: Quantity) -> None:
    labels = classes.labels
    for at in np.flatnonzero(~np.isfinite(classes.values) | (classes.values < 0))[:1]:
        raise InputError(f"the value at {labels[at]} is {classes.values[at]:g}, but {quantity.noun} is 0 or more.")
    if classes.edges[0, 0] < 0:
        raise InputError(f"{labels[0]} is not an age. If it is a code, give it in `missing`.")
    for at in np.flatnonzero(classes.edges[1:, 0] > classes.edges[:-1, 1])[:1]:
        raise InputError(f"there is no value between {labels[at]} and {labels[at + 1]}. Add one, even if it is 0.")


def _age(age: float, unit: str) -> str:
    return NO_END if np.isinf(age) else f"{age:.15g} {unit}s"


def _rows(classes: AgeClasses, unit: str) -> list[list[Any]]:
    rows = zip(classes.edges.tolist(), classes.values.tolist(), strict=True)
    return [[_age(low, unit), _age(high, unit), float(weight)] for (low, high), weight in rows]


def _points(classes: AgeClasses, *, as_points: bool, zero_outside: bool) -> list[tuple[float, float]]:
    rows = zip(classes.edges[:, : 1 if as_points else 2].tolist(), classes.values.tolist(), strict=True)
    points = [(x, float(y)) for ends, y in rows for x in ends if np.isfinite(x)]
    if not zero_outside:
        return points
    after = [(points[-1][0], 0.0)] if np.isfinite(classes.edges[-1, 1]) else []
    return [(points[0][0], 0.0), *points, *after]


def _reading(
    chosen: dict[str, list[AgeClasses]], keys: AgeFileKeys, name: str, unit: str, per: str | None, *, as_points: bool
) -> str:
    parts = next(iter(chosen.values()))
    first, last = parts[0].edges[0, 0], parts[0].edges[-1, 0 if as_points else 1]
    span = f"{first:g} {unit}s up" if np.isinf(last) else f"{first:g} to {last:g} {unit}s"
    said = f"{keys.file} gives {len(parts[0].values)} {'points' if as_points else 'classes'} from {span}."
    if name == _PYRAMID:
        said += " The sexes are added." * (len(parts) > 1)
        return f"{said} Ages outside age.enter to age.leave are left out, and each group keeps its own `size`."
    said += f" Rates are per {per}." if per else ""
    said += f" Values are divided by {keys.per:g}." if keys.per != 1 else ""
    said += "" if as_points else " Each value holds across its class."
    return f"{said} Beyond those ages {'it is 0' if name in _ZERO_OUTSIDE else 'the nearest value holds'}."
