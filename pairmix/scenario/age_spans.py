"""Classes of age as a pyramid or a table gives them, fitted to the ages that people have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats, ratio
from pairmix.model import Age
from pairmix.scenario.problems import BadKeyError, listed
from pairmix.scenario.quantities import DAYS_IN
from pairmix.tables import bands, parse_bands

_UNIT = re.compile(rf"\s*({'|'.join(DAYS_IN)}|yr)s?\b(?: old| of age)?", re.IGNORECASE)
_SAME_AGE = 1e-9  # as a share of the age of leaving


@dataclass(frozen=True, eq=False)
class Spans:
    """What labels such as "15-19" stand for."""

    edges: Floats  # (labels, 2): from the first age up to the second, which is inf for such as 75+
    are_plain: bool  # bare numbers, which were taken for lower edges


def spans_of(labels: Sequence[str], time_unit: str) -> Spans | None:
    """The labels' ages in `time_unit`, which is also theirs unless they name another. None unless they are bands."""
    named = _units_named(labels)
    found = parse_bands([_UNIT.sub("", label) for label in labels])
    if found is None or len(named) > 1:
        return None
    unit = named.pop() if named else time_unit
    return Spans(found.edges.clip(0) * (DAYS_IN[unit] / DAYS_IN[time_unit]), found.kind == "points")


def span_among(label: str, others: Sequence[str], time_unit: str, age: Age) -> tuple[float, float] | None:
    """The ages of one band, where `others` may overlap it or repeat it. None unless it is a band.

    An open band ends at `leave`, and no band is taken past `leave` by including its last age.
    """
    if (spans := spans_of([label], time_unit)) is None or spans.are_plain:
        return None
    low, high = spans.edges[0].tolist()
    first, last = _written_ends(label)
    if first.is_integer() and last.is_integer() and 0 <= first < last and not {"[", "]"} & set(label):
        unit = DAYS_IN[_units_named([label]).pop() if _UNIT.search(label) else time_unit] / DAYS_IN[time_unit]
        is_included = _includes_last(first, last, [_written_ends(other) for other in others])
        high = (last + (is_included and last * unit < age.leave * (1 - _SAME_AGE))) * unit
    return low, age.leave if high == np.inf else high


def _units_named(labels: Sequence[str]) -> set[str]:
    return {unit.lower().replace("yr", "year") for label in labels for unit in _UNIT.findall(label)}


def _written_ends(label: str) -> tuple[float, float]:
    ends = bands.limits([_UNIT.sub("", label)])
    return (np.nan, np.nan) if ends is None else (float(ends[0, 0]), float(ends[0, 1]))


def _includes_last(first: float, last: float, others: Sequence[tuple[float, float]]) -> bool:
    """A band that adjoins it decides. Without one, 16-24 includes 24, and only such as 15-20 stop short."""
    gaps = {gap for low, high in others if low < high for gap in (low - last, first - high)} & {0, 1}
    return 1 in gaps if len(gaps) == 1 else last % 5 != 0 or (last - first) % 5 == 4


def shared_edges(spans: Sequence[Floats], age: Age) -> Floats:
    """Edges from `enter` to `leave` that include those of every (classes, 2) array of `spans`."""
    ends = np.concatenate([_snapped(each, age).ravel() for each in spans])
    edges = np.union1d(ends.clip(age.enter, age.leave), [age.enter, age.leave])
    limits.require_at_most(len(edges) - 1, limits.MAX_BANDS, "classes of age", "Use wider classes.")
    return edges


def shares_between(spans: Floats, edges: Floats, age: Age) -> Floats:
    """The share of each class between each two `edges`, pro rata. An open class ends at `leave`."""
    low, high = _snapped(spans, age).T[:, :, None]
    high = np.where(np.isinf(high), np.maximum(low, age.leave), high)
    shares = ratio(np.diff(np.clip(edges, low, high)), high - low)
    if not shares.any():
        raise BadKeyError(
            f"its ages run from {spans.min():g} to {spans.max():g}, and people's from {age.enter:g} to {age.leave:g}. "
            "Check the ages and their unit."
        )
    return shares


def straddles(spans: Floats, age: Age) -> list[str]:
    """A phrase for each class that `enter` or `leave` cuts in two."""
    return [
        f"splits the class {low:g} to {high:g} pro rata at age.{key}, {edge:g}."
        for key, edge in (("enter", age.enter), ("leave", age.leave))
        for low, high in _snapped(spans, age)
        if low < edge < high < np.inf
    ]


def ages_named(edges: Floats, chosen: np.ndarray) -> str:
    """Such as "15 to 16 and 70 to 80", for the `chosen` classes between `edges`."""
    turns = edges[np.diff(chosen, prepend=False, append=False)]
    return listed([f"{low:g} to {high:g}" for low, high in turns.reshape(-1, 2)])


def _snapped(spans: Floats, age: Age) -> Floats:
    """A change of unit must not leave a sliver of a class at either end."""
    for edge in (age.enter, age.leave):
        spans = np.where(np.abs(spans - edge) <= _SAME_AGE * age.leave, edge, spans)
    return spans
