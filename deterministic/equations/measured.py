"""A layer's meetings under a constant phi and measured activity, in place of the scenario's rules."""

from dataclasses import dataclass, replace

import numpy as np

from deterministic.equations.grid import CohortCurve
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
from pairmix.arrays import Bools, Floats, ratio
from pairmix.errors import InputError, RunError
from pairmix.model import Epoch, Layer, Mixing

MOST_CLIPPED = 0.01


@dataclass(frozen=True, eq=False)
class MeasuredLayer:
    """A layer as it was measured in a run.

    Its C classes are (group, age band if `by_age`, class of experience), with the last varying fastest.
    """

    phi: Floats  # (C, C), symmetric
    times: Floats  # (W,) the windows' midpoints
    activity: Floats  # (W, C) new partners per unit of available person-time
    experience_edges: tuple[int, ...] | None = None  # each class's lowest experience, starting at 0
    by_age: bool = False

    def shape(self, model: Epoch) -> tuple[int, int, int]:
        """The numbers of groups, bands and classes of experience."""
        bands = len(model.age.band_names) if self.by_age and model.age else 1
        return len(model.groups.names), bands, len(self.experience_edges or (0,))

    def require_fit(self, model: Epoch, layer: Layer) -> None:
        """Refuse arrays that cannot describe `layer`."""
        classes, edges = int(np.prod(self.shape(model))), self.experience_edges or (0,)
        rules = {
            "`by_age` needs an [age] table": not self.by_age or model.age is not None,
            "`experience_edges` must rise from 0": edges[0] == 0 and (np.diff(edges) > 0).all(),
            "`times` must hold at least one time, and rise": len(self.times) > 0 and (np.diff(self.times) > 0).all(),
            f"`phi` must be a finite symmetric matrix of {classes} classes": np.shape(self.phi) == (classes, classes)
            and np.isfinite(self.phi).all()
            and np.allclose(self.phi, np.transpose(self.phi)),
            f"`activity` must be {len(self.times)} times by {classes} classes, finite and not negative": (
                np.shape(self.activity) == (len(self.times), classes)
                and (np.isfinite(self.activity) & np.greater_equal(self.activity, 0)).all()
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"In the measurements of {layer.key}, {rule}.")

    def activity_at(self, time: float) -> Floats:
        """Each class's activity, on straight lines between the windows' midpoints."""
        position = float(np.interp(time, self.times, np.arange(len(self.times))))
        window, beyond = int(position), position % 1
        return (1 - beyond) * self.activity[window] + beyond * self.activity[min(window + 1, len(self.times) - 1)]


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
        self._bands = epoch.age.bands if measured.by_age and epoch.age else None
        self._activity_by_age = CohortCurve(layer.activity_by_age, space.layout.grid.age)
        self._rows, self._columns = sides(epoch, layer, self._shape[1] * self._shape[2])
        self._phi = np.asarray(measured.phi, float)[np.ix_(self._rows, self._columns)]
        edges = measured.experience_edges or (0,)
        self._level = np.searchsorted(edges, np.arange(space.layout.experience), side="right") - 1
        self._pooling = np.eye(len(edges))[self._level]

    def meetings(self, crowd: Crowd, *, check: bool) -> Meetings:
        """The meetings of `crowd`. If `check` is set, raises RunError where the curve must end."""
        space = self._space
        available = (crowd.available * crowd.presence).reshape(space.shape).sum(axis=2).clip(0) @ self._pooling
        measured = self._measured.activity_at(crowd.moment.time).reshape(self._shape)
        groups, _, levels = self._shape
        if self._bands is None:
            curve = self._activity_by_age(crowd.moment.age_phase)[:, :, None]
            total = available.sum(axis=1, keepdims=True)
            activity = measured * curve * ratio(total, (available * curve).sum(axis=1, keepdims=True))
            kernel, clipped = self._kernel(crowd, (activity * available).sum(axis=1).ravel(), check)
        else:
            # A cohort that straddles bands shares its demand between them.
            overlap = space.layout.grid.age.overlap(crowd.moment.age_phase, self._bands)
            in_band = overlap[:, :, None] * measured[:, None]
            activity = in_band.sum(axis=2)
            kernel, clipped = self._kernel(crowd, np.einsum("gabv,gav->gbv", in_band, available).ravel(), check)
            kernel = _between_cohorts(kernel, ratio(in_band, activity[:, :, None]))
        places = groups if self._bands is None else groups * space.shape[1]
        by_class = space.spread(activity[:, :, None, self._level])
        return Meetings(crowd, by_class, kernel.reshape(places, levels, places, levels), self._level, None, clipped)

    def _kernel(self, crowd: Crowd, demand: Floats, check: bool) -> tuple[Floats, float]:
        demand = demand * (demand > NOBODY)
        (u, men), (v, women) = shares(demand[self._rows]), shares(demand[self._columns])
        scale = meetings_per_demand_squared(self._layer, men, women)
        mixing, rest = mixing_ratio(self._phi, u, v)
        clipped = float(u @ np.where(mixing < -ROUNDING, -mixing, 0) @ v)
        if check and scale > 0 and (rest <= 0 or clipped > MOST_CLIPPED):
            fault = (
                "V is no longer above 0" if rest <= 0 else f"W is negative for over {MOST_CLIPPED:.0%} of partnerships"
            )
            raise RunError(f"At time {crowd.moment.time:.4g}, in {self._layer.key}, the constant phi fails: {fault}.")
        return from_both_sides(scale * np.maximum(mixing, 0), self._rows, self._columns, len(demand)), clipped


def _between_cohorts(kernel: Floats, share: Floats) -> Floats:
    """The kernel between (group, cohort, level), given each one's `share` (G, cohorts, bands, levels) by band."""
    groups, _, _, levels = share.shape
    spread = np.einsum("gabv,gh,vw->gavhbw", share, np.eye(groups), np.eye(levels)).reshape(-1, len(kernel))
    return spread @ kernel @ spread.T
