"""Children: born to pairs, and kept out of the population until they are old enough to enter."""

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from deterministic.equations.grid import CohortCurve, Moment
from deterministic.equations.space import Space
from pairmix.arrays import Floats
from pairmix.model import Epoch


class Fertility:
    """The births of an epoch that has them."""

    def __init__(self, epoch: Epoch, space: Space) -> None:
        births, male, ends = epoch.births, epoch.groups.male, space.ends
        assert births is not None
        assert male is not None
        couples = ends.take(~male[space.group[ends.own]] & male[space.group[ends.partner]])
        self._cells, self._shape = couples.cell, space.shape[:2]
        self._mother, self._father = (
            space.group[parent] * self._shape[1] + space.cohort[parent] for parent in (couples.own, couples.partner)
        )
        self._curve = CohortCurve(births.fertility, space.layout.grid.age)
        self._male_fraction = births.male_fraction

    def births(self, moment: Moment, state: Floats) -> Floats:
        """Children born into each group per unit time, shape (G,)."""
        presence = np.ones(self._shape)
        presence[:, -1] = 1 - moment.age_phase
        born = (
            state[self._cells]
            * (self._curve(moment.age_phase) * presence).take(self._mother)
            * presence.take(self._father)
        )
        sons, daughters = (
            np.bincount(parent, born, presence.size).reshape(self._shape).sum(axis=1)
            for parent in (self._father, self._mother)
        )
        return self._male_fraction * sons + (1 - self._male_fraction) * daughters


def childhood_survival(epochs: Sequence[Epoch]) -> Callable[[float], Floats]:
    """The chance that a child born into each group at a given time lives to enter it."""
    age = epochs[0].age
    assert age is not None
    starts, exits = np.array([epoch.start for epoch in epochs]), np.array([epoch.groups.exit for epoch in epochs])
    at_starts = np.vstack([0 * exits[:1], np.cumsum(exits[:-1] * np.diff(starts)[:, None], axis=0)])
    by_age = age.exit.integral(age.enter)  # no change can alter this

    def hazard_until(time: float) -> Floats:
        epoch = np.searchsorted(starts, time, side="right") - 1
        return at_starts[epoch] + exits[epoch] * (time - starts[epoch])

    return lambda born: np.exp(hazard_until(born) - hazard_until(born + age.enter) - by_age)


class Children:
    """The births so far, by the time at which their survivors will enter."""

    def __init__(self, times: Sequence[float] = (), rates: Sequence[Floats] = ()) -> None:
        self._times, self._rates = list(times), list(rates)

    def copy(self) -> "Children":
        """A record that can be added to without changing this one."""
        return Children(self._times, self._rates)

    def expect(self, time: float, rate: Floats) -> None:
        """Note how many will enter each group per unit time at `time`, which is no earlier than any noted before."""
        self._times.append(time)
        self._rates.append(rate)

    def arriving(self, time: float) -> Floats | float:
        """How many enter each group per unit time."""
        after = bisect.bisect_right(self._times, time)
        if after in (0, len(self._times)):
            return self._rates[-1] if after else 0.0
        beyond = (time - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return (1 - beyond) * self._rates[after - 1] + beyond * self._rates[after]
