"""A layer's meetings under the scenario's own rules: balance, mixing and acceptance."""

from collections.abc import Callable

import numpy as np

from deterministic.equations import kernels
from deterministic.equations.grid import Axis, CohortCurve
from deterministic.equations.meetings import (
    ROUNDING,
    Crowd,
    Theorem,
    balance_of,
    is_always_valid,
    sides,
)
from deterministic.equations.space import Space
from deterministic.theory.adjusted import connected_flow
from pairmix.arrays import Floats, Ints, ratio
from pairmix.errors import InputError, RunError
from pairmix.model import Epoch, Layer, bell

_RUN_OUT = 1e6  # a group has run out when it is asked for this many times its own demand
_MOST_STRETCH = 10 * _RUN_OUT  # of meetings to demand, so that a solver can step up to a group that runs out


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
        axis, kernel, kind = space.layout.grid.age, layer.mixing.age_kernel, layer.mixing.kind
        (groups, cohorts, _, experiences), (rows, columns) = space.shape, sides(epoch, layer)
        # The theorem works on groups unless phi reads age, and the kernel unless phi or acceptance does.
        self._mixed_cohorts = cohorts if kernel else 1
        placed_cohorts = cohorts if kernel or layer.mixing.age_table or layer.acceptance.age_gap else 1
        self._theorem = Theorem(*sides(epoch, layer, self._mixed_cohorts))
        self._placed_sides, self.places = np.append(*sides(epoch, layer, placed_cohorts)), groups * placed_cohorts
        self._column = np.zeros((groups * self._mixed_cohorts, 1))
        self._demand = self._column[:, 0]
        self._values = (
            np.diag(layer.mixing.values) if kind == "preferred" else layer.mixing.values[rows[:, None], columns]
        )
        if kernel:
            self._values = np.kron(self._values, over_gaps(layer, axis, kernel))
        self._acceptance = layer.acceptance.table[rows[:, None], columns].astype(float)
        if placed_cohorts > 1:
            self._acceptance = np.kron(self._acceptance, over_gaps(layer, axis, lambda gap: gap_acceptance(layer, gap)))

        experience, q = np.arange(experiences), layer.acceptance.experience_q
        self.level: Ints = 0 * experience
        self.closeness: Floats = np.ones((1, experiences))
        if q is not None:
            self.closeness = q / (q + np.abs(experience[:, None] - experience))
        self._activity_by_age = CohortCurve(layer.activity_by_age, axis)
        self.activity: Floats = (
            (layer.activity[:, None] * self._activity_by_age(0.0)).reshape(-1, 1).repeat(experiences, 1)
        )
        self.activity_varies = bool(self._activity_by_age.varies or layer.saturation)
        is_unsafe = kind == "connected" or (kind == "phi" and not is_always_valid(self._values))
        self.can_fail, self.clipped_share = is_unsafe or layer.balance == "female_choice", 0.0
        theorem, holds = (
            self._theorem,
            {"phi": kernels.CONSTANT, "preferred": kernels.PREFERRED}.get(kind, kernels.HELD),
        )
        theorem.mixing[...] = self._values
        mixing = theorem.sides, theorem.shares, self._values, holds, theorem.mixing
        self._mixer = self.activity, self.level, self._column, *mixing, *balance_of(layer)

    def meet(self, crowd: Crowd, kernel: Floats, *, check: bool) -> None:
        """Set `activity` and the `kernel`. If `check` is set, raises RunError for rules that it cannot follow."""
        layer, demand = self._layer, self._demand
        if self.activity_varies:
            people = max(crowd.population[0], 0.0)
            activity = layer.activity * people / (people + layer.saturation) if layer.saturation else layer.activity
            self.activity[...] = (activity[:, None] * self._activity_by_age(crowd.moment.age_phase)).reshape(-1, 1)
        men, women, rest, scale = kernels.mix(crowd.available, crowd.presence, *self._mixer)
        mixing: Floats = self._theorem.mixing
        if layer.mixing.kind == "connected":
            mixing, scale = self._connected(crowd, demand * (demand > kernels.NOBODY), check), 1.0
        elif layer.balance == "female_choice":
            mixing, scale = self._chosen(crowd, men, women, rest, check)
        elif check and self.can_fail:
            self._require_valid(crowd, rest)
        acceptance = self._acceptance
        if table := layer.mixing.age_table:
            in_class = demand_by_class(layer, table.edges, self._space.layout.grid.age, crowd.moment.age_phase)
            rows, columns = np.split(in_class[self._placed_sides], [len(acceptance)])
            acceptance = acceptance * (rows @ table.ratios @ columns.T)
        kernels.fill_kernel(mixing, scale, acceptance, self._placed_sides, kernel)

    def _chosen(self, crowd: Crowd, men: float, women: float, rest: float, check: bool) -> tuple[Floats, float]:
        """Under `female_choice`: the meetings per unit of both demands, as a table and a factor."""
        layer, theorem, demand = self._layer, self._theorem, self._demand
        total = layer.female_choice * women + (1 - layer.female_choice) * men
        if layer.popularity:
            theorem.share(self._popular_demand(crowd, men, women)[:, None].copy())
            rest = theorem.mix(self._values)
        if check and demand[theorem.rows].any() and demand[theorem.columns].any():
            self._require_supply(crowd, demand, total * theorem.u, total * theorem.v)
        if men <= 0 or women <= 0:
            return theorem.mixing, 0.0
        if check:
            self._require_valid(crowd, rest)
        if not layer.popularity:
            return theorem.mixing, min(total / men, _MOST_STRETCH) * min(total / women, _MOST_STRETCH) / total
        rows, columns = (
            np.minimum(ratio(total * shares, demand[side].clip(0)), _MOST_STRETCH)
            for shares, side in ((theorem.u, theorem.rows), (theorem.v, theorem.columns))
        )
        return theorem.mixing * np.outer(rows, columns), 1 / total

    def _popular_demand(self, crowd: Crowd, men: float, women: float) -> Floats:
        rows, columns, choice = self._theorem.rows, self._theorem.columns, self._layer.female_choice
        active, demand = self._layer.activity > 0, self._demand.clip(0)
        available = crowd.by_experience().reshape(len(active), -1).sum(axis=1).clip(0) * active
        his, hers = self._values @ available[columns] * active[rows], available[rows] @ self._values * active[columns]
        demand[rows] = (1 - choice) * demand[rows] + choice * women * ratio(his, his.sum())
        demand[columns] = choice * demand[columns] + (1 - choice) * men * ratio(hers, hers.sum())
        return demand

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
        for side, asked in ((self._theorem.rows, from_men), (self._theorem.columns, from_women)):
            gone = asked > _RUN_OUT * demand[side] if demand[side].max() > 0 else demand[side] < 0
            for place in side[gone][:1]:
                raise RunError(
                    f"{self._where(crowd)} `female_choice` asks for partners from {self._name(place)}, which has "
                    'run out of available people. Use balance = "harmonic", or lower the other sex\'s activity.'
                )

    def _require_valid(self, crowd: Crowd, rest: float) -> None:
        meets = np.outer(self._theorem.u > 0, self._theorem.v > 0)
        if not meets.any():
            return
        mixing = np.where(meets, self._theorem.mixing, 0)
        remedy = "Bring phi closer to the range from 0 to 1, where it is always valid."
        if rest <= 0:
            row, column = np.unravel_index(self._values.argmax(), mixing.shape)
            fault = "V is not above 0. The largest phi is that"
        elif mixing.min() < -ROUNDING:
            row, column = np.unravel_index(mixing.argmin(), mixing.shape)
            fault = "it asks for a negative number of meetings (W < 0) in the cell"
        else:
            return
        cell = f"{self._name(self._theorem.rows[row])} with {self._name(self._theorem.columns[column])}"
        raise RunError(f"{self._where(crowd)} phi is not valid: {fault} of {cell}. {remedy}")

    def _where(self, crowd: Crowd) -> str:
        when = (
            f"At time {self._epoch.dated(crowd.moment.time)}"
            if np.isfinite(crowd.moment.time)
            else "At the steady state"
        )
        return f"{when}, in {self._layer.key}:"

    def _name(self, place: int | Ints) -> str:
        group, cohort = divmod(int(place), self._mixed_cohorts)
        axis = self._space.layout.grid.age
        aged = f" aged about {axis.low + cohort * axis.width:.3g}" if self._mixed_cohorts > 1 else ""
        return f"'{self._epoch.groups.names[group]}'{aged}"


def demand_by_class(layer: Layer, edges: Floats, axis: Axis, phase: float) -> Floats:
    """The share of each cohort's demand that lies between each two `edges` of age, shape (G x cohorts, classes)."""
    below = layer.activity_by_age.integral(np.append(axis.edges(phase), edges))
    cohorts, classes = below[:, : axis.count + 1, None], below[:, None, axis.count + 1 :]
    inside = np.diff(np.clip(classes, cohorts[:, :-1], cohorts[:, 1:]))
    total = inside.sum(axis=2, keepdims=True)
    return np.where(total > 0, ratio(inside, total), axis.overlap(phase, edges)).reshape(-1, len(edges) - 1)
