"""Who meets whom in one layer at one moment, in the form that the equations need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from deterministic.equations.grid import Moment
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch, Layer

NOBODY = 1e-100  # a demand below this is 0, which keeps its reciprocal finite


@dataclass(frozen=True)
class Crowd:
    """The people who are there to be met in a layer. Arrays have an entry per class."""

    moment: Moment
    available: Floats  # people, weighted by `while_paired` and their stage's activity
    presence: Floats
    population: float


@dataclass(frozen=True)
class Meetings:
    """Two classes form partnerships at the rate demand x demand x `kernel` x `closeness`.

    The kernel is between *places*, which are the groups or else the groups' cohorts of age, and
    between *levels*, which pool the classes of experience. Keeping these coarse keeps it small.
    """

    crowd: Crowd
    activity: Floats  # (classes,) demand per available person
    kernel: Floats  # (places, levels, places, levels)
    level: Ints  # (experiences,)
    closeness: Floats | None = None  # (experiences, experiences); only with a single level
    clipped_share: float = 0.0  # of partnerships, where a negative W was set to 0

    @cached_property
    def demand(self) -> Floats:
        """The demand of each class, with the oldest cohort at its full size."""
        return self.activity * self.crowd.available

    def by_place(self, values: Floats) -> Floats:
        """Values for each class, reshaped to (places, classes of one experience in a place, experiences)."""
        return values.reshape(len(self.kernel), -1, len(self.level))

    def offers(self, demand: Floats) -> Floats:
        """New partners per unit of one's own demand, from `demand` of shape (places, kinds, experiences).

        The shape is (own place, own experience, partner's place, kind): the partner's experience is summed over.
        """
        levels = self.kernel.shape[1]
        if levels > 1:
            return np.einsum("pvqw,qkw->pvqk", self.kernel, demand @ np.eye(levels)[self.level])[:, self.level]
        if self.closeness is None:
            return self.kernel * demand.sum(axis=2)[None].repeat(len(self.level), axis=0)
        return self.kernel * (demand @ self.closeness).transpose(2, 0, 1)

    def offers_by_experience(self, demand: Floats) -> Floats:
        """The same as `offers`, with the partner's experience as a last axis."""
        return self.between_experiences(self.kernel)[:, :, :, None] * demand

    def between_experiences(self, kernel: Floats) -> Floats:
        """Part of the kernel, with its levels spread over the classes of experience."""
        if self.closeness is None:
            return kernel[:, self.level][..., self.level]
        return kernel * self.closeness[:, None]

    def partners(self, weight: Floats | float = 1.0, between: Floats | None = None) -> Floats:
        """New partners per available person of each class.

        Each partner counts by the `weight` of their class, and by `between[own place, partner's place]`.
        """
        demand = self.by_place(self.demand * self.crowd.presence * weight)
        offers = self.offers(demand.sum(axis=1, keepdims=True))[..., 0]
        total = offers.sum(axis=2) if between is None else np.einsum("peq,pq->pe", offers, between)
        return (self.by_place(self.activity) * total[:, None]).ravel()


class Rule(Protocol):
    """What decides a layer's meetings."""

    def meetings(self, crowd: Crowd, *, check: bool) -> Meetings:
        """The meetings of `crowd`. Only if `check` is set may an invalid state raise an error."""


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


def shares(demand: Floats) -> tuple[Floats, float]:
    """Each class's share of the demand, and the total."""
    total = float(demand.sum())
    return (demand / total if total > 0 else demand), total


def meetings_per_demand_squared(layer: Layer, rows: float, columns: float) -> float:
    """Omega / (Hm Hf) for the two sides' total demands. With one sex it is 1 / H."""
    if rows <= 0 or columns <= 0:
        return 0.0
    if layer.balance == "geometric":
        return 1 / float(np.sqrt(rows * columns))
    if layer.balance == "minimum":
        return 1 / max(rows, columns)
    if layer.balance == "female_choice":
        return layer.female_choice / rows + (1 - layer.female_choice) / columns
    return 2 / (rows + columns)
