"""The first-order upwind scheme: a grid that stands still, so that a steady state is a zero of the derivative.

People pass from each cohort to the next at the rate 1 / width. That is accurate to first order only,
so results on such grids are extrapolated from three of them.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import lambertw

from deterministic.equations.births import Fertility, childhood_survival
from deterministic.equations.factors import elimination_ranks
from deterministic.equations.grid import Moment
from deterministic.equations.space import Space
from deterministic.equations.stepping import spreading_classes
from deterministic.equations.system import System
from deterministic.equations.truncation import Truncation
from deterministic.steady.errors import too_large
from deterministic.steady.growing import fixed_totals, growing, idle
from pairmix.arrays import Bools, Floats, ratio
from pairmix.errors import LimitError
from pairmix.model import Epoch

# At these phases every cohort that can hold anyone has its full width.
STILL = Moment(np.inf, age_phase=0.0, infection_phase=1.0)
COLUMNS = ["people", "paired", "infected", "incidence"]
PEOPLE, PAIRED, INFECTED, INCIDENCE = range(4)

Frame = Literal["fixed", "scaled", "rare"]


class Standing:
    """The derivative of a state, in one of three `frame`s.

    "fixed" is the plain one. "scaled" scales a growing population back to its size. "rare" scales back the
    `spreading` cells and holds the rest, so that its steady state is the shape in which an infection invades.
    That infection may be of some `stages` only.
    """

    def __init__(self, model: Epoch, space: Space, frame: Frame = "fixed", stages: Bools | None = None) -> None:
        self._stages = model.infection.infected if stages is None else stages
        self.model, self.space, self.system, self.frame = model, space, System(model, space), frame
        self.ranks, self.slowest_rate = elimination_ranks(model, space), slowest_rate(model)
        self._fertility = Fertility(model, space) if model.births else None
        self._survival = childhood_survival([model])(model.start) if model.births else 0.0
        self._inflow = self.system.inflow(STILL)
        # People in idle groups affect nobody once they have no active partner. Letting them go gives a steady state.
        self.out_of_play = ~space.with_any(~idle(model)[space.group])
        self._passing = self._ageing() if space.layout.grid.moves or self.out_of_play.any() else None
        totals = fixed_totals(model, infected=bool(space.layout.reached.any()))
        self._total = (
            1 + totals[space.own_group, space.profile[space.own]] if (totals >= 0).any() and frame != "rare" else None
        )
        self._onward = None
        if space.layout.grid.age.moves:  # the first cohort has no width, so whoever enters it is in the second at once
            in_first, identity = sparse.diags_array((space.cohort[space.own] == 0) * 1.0), sparse.eye_array(space.size)
            self._onward = (identity + (self._older - identity) @ in_first).tocsr()
        self._entering = self._onward_from(self._inflow)

    def derivative(self, state: Floats) -> Floats:
        """The change of `state` per unit time."""
        return self.derivative_and_growth(state)[0]

    def derivative_and_growth(self, state: Floats) -> tuple[Floats, float]:
        """The derivative, and the rate of growth that scaling has taken out of it."""
        space, entering = self.space, self._entering
        self.system.look(STILL, state)
        change = self.system.change(state, 0 * self._inflow)[: space.size]
        if self._passing is not None:
            change += self._passing @ state
        if self.frame == "rare":
            growth = float(change @ self.spreading / (state @ self.spreading))
            return (change - growth * state) * self.spreading, growth
        growth = 0.0
        if self.system.renews:
            entering = self._onward_from(self.system.inflow(STILL))
        if self._fertility and self.model.age:
            children = self._fertility.births(STILL, state) * self._survival
            if self.frame == "scaled":
                growth = _growth(change.sum() / state.sum(), children.sum() / state.sum(), self.model.age.enter)
                change -= growth * state
            entering = self._onward_from(self.system.inflow(STILL, children * np.exp(-growth * self.model.age.enter)))
        return change + entering, growth

    def generator(self, state: Floats) -> sparse.csc_array:
        """The Markov chain of one person among the people of `state`, ageing included."""
        self.system.look(STILL, state)
        chain = self.system.generator()
        if self.frame == "rare":
            chain = sparse.diags_array(self.spreading * 1.0) @ chain
        return chain if self._passing is None else (chain + self._passing).tocsc()

    def fastest_rate(self, state: Floats) -> float:
        """The highest rate at which anyone leaves a cell."""
        self.system.look(STILL, state)
        return self.system.fastest_rate()

    def keeping_totals(self, move: Floats, state: Floats) -> Floats:
        """A `move` from `state`, less any change to the totals that are fixed. Long steps magnify their rounding."""
        if self._total is None:
            return move
        excess = np.bincount(self._total, move) / np.maximum(np.bincount(self._total, state), np.finfo(float).tiny)
        return move - state * excess[self._total] * (self._total > 0)

    def widened(self, state: Floats, *, shed: bool = False) -> tuple["Standing", Floats] | None:
        """The same with more stars, if under concurrency `state` needs them. With `shed`, those it does not need go."""
        if not self.space.layout.concurrent:
            return None
        self.system.look(STILL, state)
        if not shed and self._truncation.is_enough(*self._truncation.flows(state)):
            return None
        try:
            space, after = self._truncation.resized(state, shed=shed)
        except LimitError as error:
            raise too_large(error) from None
        wider = Standing(self.model, space, self.frame, self._stages)
        if self._total is not None and wider._total is not None:  # resizing drops a step's negative cells
            restored = ratio(np.bincount(self._total, state), np.bincount(wider._total, after))
            after = after * np.where(wider._total > 0, restored[wider._total], 1)
        return wider, after

    def by_group(self, state: Floats) -> Floats:
        """The `COLUMNS`, with a row for each of the `settling_groups`."""
        self.system.look(STILL, state)
        incidence = self.system.change(state, 0 * self._inflow)[self.system.counters].reshape(self.space.shape[:2])
        people = self.space.census(state)[:, :, :-1].sum(axis=1)
        counts = people, people[..., 1:], people[:, self.space.layout.infected], incidence[..., None]
        return np.column_stack([each.sum(axis=(1, 2)) for each in counts])[self.settling_groups]

    @cached_property
    def spreading_classes(self) -> Bools:
        """The classes that can pass the infection on, now or later."""
        return spreading_classes(self.system) & self._stages[self.space.stage]

    @cached_property
    def spreading(self) -> Bools:
        """The cells that have anyone of those."""
        return self.space.with_any(self.spreading_classes)

    @cached_property
    def with_infection(self) -> Bools:
        """The cells that have anyone in its stages."""
        return self.space.with_any(self._stages[self.space.stage])

    @cached_property
    def settling_groups(self) -> Bools:
        """The groups that do not grow for ever."""
        return ~(idle if self.space.layout.reached.any() else growing)(self.model)

    @cached_property
    def _truncation(self) -> Truncation:
        return Truncation(self.system)

    @cached_property
    def _older(self) -> sparse.csr_array:
        return self.space.renumbering(age=True)

    def _ageing(self) -> sparse.csr_array:
        space, grid = self.space, self.space.layout.grid
        passing = sparse.diags_array(
            -self.slowest_rate * self.out_of_play - 1 / grid.age.width - 1 / grid.infection.width
        )
        if grid.age.moves:
            passing = passing + self._older / grid.age.width
            # Where leavers are replaced, the count must be exact: a pair of the oldest ends as either leaves.
            ends = space.ends.take(
                np.minimum(*space.cohort[[space.ends.own, space.ends.partner]]) == grid.age.count - 1
            )
            twice = np.bincount(ends.cell, minlength=space.size) * self.model.groups.replaces.any()
            passing = passing - sparse.diags_array(twice / grid.age.width)
        if grid.infection.moves:
            passing = passing + space.renumbering(age=False) / grid.infection.width
        return passing.tocsr()

    def _onward_from(self, inflow: Floats) -> Floats:
        cells = inflow[: self.space.size]
        return cells if self._onward is None else self._onward @ cells


def _growth(net: float, children: float, delay: float) -> float:
    """Solve r = net + children exp(-r delay): those who enter now were born to a population `delay` older."""
    if delay == 0:
        return net + children
    return net + float(lambertw(max(children, 0) * delay * np.exp(min(-net * delay, 600))).real) / delay


def slowest_rate(model: Epoch) -> float:
    """The lowest rate in the model that is not 0, which sets how long settling can take."""
    groups, infection = model.groups, model.infection
    rates = [groups.exit, groups.moves, infection.transitions, infection.exit]
    rates += [routine.rate for routine in model.routines]
    rates += [np.array([infection.joint_recovery]), infection.exit_by_infection_age.y[:, -1]]
    rates += [np.array([1 / (model.age.leave - model.age.enter)])] if model.age else []
    for layer in model.layers:
        per_time = layer.transmission if layer.lasting else layer.transmission * layer.activity
        rates += [layer.activity, layer.dissolution, per_time, layer.first_act * layer.activity]
    every = np.concatenate([rate.ravel() for rate in rates])
    return float(every[every > 0].min()) if every.any() else 1.0
