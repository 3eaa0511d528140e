"""A layer's meetings under the scenario's own rules: balance, mixing and acceptance."""

from collections.abc import Callable

import numpy as np

from deterministic.equations.grid import Axis, CohortCurve
from deterministic.equations.meetings import (
    NOBODY,
    Crowd,
    Meetings,
    from_both_sides,
    meetings_per_demand_squared,
    shares,
    sides,
)
from deterministic.equations.space import Space
from deterministic.theory.adjusted import connected_flow
from deterministic.theory.theorem import mixing_ratio
from pairmix.arrays import Floats, Ints, ratio
from pairmix.errors import InputError, RunError
from pairmix.model import Epoch, Layer, bell

ROUNDING = 1e-9  # a W above minus this is not negative
_RUN_OUT = 1e6  # a group has run out when it is asked for this many times its own demand


def over_gaps(layer: Layer, axis: Axis, function: Callable[[Floats], Floats]) -> Floats:
    """The mean of a function of the layer's age gap, for each pair of cohorts."""
    return axis.gap_means(lambda gap: function(np.abs(gap) if layer.one_sex else gap))


def gap_acceptance(layer: Layer, gap: Floats) -> Floats:
    """The chance that the layer's age-gap rule, if it has one, accepts each gap."""
    if layer.acceptance.age_gap is None:
        return np.ones_like(gap)
    mean, sd = layer.acceptance.age_gap
    return bell("gaussian", (gap - mean) / sd)


