"""The differential equations of one epoch.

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
from deterministic.equations.traits import Traits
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
        self._draining = len(self.terms.jumps.terms)
        self.can_fail = any(rule.can_fail for rule in rules)
        groups, cohorts, conditions, experiences = space.shape
        self.counters = slice(space.size + 1, space.size + 1 + groups * cohorts)  # of infections, in a change
        self._traits, self._has_grid, self.moment = Traits(epoch, space, self.rates), space.layout.grid.moves, Moment(0)
        self._traits.fill(self.moment)

        self._sums = np.zeros(len(rules) * space.classes + 1 + 3 * self.rates.outside.values[0].size)
        available, population, closure = np.split(self._sums, len(rules) * space.classes + np.arange(2))
        self._closure = closure.reshape(3, -1) if space.layout.concurrent else None
        available = available.reshape(len(rules), groups * cohorts, conditions, experiences)
        presence, infectivity = (
            block.values.reshape(-1, conditions) for block in (self.rates.presence, self.rates.present_infectivity)
        )
        self.layers = [
            Encounters(layer, space, rule, Crowd(self.moment, people, presence, population), rates, infectivity)
            for layer, rule, people, rates in zip(epoch.layers, rules, available, self.rates.layers, strict=True)
        ]
        self._entrants = space.single[:: conditions * experiences]

    def look(self, moment: Moment, state: Floats, *, check: bool = False) -> None:
        """Work out the rates. If `check` is set, raises RunError for rules that cannot be followed."""
        if self._has_grid and moment != self.moment:
            self._traits.fill(moment)
        self.moment = moment
        self._sum(state)
        for layer in self.layers:
            layer.crowd.moment = moment
            layer.update(check=check)
        if self._closure is not None:
            ends, outside = self._closure[0], self.rates.outside.values.reshape(2, -1)
            outside[...] = self._closure[1:].clip(0) / np.where(ends > 0, ends, np.inf)

    def expose_to(self, cases: Floats) -> None:
        """Let contacts be infected by these `cases` alone, who meet others as a few among the last state would."""
        self._sum(cases)
        for layer in self.layers[len(self.space.layout.can_pair) :]:
            layer.expose()

    def change(self, state: Floats, inflow: Floats) -> Floats:
        """The derivative of `state`, followed by the rates of exit and of infection that `terms.py` describes."""
        change = inflow.copy()
        kernels.add_flows(self.terms.flows, self._draining, self.rates.values, state, change)
        return change

    def inflow(self, moment: Moment, children: Floats | float = 0.0) -> Floats:
        """People who enter each cell per unit time, with `children` (G,) who come of age, laid out as a change."""
        entry = self._traits.entry(moment)
        entry[:, 0] += children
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
        # The closure is a ratio of sums, which the solver's errors below 0 would throw about.
        counted = state if self._closure is None else np.maximum(state, 0)
        kernels.add_flows(self.terms.sums, 0, self.rates.values, counted, self._sums)
