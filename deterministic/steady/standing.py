"""The equations on a grid that stands still, so that a steady state is a zero of their derivative.

People pass from each cohort to the next at the rate 1 / width. That is accurate to first order only,
so results on such grids are extrapolated from three of them.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import lambertw

from deterministic.equations.births import Fertility, childhood_survival
from deterministic.equations.factors import elimination_ranks
from deterministic.equations.grid import Moment
from deterministic.equations.space import Space
from deterministic.equations.system import Situation, System
from deterministic.steady.growing import fixed_totals, growing, idle
from pairmix.arrays import Floats, ratio
from pairmix.model import Epoch

# At these phases every cohort that can hold anyone has its full width.
STILL = Moment(np.inf, age_phase=0.0, infection_phase=1.0)


class Standing:
    """The derivative of a state. If `scaled`, it is that of a growing population scaled back to its size."""

    def __init__(self, model: Epoch, space: Space, *, scaled: bool = False) -> None:
        self.model, self.space, self.system = model, space, System(model, space)
        self.scaled, self.ranks = scaled, elimination_ranks(model, space)
        self._fertility = Fertility(self.system) if model.births else None
        self._survival = childhood_survival([model])(model.start) if model.births else 0.0
        identity = sparse.eye_array(space.size, format="csr")
        self._passing = sparse.csr_array((space.size, space.size))
        for is_age, axis in ((True, space.layout.grid.age), (False, space.layout.grid.infection)):
            if axis.moves:
                self._passing += (space.renumbering(age=is_age) - identity) / axis.width
        # People in idle groups affect nobody once they have no active partner. Letting them go gives a steady state.
        out = idle(model)[space.group]
        self.out_of_play = out[space.own] & (out[space.partner] | (space.layer < 0))
        self._passing -= sparse.diags_array(self.out_of_play * slowest_rate(model))
        self._total = 1 + fixed_totals(model, infected=bool(space.layout.reached.any()))[space.group[space.own]]
        # The first cohort of age has no width, so whoever enters it is in the second at once.
        self._onward = identity
        if space.layout.grid.age.moves:
            in_first = sparse.diags_array((space.cohort[space.own] == 0).astype(float))
            self._onward = identity + (space.renumbering(age=True) - identity) @ in_first

    def situation(self, state: Floats, *, check: bool = False) -> Situation:
        """The meetings of `state`."""
        return self.system.situation(STILL, state, check=check)

    def derivative(self, state: Floats) -> Floats:
        """The change of `state` per unit time."""
        return self._derivative_and_growth(state)[0]

    def growth(self, state: Floats) -> float:
        """The rate of growth that scaling takes out of the derivative."""
        return self._derivative_and_growth(state)[1]

    def _derivative_and_growth(self, state: Floats) -> tuple[Floats, float]:
        now = self.situation(state)
        change = self.system.change(now) + self._passing @ state
        children = self._fertility.births(now) * self._survival if self._fertility else np.zeros(1)
        growth = 0.0
        if self.scaled and self.model.age:
            growth = _growth(change.sum() / state.sum(), children.sum() / state.sum(), self.model.age.enter)
            children = children * np.exp(-growth * self.model.age.enter)
        return change + self._onward @ self.system.inflow(STILL, children) - growth * state, growth

    def generator(self, now: Situation) -> sparse.csc_array:
        """The Markov chain of one person, ageing included."""
        return (self.system.generator(now) + self._passing).tocsc()

    def keeping_totals(self, move: Floats, state: Floats) -> Floats:
        """A `move` from `state`, less any change to the totals that are fixed. Long steps magnify their rounding."""
        excess = ratio(np.bincount(self._total, move), np.bincount(self._total, state))
        return move - state * excess[self._total] * (self._total > 0)

    def by_group(self, state: Floats) -> pd.DataFrame:
        """People, paired, infected and new infections per unit time, with a row for each group that settles."""
        now = self.situation(state)
        people = now.singles + now.paired
        by_class = {
            "people": people,
            "paired": now.paired,
            "infected": people * self.space.infected,
            "incidence": self.system.incidence(now),
        }
        columns = {name: values.reshape(self.space.shape[0], -1).sum(axis=1) for name, values in by_class.items()}
        table = pd.DataFrame(columns, index=pd.Index(self.model.groups.names, name="group"))
        return table[~(idle if self.space.layout.reached.any() else growing)(self.model)]


def _growth(net: float, children: float, delay: float) -> float:
    """Solve r = net + children exp(-r delay): those who enter now were born to a population `delay` older."""
    if delay == 0:
        return net + children
    return net + float(lambertw(max(children, 0) * delay * np.exp(min(-net * delay, 600))).real) / delay


def slowest_rate(model: Epoch) -> float:
    """The lowest rate in the model that is not 0, which sets how long settling can take."""
    groups, infection = model.groups, model.infection
    rates = [groups.exit, groups.moves, infection.transitions, infection.exit, infection.screening]
    rates += [np.array([infection.joint_recovery]), infection.exit_by_infection_age.y[:, -1]]
    rates += [np.array([1 / (model.age.leave - model.age.enter)])] if model.age else []
    for layer in model.layers:
        per_time = layer.transmission if layer.lasting else layer.transmission * layer.activity
        rates += [layer.activity, layer.dissolution, per_time]
    return float(min((rate[rate > 0].min() for rate in rates if rate.any()), default=1.0))
