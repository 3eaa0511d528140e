"""A layer's meetings under a constant phi and measured activity, in place of the scenario's rules."""

from dataclasses import dataclass, replace

import numpy as np

from deterministic.equations import kernels
from deterministic.equations.grid import CohortCurve
from deterministic.equations.histopolation import Histopolation
from deterministic.equations.meetings import (
    ROUNDING,
    Crowd,
    Theorem,
    balance_of,
    from_both_sides,
    is_always_valid,
    sides,
)
from deterministic.equations.space import Space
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
        self._epoch, self._layer, self._axis, self._measured = epoch, layer, space.layout.grid.age, measured
        self._shape, ages = measured.shape(epoch), measured.ages(epoch)
        (groups, cohorts, _, experiences), (_, classes, levels) = space.shape, self._shape
        self._ages = None if ages is None else Histopolation(ages)
        # A step belongs to the next epoch, although a solver also looks at the instant at which this one ends.
        self._last_time = float(np.nextafter(measured.next_step(epoch.start), -np.inf))
        self._activity_by_age = CohortCurve(layer.activity_by_age, self._axis)
        self.places = groups if ages is None else groups * cohorts
        self._by_class = Theorem(*sides(epoch, layer, classes * levels))
        self._by_place = Theorem(*sides(epoch, layer, self.places // groups * levels))
        self._everyone = np.ones_like(self._by_place.mixing)
        self._phi = np.array(
            np.asarray(measured.phi)[..., self._by_class.rows[:, None], self._by_class.columns], float, order="C"
        )
        self.level: Ints = np.searchsorted(measured.experience_edges or (0,), np.arange(experiences), side="right") - 1
        self.closeness: Floats = np.ones((1, experiences))
        self.activity: Floats = np.zeros((groups * cohorts, experiences))
        self.activity_varies, self._pooling = True, np.eye(levels)[self.level]
        self.can_fail, self.clipped_share = self._phi.ndim == 2 and not is_always_valid(self._phi), 0.0

    def meet(self, crowd: Crowd, kernel: Floats, *, check: bool) -> None:
        """Set `activity` and the `kernel`. If `check` is set, raises RunError where the curve must end."""
        phase, (groups, _, levels) = crowd.moment.age_phase, self._shape
        available = (np.maximum(crowd.by_experience(), 0) @ self._pooling).reshape(groups, -1, levels)
        activity = self._now(crowd, self._measured.activity).reshape(self._shape)
        phi = self._phi if self._phi.ndim == 2 else self._now(crowd, self._phi)
        if self._ages is None:
            if self._axis.moves:
                curve, total = self._activity_by_age(phase)[:, :, None], available.sum(axis=1, keepdims=True)
                activity = activity * curve * ratio(total, (available * curve).sum(axis=1, keepdims=True))
            demand = by_class = (activity * available).sum(axis=1)
        else:
            weights = self._ages.weights(self._axis, phase)
            activity, phi = (weights @ activity).clip(0), _between_cohorts(phi, weights, levels)
            demand = activity * available
            by_class = self._axis.overlap(phase, self._ages.edges).T @ demand if check else demand
        if check and self.can_fail:
            self.clipped_share = self._clipped_share(crowd, by_class.reshape(-1, 1))
        self.activity[...] = activity.reshape(-1, levels)[:, self.level]
        self._fill(kernel, phi, demand.reshape(-1, 1))

    def _now(self, crowd: Crowd, values: Floats) -> Floats:
        return self._measured.at(min(crowd.moment.time, self._last_time), values)

    def _fill(self, kernel: Floats, phi: Floats, demand: Floats) -> None:
        """A negative W is set to 0, and the rest are scaled so that as many partnerships form."""
        theorem = self._by_place
        scale = kernels.balanced(*balance_of(self._layer), *theorem.share(demand))
        theorem.mix(np.ascontiguousarray(phi))
        scale /= max(float(theorem.u @ np.maximum(theorem.mixing, 0) @ theorem.v), 1)
        kernels.fill_kernel(theorem.mixing, scale, self._everyone, theorem.sides, kernel)

    def _clipped_share(self, crowd: Crowd, demand: Floats) -> float:
        """The share of partnerships for which the constant phi gives a negative W. Raises RunError if it fails."""
        theorem = self._by_class
        least_demand, rest = min(theorem.share(demand)), theorem.mix(self._phi)
        clipped = float(theorem.u @ np.where(theorem.mixing < -ROUNDING, -theorem.mixing, 0) @ theorem.v)
        if least_demand > 0 and (rest <= 0 or clipped > MOST_CLIPPED):
            fault = (
                "V is no longer above 0" if rest <= 0 else f"W is negative for over {MOST_CLIPPED:.0%} of partnerships"
            )
            when = self._epoch.dated(float(f"{crowd.moment.time:.4g}"))
            raise RunError(f"At time {when}, in {self._layer.key}, the constant phi fails: {fault}.")
        return clipped


def _between_cohorts(phi: Floats, weights: Floats, levels: int) -> Floats:
    """phi by (group, cohort, level), from phi by (group, class of age, level) and `weights` (cohorts, classes)."""
    for _ in range(2):
        phi = (weights @ phi.reshape(-1, weights.shape[1], levels * phi.shape[1])).reshape(-1, phi.shape[1]).T
    return phi
