"""The [run] table. Users' times are on its calendar, and the model's are counted from its start."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.scenario.schema import RunKeys
from pairmix.scenario.values import Context

_DEFAULT_WINDOWS = 20
_SAME_TIME = 1e-9


@dataclass(frozen=True)
class Survey:
    """What to record in place of the run's own record times and bands, as a calibration needs."""

    times: tuple[float, ...]  # since the start, rising from 0
    ages: tuple[float, ...] = ()  # the edges of bands
    partners: bool = False  # whether to count "held": people by lasting layer, then all; with a partner, and with two


@dataclass(frozen=True)
class Run:
    """Times are in the scenario's `time_unit`."""

    duration: float
    burn_in: float
    record_every: float
    replicates: int
    seed: int | None
    start: float = 0.0
    survey: Survey | None = field(default=None, repr=False)

    @property
    def windows(self) -> int:
        """How many spans there are between record times. The last may be shorter than the rest."""
        if self.survey:
            return len(self.survey.times) - 1
        return max(1, math.ceil(self.duration / self.record_every - _SAME_TIME))

    @property
    def earliest(self) -> float:
        """When the burn-in starts, on the calendar."""
        return self.on_calendar(0.0 - self.burn_in)

    @property
    def elapsed(self) -> Floats:
        """The record times since `start`, from 0 to `duration`."""
        if self.survey:
            return np.array(self.survey.times)
        regular = [float(f"{step * self.record_every:.14g}") for step in range(self.windows)]
        return np.array([*regular, self.duration])

    @property
    def times(self) -> Floats:
        """The record times on the calendar."""
        return np.array([self.on_calendar(time) for time in self.elapsed.tolist()]) if self.start else self.elapsed

    def on_calendar(self, elapsed: float) -> float:
        """The time that is so long after `start`."""
        return _decimal_sum(elapsed, self.start)

    def since_start(self, time: float) -> float:
        """How long after `start` a time on the calendar is."""
        return _decimal_sum(time, -self.start)


def _decimal_sum(first: float, second: float) -> float:
    """So that 2004.1 is exactly 19.1 after 1985, and a change falls on the record time that it was meant for."""
    return float(Decimal(str(first)) + Decimal(str(second))) if second else first


def resolve_run(table: dict[str, Any], context: Context) -> Run:
    """The [run] table with its defaults."""
    keys = RunKeys.read(table, context)
    every = keys.record_every or keys.duration / _DEFAULT_WINDOWS
    records = np.ceil(keys.duration / every - _SAME_TIME) + 1
    limits.require_at_most(records, limits.MAX_RECORD_TIMES, "record times", "Raise run.record_every.")
    return Run(keys.duration, keys.burn_in, every, keys.replicates, keys.seed, keys.start)
