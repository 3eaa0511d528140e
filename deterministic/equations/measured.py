"""A layer's meetings under a constant phi and measured activity, in place of the scenario's rules."""

from dataclasses import dataclass, replace

import numpy as np

from deterministic.equations.grid import CohortCurve
from deterministic.equations.histopolation import Histopolation
from deterministic.equations.meetings import (
    NOBODY,
    Crowd,
    Meetings,
    from_both_sides,
    meetings_per_demand_squared,
    shares,
    sides,
)
from deterministic.equations.rules import ROUNDING
from deterministic.equations.space import Space
from deterministic.theory.theorem import mixing_ratio
from pairmix.arrays import Bools, Floats, Ints, ratio
from pairmix.errors import InputError, RunError
from pairmix.model import Epoch, Layer, Mixing

MOST_CLIPPED = 0.01


@dataclass(frozen=True, eq=False)
class MeasuredLayer:
    """A layer as it was measured in a run.

    Its C classes are (group, class of age if `by_age`, class of experience), with the last varying fastest.
    """

    phi: Floats  # (C, C), symmetric; or (K, C, C), one for each of the times
    times: Floats  # (K,) between which values follow straight lines. One that is repeated is a step
    activity: Floats  # (K, C) new partners per unit of available person-time
    experience_edges: tuple[int, ...] | None = None  # each class's lowest experience, starting at 0
    by_age: bool = False
    age_edges: Floats | None = None  # of the classes of age, if they are not the scenario's bands

    def ages(self, model: Epoch) -> Floats | None:
        """The edges of the classes of age, if there are any."""
        if not (self.by_age and model.age):
            return None
        return model.age.bands if self.age_edges is None else self.age_edges

    def shape(self, model: Epoch) -> tuple[int, int, int]:
        """The numbers of groups, classes of age and classes of experience."""
        ages = self.ages(model)
        return len(model.groups.names), 1 if ages is None else len(ages) - 1, len(self.experience_edges or (0,))

    def require_fit(self, model: Epoch, layer: Layer) -> None:
        """Refuse arrays that cannot describe `layer`."""
        classes, edges = int(np.prod(self.shape(model))), self.experience_edges or (0,)
        rules = {
            "`by_age` needs an [age] table": not self.by_age or model.age is not None,
            "`experience_edges` must rise from 0": edges[0] == 0 and (np.diff(edges) > 0).all(),
            "`times` must hold at least one time, and not fall": len(self.times) and (np.diff(self.times) >= 0).all(),
            f"`phi` must be a finite symmetric matrix of {classes} classes": (
                np.shape(self.phi) in ((classes, classes), (len(self.times), classes, classes))
                and np.isfinite(self.phi).all()
                and np.allclose(self.phi, np.matrix_transpose(self.phi))
            ),
            f"`activity` must be {len(self.times)} times by {classes} classes, finite and not negative": (
                np.shape(self.activity) == (len(self.times), classes)
                and (np.isfinite(self.activity) & np.greater_equal(self.activity, 0)).all()
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"In the measurements of {layer.key}, {rule}.")

    def at(self, time: float, values: Floats) -> Floats:
        """The line through `values` (K, ...) at `time`. At a step it has its new value."""
        position = float(np.interp(time, self.times, np.arange(len(self.times))))
        knot, beyond = int(position), position % 1
        return (1 - beyond) * values[knot] + beyond * values[min(knot + 1, len(self.times) - 1)]

    def next_step(self, time: float) -> float:
        """The time of the first step after `time`, or infinity."""
        steps = self.times[1:][np.diff(self.times) == 0]
        return float(steps[steps > time].min(initial=np.inf))


def without_rules(epoch: Epoch) -> Epoch:
    """The epoch with everyone free to meet and to accept each other, for phi to decide instead."""
    return replace(epoch, layers=tuple(_opened(epoch, layer) for layer in epoch.layers))


def _opened(epoch: Epoch, layer: Layer) -> Layer:
    rows, columns = sides(epoch, layer)
    table = from_both_sides(np.ones((len(rows), len(columns))), rows, columns, len(epoch.groups.names))
    return replace(
        layer,
        activity=np.ones(len(table)),
        mixing=Mixing("phi", 0 * table),
        acceptance=replace(layer.acceptance, table=table, experience_q=None, age_gap=None),
        balance="harmonic" if layer.balance == "female_choice" else layer.balance,
        dissolution=layer.dissolution if layer.links is None else _filled(layer.dissolution, layer.links),
    )


def _filled(dissolution: Floats, links: Bools) -> Floats:
    """Groups that were not linked may now pair. Where they have no rate, they take the mean of their links' rates."""
    typical = ratio((dissolution * links).sum(axis=1), links.sum(axis=1))
    return np.where(links | (dissolution > 0), dissolution, (typical[:, None] + typical) / 2)


class MeasuredRule:
    """The meetings of one measured layer in one epoch."""

    def __init__(self, epoch: Epoch, layer: Layer, space: Space, measured: MeasuredLayer) -> None:
        self._layer, self._space, self._measured = layer, space, measured
        self._shape = measured.shape(epoch)
        ages = measured.ages(epoch)
        self._ages = None if ages is None else Histopolation(ages)
        # A step belongs to the next epoch, although a solver also looks at the instant at which this one ends.
        self._last_time = float(np.nextafter(measured.next_step(epoch.start), -np.inf))
        self._activity_by_age = CohortCurve(layer.activity_by_age, space.layout.grid.age)
        rows, columns = self._sides = sides(epoch, layer, self._shape[1] * self._shape[2])
        self._cohort_sides = sides(epoch, layer, space.shape[1] * self._shape[2])
        self._phi = np.asarray(measured.phi, float)[..., rows[:, None], columns]
        edges = measured.experience_edges or (0,)
        self._level = np.searchsorted(edges, np.arange(space.layout.experience), side="right") - 1
        self._pooling = np.eye(len(edges))[self._level]

    def meetings(self, crowd: Crowd, *, check: bool) -> Meetings:
        """The meetings of `crowd`. If `check` is set, raises RunError where the curve must end."""
        space, phase, levels = self._space, crowd.moment.age_phase, self._shape[2]
        available = (crowd.available * crowd.presence).reshape(space.shape).sum(axis=2).clip(0) @ self._pooling
        measured = self._now(crowd, self._measured.activity).reshape(self._shape)
        phi = self._phi if self._phi.ndim == 2 else self._now(crowd, self._phi)
        if self._ages is None:
            curve = self._activity_by_age(phase)[:, :, None]
            total = available.sum(axis=1, keepdims=True)
            activity = measured * curve * ratio(total, (available * curve).sum(axis=1, keepdims=True))
            by_class = (activity * available).sum(axis=1)
            kernel = self._kernel(phi, by_class, self._sides)
        else:
            weights = self._ages.weights(space.layout.grid.age, phase)
            activity = (weights @ measured).clip(0)
            by_class = space.layout.grid.age.overlap(phase, self._ages.edges).T @ (activity * available)
            kernel = self._kernel(_between_cohorts(phi, weights, levels), activity * available, self._cohort_sides)
        clipped = self._clipped_share(crowd, by_class) if check and self._phi.ndim == 2 else 0.0
        kernel = kernel.reshape(len(kernel) // levels, levels, -1, levels)
        return Meetings(crowd, space.spread(activity[:, :, None, self._level]), kernel, self._level, None, clipped)

    def _now(self, crowd: Crowd, values: Floats) -> Floats:
        return self._measured.at(min(crowd.moment.time, self._last_time), values)

    def _kernel(self, phi: Floats, demand: Floats, between: tuple[Ints, Ints]) -> Floats:
        """A negative W is set to 0, and the rest are scaled so that as many partnerships form."""
        (u, men), (v, women) = _shares_by_side(demand, between)
        mixing = np.maximum(mixing_ratio(phi, u, v)[0], 0)
        scale = meetings_per_demand_squared(self._layer, men, women) / max(float(u @ mixing @ v), 1)
        return from_both_sides(scale * mixing, *between, demand.size)

    def _clipped_share(self, crowd: Crowd, demand: Floats) -> float:
        """The share of partnerships for which the constant phi gives a negative W. Raises RunError if it fails."""
        (u, men), (v, women) = _shares_by_side(demand, self._sides)
        mixing, rest = mixing_ratio(self._phi, u, v)
        clipped = float(u @ np.where(mixing < -ROUNDING, -mixing, 0) @ v)
        if men > 0 and women > 0 and (rest <= 0 or clipped > MOST_CLIPPED):
            fault = (
                "V is no longer above 0" if rest <= 0 else f"W is negative for over {MOST_CLIPPED:.0%} of partnerships"
            )
            raise RunError(f"At time {crowd.moment.time:.4g}, in {self._layer.key}, the constant phi fails: {fault}.")
        return clipped


def _shares_by_side(demand: Floats, between: tuple[Ints, Ints]) -> list[tuple[Floats, float]]:
    demand = (demand * (demand > NOBODY)).ravel()
    return [shares(demand[side]) for side in between]


def _between_cohorts(phi: Floats, weights: Floats, levels: int) -> Floats:
    """phi by (group, cohort, level), from phi by (group, class of age, level) and `weights` (cohorts, classes)."""
    for _ in range(2):
        phi = (weights @ phi.reshape(-1, weights.shape[1], levels * phi.shape[1])).reshape(-1, phi.shape[1]).T
    return phi
