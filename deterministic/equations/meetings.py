"""Who meets whom in one layer at one moment, in the form that the equations need.

Two classes form partnerships at the rate demand x demand x kernel x closeness. The kernel is between P *places*, which
are the groups or else the groups' cohorts of age, and between V *levels*, which pool the E classes of experience.
Keeping these coarse keeps it small. N counts the cohorts of all groups, and K the conditions.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from deterministic.equations import kernels
from deterministic.equations.grid import Moment
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch, Layer

ROUNDING = 1e-9  # a W above minus this is not negative
_BALANCES = {
    "harmonic": kernels.HARMONIC,
    "geometric": kernels.GEOMETRIC,
    "minimum": kernels.MINIMUM,
    "female_choice": kernels.FEMALE_CHOICE,
}


@dataclass(eq=False)
class Crowd:
    """The people who are there to be met in a layer. The equations keep it up to date."""

    moment: Moment
    available: Floats  # (N, K, E) people, weighted by `while_paired` and their stage's activity
    presence: Floats  # (N, K)
    population: Floats  # (1,), and only where some layer saturates

    def by_experience(self) -> Floats:
        """The available people who are still present, shape (N, E)."""
        return np.einsum("nke,nk->ne", self.available, self.presence)


class Rule(Protocol):
    """What decides a layer's meetings."""

    places: int
    level: Ints  # (E,) rising
    closeness: Floats  # (E, E), or (1, E) where it is the same for everyone
    activity: Floats  # (N, E) demand per available person
    activity_varies: bool
    can_fail: bool
    clipped_share: float  # of partnerships, where a negative W was set to 0, at the last check

    def meet(self, crowd: Crowd, kernel: Floats, *, check: bool) -> None:
        """Set `activity`, and the `kernel` (P V, P V). Only if `check` is set may an invalid state raise an error."""


class Theorem:
    """The representation theorem between two sides of a vector of demands. It keeps the last `u`, `v` and `mixing`."""

    def __init__(self, rows: Ints, columns: Ints) -> None:
        self.rows, self.columns, self.sides = rows, columns, np.append(rows, columns)
        self.shares, self.mixing = np.zeros(len(self.sides)), np.zeros((len(rows), len(columns)))
        self.u, self.v = self.shares[: len(rows)], self.shares[len(rows) :]

    def share(self, demand: Floats) -> tuple[float, float]:
        """Set the shares of a column of demands, and return the two sides' total demands."""
        return kernels.side_shares(demand, self.sides, len(self.u), self.shares)

    def mix(self, phi: Floats) -> float:
        """Set W, and return V."""
        return kernels.theorem(phi, self.shares, self.mixing)


def sides(epoch: Epoch, layer: Layer, per_group: int = 1) -> tuple[Ints, Ints]:
    """The rows (men) and columns (women) of a layer's tables, when each group has `per_group` classes."""
    if layer.one_sex or epoch.groups.male is None:
        everyone = np.arange(len(epoch.groups.names) * per_group)
        return everyone, everyone
    male = np.repeat(epoch.groups.male, per_group)
    return np.flatnonzero(male), np.flatnonzero(~male)


def from_both_sides(block: Floats, rows: Ints, columns: Ints, size: int) -> Floats:
    """The symmetric matrix over all classes that holds a table of rows by columns."""
    if len(rows) == size:
        return block
    full = np.zeros((size, size))
    full[rows[:, None], columns] = block
    return full + full.T


def is_always_valid(phi: Floats) -> bool:
    return bool(((phi >= 0) & (phi <= 1)).all())


def balance_of(layer: Layer) -> tuple[int, float]:
    """The layer's rule, as `kernels.balanced` takes it."""
    return _BALANCES[layer.balance], float(layer.female_choice)