class ScenarioRule:
    """The rules of one layer in one epoch."""

    def __init__(self, epoch: Epoch, layer: Layer, space: Space) -> None:
        self._epoch, self._layer, self._space = epoch, layer, space
        axis, kernel = space.layout.grid.age, layer.mixing.age_kernel
        self._activity_by_age = CohortCurve(layer.activity_by_age, axis)
        between_groups = np.ix_(*sides(epoch, layer))
        # The theorem works on groups unless phi reads age, and the kernel unless phi or acceptance does.
        self._mixed_cohorts = axis.count if kernel else 1
        self._placed_cohorts = axis.count if kernel or layer.mixing.age_table or layer.acceptance.age_gap else 1
        self._rows, self._columns = sides(epoch, layer, self._mixed_cohorts)
        self._placed_sides = sides(epoch, layer, self._placed_cohorts)
        self._values = layer.mixing.values if layer.mixing.kind == "preferred" else layer.mixing.values[between_groups]
        if kernel:
            self._values = np.kron(self._values, over_gaps(layer, axis, kernel))
        self._acceptance = layer.acceptance.table[between_groups]
        if self._placed_cohorts > 1:
            self._acceptance = np.kron(self._acceptance, over_gaps(layer, axis, lambda gap: gap_acceptance(layer, gap)))
        experience, q = np.arange(space.layout.experience), layer.acceptance.experience_q
        difference = np.abs(experience[:, None] - experience)
        self._closeness = None if q is None else ratio(q, q + difference, otherwise=1.0)
        self._level = np.zeros_like(experience)

    def meetings(self, crowd: Crowd, *, check: bool) -> Meetings:
        """The meetings of `crowd`. If `check` is set, raises RunError for rules that it cannot follow."""
        layer, space = self._layer, self._space
        by_cohort = layer.activity[:, None] * self._activity_by_age(crowd.moment.age_phase)
        if layer.saturation:
            by_cohort = by_cohort * crowd.population / (crowd.population + layer.saturation)
        activity = space.spread(by_cohort[:, :, None, None])
        demand = (activity * crowd.available * crowd.presence).reshape(space.shape[0] * self._mixed_cohorts, -1)
        demand = demand.sum(axis=1)
        if layer.mixing.kind == "connected":
            block = self._connected(crowd, demand * (demand > NOBODY), check)
        else:
            block = self._by_theorem(crowd, demand, check)
        if (spread := self._placed_cohorts // self._mixed_cohorts) > 1:
            block = block.repeat(spread, axis=0).repeat(spread, axis=1)
        if table := layer.mixing.age_table:
            in_class = _demand_by_class(layer, table.edges, space.layout.grid.age, crowd.moment.age_phase)
            block = block * (in_class[self._placed_sides[0]] @ table.ratios @ in_class[self._placed_sides[1]].T)
        places = space.shape[0] * self._placed_cohorts
        kernel = from_both_sides(block * self._acceptance, *self._placed_sides, places)
        return Meetings(crowd, activity, kernel[:, None, :, None], self._level, self._closeness)

    def _by_theorem(self, crowd: Crowd, raw_demand: Floats, check: bool) -> Floats:
        layer, rows, columns = self._layer, self._rows, self._columns
        demand = raw_demand * (raw_demand > NOBODY)
        (u, men), (v, women) = shares(demand[rows]), shares(demand[columns])
        scale: Floats | float = meetings_per_demand_squared(layer, men, women)
        if layer.balance == "female_choice":
            total = layer.female_choice * women + (1 - layer.female_choice) * men
            if layer.popularity:
                u, v = self._popular_shares(crowd, demand)
            if check and raw_demand[rows].any() and raw_demand[columns].any():
                self._require_supply(crowd, raw_demand, total * u, total * v)
            if scale:
                scale = np.outer(_stretch(total * u, demand[rows]), _stretch(total * v, demand[columns])) / total
        if layer.mixing.kind == "held":
            return scale * self._values
        phi = np.diag(ratio(self._values, u)) if layer.mixing.kind == "preferred" else self._values
        mixing, rest = mixing_ratio(phi, u, v)
        if check and men > 0 and women > 0:
            self._require_valid(crowd, np.where(np.outer(u > 0, v > 0), mixing, 0), rest)
        return scale * np.maximum(mixing, 0)

    def _popular_shares(self, crowd: Crowd, demand: Floats) -> tuple[Floats, Floats]:
        rows, columns, choice = self._rows, self._columns, self._layer.female_choice
        active = self._layer.activity > 0
        available = (crowd.available * crowd.presence).reshape(len(active), -1).sum(axis=1).clip(0) * active
        men, _ = shares(self._values @ available[columns] * active[rows])
        women, _ = shares(available[rows] @ self._values * active[columns])
        u, _ = shares((1 - choice) * demand[rows] + choice * demand[columns].sum() * men)
        v, _ = shares(choice * demand[columns] + (1 - choice) * demand[rows].sum() * women)
        return u, v

    def _connected(self, crowd: Crowd, demand: Floats, check: bool) -> Floats:
        links = np.asarray(self._layer.links)
        try:
            flow = connected_flow(demand, links, self._values, names=self._epoch.groups.names)
        except InputError as error:
            if check:
                raise RunError(f"{self._where(crowd)} {error}") from None
            # A trial step may pass through demands that no accepted step has. Any finite rates will do there.
            return links / demand.sum()
        return ratio(flow, np.outer(demand, demand))

    def _require_supply(self, crowd: Crowd, demand: Floats, from_men: Floats, from_women: Floats) -> None:
        for side, asked in ((self._rows, from_men), (self._columns, from_women)):
            gone = asked > _RUN_OUT * demand[side] if demand[side].max() > 0 else demand[side] < 0
            for place in side[gone][:1]:
                raise RunError(
                    f"{self._where(crowd)} `female_choice` asks for partners from {self._name(place)}, which has "
                    'run out of available people. Use balance = "harmonic", or lower the other sex\'s activity.'
                )

    def _require_valid(self, crowd: Crowd, mixing: Floats, rest: float) -> None:
        remedy = "Bring phi closer to the range from 0 to 1, where it is always valid."
        if rest <= 0:
            row, column = np.unravel_index(self._values.argmax(), mixing.shape)
            fault = "V is not above 0. The largest phi is that"
        elif mixing.min() < -ROUNDING:
            row, column = np.unravel_index(mixing.argmin(), mixing.shape)
            fault = "it asks for a negative number of meetings (W < 0) in the cell"
        else:
            return
        cell = f"{self._name(self._rows[row])} with {self._name(self._columns[column])}"
        raise RunError(f"{self._where(crowd)} phi is not valid: {fault} of {cell}. {remedy}")

    def _where(self, crowd: Crowd) -> str:
        when = f"At time {crowd.moment.time:.6g}" if np.isfinite(crowd.moment.time) else "At the steady state"
        return f"{when}, in {self._layer.key}:"

    def _name(self, place: int | Ints) -> str:
        group, cohort = divmod(int(place), self._mixed_cohorts)
        axis = self._space.layout.grid.age
        aged = f" aged about {axis.low + cohort * axis.width:.3g}" if self._mixed_cohorts > 1 else ""
        return f"'{self._epoch.groups.names[group]}'{aged}"


def _demand_by_class(layer: Layer, edges: Floats, axis: Axis, phase: float) -> Floats:
    """The share of each cohort's demand that lies between each two `edges` of age, shape (G x cohorts, classes)."""
    below = layer.activity_by_age.integral(np.append(axis.edges(phase), edges))
    cohorts, classes = below[:, : axis.count + 1, None], below[:, None, axis.count + 1 :]
    inside = np.diff(np.clip(classes, cohorts[:, :-1], cohorts[:, 1:]))
    total = inside.sum(axis=2, keepdims=True)
    return np.where(total > 0, ratio(inside, total), axis.overlap(phase, edges)).reshape(-1, len(edges) - 1)


def _stretch(meetings: Floats, demand: Floats) -> Floats:
    """Meetings per unit of demand, bounded so that a solver can step up to a group that runs out."""
    return np.minimum(ratio(meetings, demand), 10 * _RUN_OUT)
