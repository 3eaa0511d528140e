"""Single numbers: their ranges, and rates and times written with units."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from pairmix.errors import suggest
from pairmix.scenario.problems import BadKeyError

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}

NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_WRITTEN = {
    "rate": re.compile(rf"{NUMBER}\s*(?:/|per\s)\s*([a-z]+)"),
    "time": re.compile(rf"{NUMBER}\s*([a-z]+)"),
}
_EXAMPLE = {
    "rate": ', or one with its unit such as "2/month"',
    "time": ', or one with its unit such as "6 months"',
}


def unit_named(name: Any) -> str:
    """The time unit that `name` means, allowing for plurals and capitals."""
    unit = str(name).strip().lower().removesuffix("s")
    if unit not in DAYS_IN:
        raise BadKeyError(f"not a time unit. {suggest(unit, DAYS_IN)}", name)
    return unit


@dataclass(frozen=True)
class Quantity:
    """A kind of number: what to call it, its dimension and its range."""

    noun: str
    dimension: Literal["rate", "time"] | None = None
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False
    whole: bool = False

    def read(self, value: Any, time_unit: str) -> float:
        """The checked number in `time_unit`."""
        number = self._number(value, time_unit)
        if not math.isfinite(number):
            raise BadKeyError(f"{self.noun} must be finite. Give an ordinary number.", value)
        if not self.low <= number <= self.high or (self.above_low and number == self.low):
            raise BadKeyError(f"out of range for {self.noun}. Give a value {self._range()}.", value)
        if self.whole and number != int(number):
            raise BadKeyError(f"{self.noun} must be a whole number. Round it.", value)
        return int(number) if self.whole else number

    def _number(self, value: Any, time_unit: str) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return value if self.whole else float(value)
        if self.dimension and isinstance(value, str):
            written = _WRITTEN[self.dimension].fullmatch(value.strip().lower())
            if written:
                scale = DAYS_IN[unit_named(written[2])] / DAYS_IN[time_unit]
                return float(written[1]) * scale if self.dimension == "time" else float(written[1]) / scale
        if isinstance(value, list):
            raise BadKeyError("a list is not allowed here. Give a number, or a table keyed by groups' names.", value)
        is_rate_as_text = self.dimension == "rate" and isinstance(value, str)
        if is_rate_as_text and (time := _WRITTEN["time"].fullmatch(value.strip().lower())):
            length, unit = float(time[1]), time[2].removesuffix("s")
            is_duration = unit in DAYS_IN and length > 0
            hint = f'for {time[0]}, write "{1 / length:.4g}/{unit}"' if is_duration else 'for 6 months, write "2/year"'
            raise BadKeyError(f"this is not a rate. A rate is 1 / mean duration: {hint}.", value)
        example = _EXAMPLE.get(self.dimension or "", "")
        raise BadKeyError(f"this is not {self.noun}. Give a number without quotes{example}.", value)

    def _range(self) -> str:
        if self.high < math.inf:
            return f"from {self.low:g} to {self.high:g}"
        return f"above {self.low:g}" if self.above_low else f"of {self.low:g} or more"


RATE = Quantity("a rate", "rate")
SPAN = Quantity("a time", "time")
POSITIVE_SPAN = Quantity("a time", "time", above_low=True)
MOMENT = Quantity("a time", "time", low=-math.inf)
PROBABILITY = Quantity("a probability", high=1.0)
MULTIPLIER = Quantity("a multiplier")
POSITIVE = Quantity("a positive number", above_low=True)
AMOUNT = Quantity("an amount")
REAL = Quantity("a number", low=-math.inf)
COUNT = Quantity("a count", whole=True)
POSITIVE_COUNT = Quantity("a count", low=1, whole=True)


def year_in(time_unit: str) -> float:
    """The length of a year in this unit."""
    return DAYS_IN["year"] / DAYS_IN[time_unit]
