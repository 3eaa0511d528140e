"""The one parser of ordered classes: numbers, and labels such as 15-19, [15,20) or 75 and over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pairmix.arrays import Floats
from pairmix.tables.labels import key
from pairmix.tables.numbers import number

Kind = Literal["bands", "lower edges", "points"]

_VALUE = r"(-?\d+(?:\.\d+)?)"
_BETWEEN = re.compile(rf"[\[(]?{_VALUE}(?:-|[ _]?to[ _]?|[,;] ?|_){_VALUE}[\])\[]?")
_FROM = re.compile(
    rf"\[?{_VALUE}(?:[ _]?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))|-|(?:-|, ?|_)\+?inf[\])]?)"
    rf"|(?:>=?|≥|over|above|ge) ?{_VALUE}"
)
_BELOW = re.compile(rf"(?:<=?|≤|under|below|less than|lt|[\[(]-inf,) ?{_VALUE}[\])]?|{_VALUE} (?:and|or) under")
_PAST = re.compile(r">(?!=)|over|above")
_AGE_WORDS = re.compile(r"^(?:age[sd]?[ _.:]*|y_?(?=\d|ge\d|lt\d))|(?<=[\d+]) ?(?:years?|yrs?|y)\b(?: old| of age)?")
# R's read.csv puts an X before a name that starts with no letter, and a point for every sign.
_FROM_R = re.compile(r"X\.?(\d+)(?:\.+(?:to\.)?(\d+))?(\.Inf|\.and\.over)?(?:\.years)?(\.?)")


@dataclass(frozen=True, eq=False)
class Bands:
    """What a set of labels stands for, in the labels' order."""

    edges: Floats  # (labels, 2): from the first up to, but not at, the second. Open ends are infinite
    kind: Kind  # "points" are bare numbers, which may equally be lower edges


def parse_bands(labels: Sequence[str]) -> Bands | None:
    """The edges of each label's class. None unless all are numbers or bands, and none overlaps another.

    The whole set decides whether 15-19 includes its last year. A lone number runs to the next label,
    and the last of a set of numbers is as wide as the one before it.
    """
    ends = limits(labels)
    if ends is None or not len(ends):
        return None
    order = np.argsort(ends[:, 0], kind="stable")
    low, high = ends[order].T
    single = low == high
    if _PAST.match(key(labels[order[-1]])) and len(low) > 2 and low[-1] == high[-2] and low[-2] == high[-3] + 1:
        low[-1] += 1  # "over 64" after 55-64
    gaps = np.append(low[1:] - high[:-1], np.nan)
    if (gaps < 0).any() or (low[1:] == low[:-1]).any():
        return None
    ranges = ~single & np.isfinite(high - low)
    if any("[" in label or "]" in label for label in labels):
        includes_last = False
    elif len(steps := gaps[ranges & (gaps <= 1)]):
        includes_last = bool(steps.all())
    else:
        includes_last = bool(((high - low)[ranges] % 5 == 4).all())
    upper = np.where((gaps <= 1) | (single & (gaps > 0)), np.append(low[1:], np.nan), high + (includes_last | single))
    if single.all() and len(low) > 1:
        upper[-1] = 2 * low[-1] - low[-2]
    bare = all(np.isfinite(number(label.removeprefix("X"))) for label in labels)
    kind: Kind = "bands" if not single.all() else "points" if bare else "lower edges"
    return Bands(np.column_stack([low, upper])[np.argsort(order)], kind)


def limits(labels: Sequence[str]) -> Floats | None:
    """The two ends that each label names, shape (labels, 2); None unless all are numbers or bands."""
    ends = np.array([_ends(label) for label in labels]).reshape(-1, 2)
    return None if np.isnan(ends).any() or (ends[:, 0] > ends[:, 1]).any() else ends


def _ends(label: str) -> tuple[float, float]:
    if found := _FROM_R.fullmatch(label):
        if found[2] is None and label.startswith("X.") and not found[3]:
            return -np.inf, float(found[1])
        return float(found[1]), float(found[2] or ("inf" if found[3] or found[4] else found[1]))
    label = _AGE_WORDS.sub("", key(label))
    if found := _BETWEEN.fullmatch(label):
        return float(found[1]), float(found[2])
    if found := _FROM.fullmatch(label):
        return float(found[1] or found[2]), np.inf
    if found := _BELOW.fullmatch(label):
        return -np.inf, float(found[1] or found[2])
    return number(label), number(label)


def positions(labels: Sequence[str]) -> tuple[float, ...] | None:
    """Each class's value or midpoint, if they are ordered. An open band is taken to be of the usual width."""
    ends = limits(labels)
    if ends is None:
        return None
    low, high = ends.T
    widths = (high - low)[np.isfinite(high - low)]
    width = np.median(widths) if len(widths) else 1.0
    low, high = np.where(np.isinf(low), high - width, low), np.where(np.isinf(high), low + width, high)
    return tuple(((low + high) / 2).tolist())


def in_order(labels: list[str]) -> list[str]:
    """Numbers and bands in rising order. Other labels stay as they are."""
    places = positions(labels)
    return labels if places is None else [labels[index] for index in np.argsort(places, kind="stable")]
