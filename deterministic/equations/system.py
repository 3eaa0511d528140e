"""The right-hand side of the compartmental pair model in one epoch: a nonlinear Kolmogorov forward equation.

Given the rates, everyone moves between cells as in a Markov chain. Some rates depend on the state, through the meetings
and the closure, which is what makes the equations nonlinear.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from deterministic.equations import kernels
from deterministic.equations.encounters import Encounters
from deterministic.equations.events import terms_of
from deterministic.equations.grid import Moment
from deterministic.equations.measured import MeasuredLayer, MeasuredRule
from deterministic.equations.meetings import Crowd, Rule
from deterministic.equations.rates import Rates
from deterministic.equations.rules import ScenarioRule
from deterministic.equations.space import NOWHERE, Space
from deterministic.equations.terms import rates_of
from deterministic.equations.varying import Varying
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch


class System:
    """The equations on one space. `measured` replaces the rules of every layer.

    `look` sets the rates for a moment and a state, and the other methods use those.
    """

    def __init__(self, epoch: Epoch, space: Space, measured: Sequence[MeasuredLayer] | None = None) -> None:
        self.epoch, self.space = epoch, space
        rules: list[Rule] = [
            MeasuredRule(epoch, layer, space, measured[index]) if measured else ScenarioRule(epoch, layer, space)
            for index, layer in enumerate(epoch.layers)
        ]
        self.rates = Rates(epoch, space, rules)
        self.terms = terms_of(epoch, space, self.rates, rules)
        self.rates.lay_out(len(self.terms.products))
        self._draining, self._has_products = len(self.terms.jumps.terms), len(self.terms.products) > 0
        self.can_fail = any(rule.can_fail for rule in rules)
        self.renews = bool(epoch.groups.replaces.any() or epoch.groups.recruits.any())  # entry depends on the state
        groups, cohorts, conditions, experiences = space.shape
        self.counters = slice(space.size + 1, space.size + 1 + groups * cohorts)  # of infections, in a change
        self._varying, self._has_grid, self.moment = (
            Varying(epoch, space, self.rates),
            space.layout.grid.moves,
            Moment(0),
        )
        self._varying.fill(self.moment)
        self._multiply()
        self._sums = np.zeros(len(rules) * space.classes + 1 + groups)
        available, population, self._renewal = np.split(self._sums, len(rules) * space.classes + np.arange(2))
        self._outside = self.rates.outside.values.reshape(len(self.rates.outside.values), -1)
        available = available.reshape(len(rules), groups * cohorts, conditions, experiences)
        presence = self.rates.presence.values.reshape(-1, conditions)
        infectivity = self._varying.infectivity_by_route.reshape(self.rates.routes, -1, conditions)
        self.layers = [
            Encounters(layer, space, rule, Crowd(self.moment, people, presence, population), rates, infectivity)
            for layer, rule, people, rates in zip(epoch.layers, rules, available, self.rates.layers, strict=True)
        ]
        self._entrants = space.single[(space.stage == 0) & (space.experience == 0)]

    def look(self, moment: Moment, state: Floats, *, check: bool = False) -> None:
        """Work out the rates. If `check` is set, raises RunError for rules that cannot be followed."""
        if self._has_grid and moment != self.moment:
            self._varying.fill(moment)
            self._multiply()
        self.moment = moment
        # The closure is a ratio of sums, which the solver's errors below 0 would throw about.
        counted = np.maximum(state, 0) if self._outside.size else state
        self._sum(counted)
        for layer in self.layers:
            layer.crowd.moment = moment
            layer.update(check=check)
        if self._has_products:
            self._multiply()
        if self._outside.size:
            sums = self.summed(self.terms.closure, counted, self._outside.size + self._outside.shape[1])
            ends, befalling = (
                sums[: self._outside.shape[1]],
                sums[self._outside.shape[1] :].reshape(self._outside.shape),
            )
            self._outside[...] = befalling.clip(0) / np.where(ends > 0, ends, np.inf)
            self._multiply()

    def expose_to(self, cases: Floats) -> None:
        """Let single acts be with these `cases` alone, who meet others as a few among the last state would."""
        self._sum(cases)
        for layer in self.layers:
            layer.expose()
        self._multiply()

    def change(self, state: Floats, inflow: Floats) -> Floats:
        """The derivative of `state`, followed by the rates of exit and of infection that `terms.py` describes."""
        change = inflow.copy()
        kernels.add_flows(self.terms.flows, self._draining, self.rates.values, state, change)
        return change

    def inflow(self, moment: Moment, children: Floats | float = 0.0) -> Floats:
        """People who enter each cell per unit time, with `children` (G,) who come of age, laid out as a change.

        Those who replace others, or are recruited by them, follow from the state of the last `look`.
        """
        entry = (self.epoch.groups.entry + self._renewal)[:, None] * self._varying.entry_shares(moment)
        entry[:, 0] += children
        entry = entry[:, :, None] * self.epoch.traits.share[:, None]
        inflow, exists = np.zeros(self.counters.stop), self._entrants != NOWHERE
        inflow[self._entrants[exists]] = entry.ravel()[exists]
        return inflow

    def generator(self, size: int | None = None) -> sparse.csc_array:
        """The Markov chain of one person: the matrix of `change` in its first `size` entries, by default the cells."""
        terms, rows, columns = self.terms.entries
        size = size or self.space.size
        kept = rows < size
        return sparse.csc_array((self.rates_of(terms)[kept], (rows[kept], columns[kept])), shape=(size, size))

    def rates_of(self, terms: Ints) -> Floats:
        """The flow of each of these terms per person in its source."""
        return rates_of(terms, self.rates.values)

    def fastest_rate(self) -> float:
        """The highest rate at which anyone leaves a cell."""
        return float(self.summed(self.terms.by_source, np.ones(self.space.size), self.space.size).max(initial=0))

    def summed(self, terms: Ints, state: Floats, size: int) -> Floats:
        """The flows of these terms by their targets, of which there are `size`."""
        sums = np.zeros(size)
        kernels.add_flows(terms, 0, self.rates.values, state, sums)
        return sums

    def _sum(self, state: Floats) -> None:
        self._sums.fill(0)
        kernels.add_flows(self.terms.sums, 0, self.rates.values, state, self._sums)

    def _multiply(self) -> None:
        if self._has_products:
            kernels.multiply(self.terms.products, self.rates.values)
