"""The linear system of a rare infection: one case's Markov chain, and the new cases that it makes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from deterministic.equations.factors import Factors
from deterministic.equations.layout import Layout
from deterministic.equations.start import seed_chances, seeded
from deterministic.equations.stepping import even_counts
from deterministic.steady.settling import UndefinedError, roomy_space, settled
from deterministic.steady.standing import Standing, slowest_rate
from pairmix.arrays import Floats

_DENSE = 25
_GENERATIONS_PER_CLASS = 8
_NEARLY_NO_DISCOUNT = 1e-8  # of the slowest rate; it keeps the chain invertible when some cases never end


class Generations:
    """An infection that invades the infection-free `state` of `free`. `layout` has its stages."""

    def __init__(self, free: Standing, state: Floats, layout: Layout) -> None:
        model = free.model
        # A new case has its own experience, so a case's partner's must be followed here.
        layout = replace(layout, experience=free.space.layout.experience, partner_experience=True)
        if layout.experience > 1 and not free.space.layout.partner_experience:
            both = roomy_space(layout.uninfected(), model)
            free, state = Standing(model, both), free.space.transfer(both) @ state
            state = settled(free, state, nearly=True)
        space = roomy_space(layout, model)
        self._standing = Standing(model, space)
        self._now = self._standing.situation(free.space.transfer(space) @ state)
        self._slowest = slowest_rate(model)

        infected = np.flatnonzero(space.infected[space.own] & ~self._standing.out_of_play)
        chain = self._standing.generator(self._now)[infected][:, infected]
        by_partner = self._cases_by_partner()[infected][:, infected]
        # Cells that no case can reach must not lend the system their own eigenvalues.
        half = seed_chances(replace(model.infection, initial=np.full(space.shape[0], 0.5)))
        shares = seeded(state, free.space, space, half) / even_counts(space, self._now.state)
        first = np.flatnonzero(shares[infected] > 1e-9)
        if not len(first):
            raise UndefinedError("In the long run nobody is left who seeks partners.")
        leads_to = ((chain > 0) + (by_partner > 0)).T.astype(float)
        possible = np.isfinite(dijkstra(leads_to, indices=first, min_only=True))
        self._cases = infected[possible]
        self._chain, self._by_partner = chain[possible][:, possible], by_partner[possible][:, possible]
        self._ranks = None if self._standing.ranks is None else self._standing.ranks[self._cases]
        self._eigenvector: Floats = np.ones(len(self._cases))

    def reproduction_number(self) -> float:
        """The spectral radius of the next-generation operator; infinite if some cases infect for ever."""
        discount = _NEARLY_NO_DISCOUNT * self._slowest
        stay = self._stay(discount)
        assert stay is not None
        radius = self._radius(stay)
        some_never_end = stay(np.ones(len(self._cases))).max() * discount > 1e-3
        if some_never_end and radius > 2 * self._radius(self._stay(10 * discount) or stay):
            return np.inf
        return radius

    def growth_rate(self, guess: float) -> float:
        """The leading eigenvalue: the rate at which new cases must be discounted for each to make one."""
        shortfalls: dict[float, float] = {}

        def shortfall(rate: float) -> float:
            if rate not in shortfalls:
                stay = self._stay(rate)
                shortfalls[rate] = -1.0 if stay is None else 2 / (1 + self._radius(stay)) - 1
            return shortfalls[rate]

        near, reach = guess, abs(guess) / 8 or self._slowest
        direction = 1 if shortfall(near) < 0 else -1
        while direction * shortfall(far := near + direction * reach) < 0:
            near, reach = far, 4 * reach
        return float(brentq(shortfall, near, far, xtol=1e-9 * self._slowest, rtol=1e-8))

    def _stay(self, discount: float) -> Callable[[Floats], Floats] | None:
        """From new cases to their discounted time in each cell. None if that is not finite."""
        try:
            stay = Factors(discount * sparse.eye_array(len(self._cases)) - self._chain, self._ranks).solve
        except RuntimeError:  # exactly singular
            return None
        times = stay(np.ones(len(self._cases)))
        return stay if (np.isfinite(times) & (times > 0) & (times < 1e100)).all() else None

    def _cases_by_partner(self) -> sparse.csc_array:
        """The rate at which a case in the column's cell makes of their partner a new one in the row's."""
        space, channel = self._standing.space, self._standing.system.events.infection_by_partner
        exposed = channel.source
        infectors = space.find(space.layer[exposed], space.partner[exposed], space.own[exposed])
        rates = (self._now.background.caught, (np.arange(len(exposed)), infectors))
        return channel.gain @ sparse.csc_array(rates, shape=(len(exposed), space.size))

    def _new_cases(self, cases: Floats) -> Floats:
        """The rate at which `cases` make new ones, in each cell."""
        system, now = self._standing.system, self._now
        new, by_contact = self._by_partner @ cases, system.events.own_contact_infection
        if len(by_contact.source):
            state = np.zeros(len(now.state))
            state[self._cases] = cases
            hazard = system.by_cell(by_contact.source, *system.contact_hazard(system.with_crowd(now, state)))
            new += (by_contact.gain @ (hazard * now.state[by_contact.source]))[self._cases]
        return new

    def _radius(self, stay: Callable[[Floats], Floats]) -> float:
        size = len(self._cases)
        operator = LinearOperator((size, size), lambda cases: self._new_cases(stay(cases.ravel())), dtype=float)
        if size <= _DENSE:
            return float(np.abs(np.linalg.eigvals(operator @ np.eye(size))).max())
        start = operator @ (operator @ (self._eigenvector + 1e-3 * self._eigenvector.mean()))
        if not (operator @ start).any():
            return 0.0
        scale: Floats = np.ones(size)
        if (classes := self._standing.space.layout.experience) > 1:
            # Under a strict rule, infection nearly always passes up the classes of experience, which makes the
            # eigenvalue ill-conditioned. In units of its own eigenvector it is well-conditioned.
            scale, start = _power_iteration(operator, start, _GENERATIONS_PER_CLASS * classes), scale
        scaled = LinearOperator((size, size), lambda cases: operator @ (cases.ravel() * scale) / scale, dtype=float)
        try:
            values, vectors = eigs(
                scaled, k=1, which="LR", v0=start, ncv=12 if classes == 1 else 20, tol=1e-9, maxiter=300
            )
        except ArpackError:
            raise UndefinedError("The search for the next generation's largest eigenvalue did not converge.") from None
        self._eigenvector = np.abs(vectors[:, 0]) * scale
        return float(np.abs(values[0]))


def _power_iteration(operator: LinearOperator, cases: Floats, generations: int) -> Floats:
    """Roughly the leading eigenvector, above 0 in every cell. A shift keeps the sexes from taking turns in it."""
    for _ in range(generations):
        new = np.abs(operator @ cases)
        new, cases = new / new.sum(), cases / cases.sum()
        if (new <= 1.001 * cases).all():
            break
        cases = new + cases / 4
    return cases.clip(1e-200)
