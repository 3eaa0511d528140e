"""Numbers as a sentence says them."""

import math
from typing import NamedTuple

OF_UNCERTAINTY = ("calibrate", "run --draws", "sensitivity")  # the commands whose results are over draws
AS_IF_RANDOM = 0.01  # the share of partnerships within which mixing is called random
OUTCOMES = {"prevalence": "final prevalence", "experience_correlation": "correlation of experience"}


class Finding(NamedTuple):
    """A question about the results, and its answer."""

    question: str
    answer: str


def rounded(value: float, figures: int = 2) -> str:
    """To so many significant figures, and never with an exponent unless the value is tiny."""
    if value == 0 or abs(value) < 1e-4:
        return f"{value:z.1g}"
    return f"{value:,.{max(0, figures - 1 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    """A share as a percentage."""
    return "under 0.01%" if 0 < share < 1e-4 else f"{rounded(100 * share, 3)}%"


def points(gap: float) -> str:
    """The size of a gap between two shares."""
    return "under 0.01 percentage points" if abs(gap) < 1e-4 else f"{rounded(100 * abs(gap))} percentage points"


def counted(number: int, noun: str) -> str:
    """A number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_written(value: object) -> str:
    """A time or a swept value, with figures enough for a date."""
    return f"{value:g}" if isinstance(value, float) else str(value)
