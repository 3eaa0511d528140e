"""The linear system of a rare infection: one case's Markov chain, and the new cases that it makes."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq, root_scalar
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from deterministic.equations.factors import Factors, Sweeps, can_factor
from deterministic.equations.kernels import SOURCE, TARGET
from deterministic.equations.layout import Layout
from deterministic.equations.lineages import new_case_stages
from deterministic.equations.space import share_in
from deterministic.equations.start import seed_chances, seeded
from deterministic.equations.stepping import even_counts
from deterministic.equations.terms import Event
from deterministic.steady.errors import UndefinedError, UnsettledError
from deterministic.steady.settling import roomy_space, settled
from deterministic.steady.standing import Standing
from pairmix.arrays import Bools, Floats, ratio
from pairmix.model import Epoch

_DENSE = 150
_RARE = 1e-7  # the share infected, where the shape of an invasion is sought
_OUTRUN = 1e-8  # the share of an invasion below which a group's part of it is lost in rounding
_UNSEEN = 1e-200  # people, so that stars which hold nobody share a link evenly
_GENERATIONS_PER_CLASS = 8
_SECANTS, _NEARLY_0 = 6, 1e-3
_NEARLY_NO_DISCOUNT = 1e-8  # of the slowest rate; it keeps the chain invertible when some cases never end


class Generations:
    """An infection that invades the steady `state` of `free`. `layout` has its stages.

    It follows that state's model, and is of all the infected stages, unless another `model` and some `stages` are
    given. The others may then be endemic. It is brought in `among` some groups, or among all.
    """

    def __init__(
        self,
        free: Standing,
        state: Floats,
        layout: Layout,
        model: Epoch | None = None,
        stages: Bools | None = None,
        among: Bools | bool = True,
    ) -> None:
        model, self._slowest, self._invading = model or free.model, free.slowest_rate, 0.0
        stages = model.infection.infected if stages is None else stages
        self._outrun: Generations | None = None
        outrun = np.zeros(len(model.groups.names), dtype=bool)
        # A new case has its own experience, so a case's partner's must be followed here.
        layout = replace(layout, experience=free.space.layout.experience, partner_experience=True)
        if layout.experience > 1 and not free.space.layout.partner_experience:
            both, state = free.space.transfer(
                state, roomy_space(replace(free.space.layout, partner_experience=True), model)
            )
            free, state = settled(Standing(free.model, both), state, nearly=True)
        initial = np.full(len(outrun), _RARE if layout.concurrent else 0.5) * among
        chances = seed_chances(initial, new_case_stages(model, stages))
        space, seeds = seeded(state, free.space, roomy_space(layout, model), chances)
        if layout.concurrent:
            # The closure is a ratio of rare cells, so it takes the value that it has while the infection invades.
            rare = Standing(model, space, "rare", stages)
            spreaders = _spreaders(rare, seeds)
            rare, invading = settled(rare, seeds) if spreaders.any() else (rare, seeds)
            # Groups that the fastest invasion never reaches have no shape in it, so they invade by themselves.
            outrun = (spreaders > 0) & (_spreaders(rare, invading) < _OUTRUN)
            if outrun.any() and spreaders[~outrun].any():
                self._outrun = Generations(
                    free, state, layout, with_risks_times(model, outrun[:, None]), stages, outrun
                )
            state = invading
            # The space has only stars that some case reached, whether or not the fastest mode holds them.
            space, seeds = rare.space, even_counts(rare.space, state)
            self._invading = rare.derivative_and_growth(state)[1] if state @ rare.spreading else 0.0
        else:
            state = free.space.transfer(state, space)[1]
        self._standing, self._state = Standing(model, space), state

        is_case = stages[space.stage[space.own]] if space.layout.reached.any() else space.is_infected
        infected = np.flatnonzero(is_case & ~self._standing.out_of_play & ~outrun[space.own_group])
        chain = self._standing.generator(state)[infected][:, infected]
        by_partner = self._cases_by_partner()[infected][:, infected]
        # Cells that no case can reach must not lend the system their own eigenvalues.
        first = np.flatnonzero((seeds / even_counts(space, state))[infected] > 1e-9 * share_in(is_case, seeds))
        if not len(first):
            raise UndefinedError("In the long run nobody is left who seeks partners.")
        if len(first) < len(infected):
            leads_to = ((chain > 0) + (by_partner > 0)).T.astype(float)
            possible = np.isfinite(dijkstra(leads_to, indices=first, min_only=True))
            infected, chain, by_partner = (
                infected[possible],
                *(each[possible][:, possible] for each in (chain, by_partner)),
            )
        self._cases, self._is_small = infected, len(infected) <= _DENSE and layout.experience == 1
        self._chain, self._by_partner = (each.toarray() if self._is_small else each for each in (chain, by_partner))
        self._ranks = None if self._standing.ranks is None else self._standing.ranks[self._cases]
        jumps = self._standing.system.terms.jumps
        self._by_act = jumps.terms[jumps.event == Event.INFECTION_BY_ACT]
        # Neither a grid nor a space that leaves out stars is accurate enough to need more.
        self._tolerance = (1e-7 if layout.grid.moves else 1e-9) if can_factor(space) else 1e-4
        self._eigenvector: Floats = np.ones(len(self._cases))

    def reproduction_number(self) -> float:
        """The spectral radius of the next-generation operator; infinite if some cases infect for ever."""
        discount = _NEARLY_NO_DISCOUNT * self._slowest
        if (stay := self._stay(discount)) is None:
            raise UnsettledError
        radius = self._radius(stay)
        some_never_end = stay(np.ones(len(self._cases))).max() * discount > 1e-3
        if some_never_end and radius > 2 * self._radius(self._stay(10 * discount) or stay):
            return np.inf
        return max(radius, self._outrun.reproduction_number()) if self._outrun else radius

    def growth_rate(self, guess: float) -> float:
        """The leading eigenvalue: the rate at which new cases must be discounted for each to make one."""
        if self._is_small:
            return float(np.linalg.eigvals(self._chain + self._new_case_matrix).real.max())
        if self._invading > 0:  # otherwise a stage that infects nobody may be the slowest to fade
            return self._invading
        return _falling_root(self._log_radius, guess, self._slowest, self._tolerance)

    def _log_radius(self, discount: float) -> float:
        """It falls as the discount rises, and is convex (Kingman 1961). Infinite where the time as a case is."""
        stay = self._stay(discount)
        return np.inf if stay is None else np.log(max(self._radius(stay), _UNSEEN))

    def _stay(self, discount: float) -> Callable[[Floats], Floats] | None:
        """From new cases to their discounted time in each cell. None if that is not finite."""
        if self._is_small:
            return partial(np.matmul, np.linalg.inv(discount * np.eye(len(self._cases)) - self._chain))
        matrix = discount * sparse.eye_array(len(self._cases), format="csc") - self._chain
        try:
            stay = Factors(matrix, self._ranks).solve if can_factor(self._standing.space) else _iterated(matrix)
            times = stay(np.ones(len(self._cases)))
        except (RuntimeError, UnsettledError):  # singular, or too nearly so
            return None
        return stay if (np.isfinite(times) & (times > 0) & (times < 1e100)).all() else None

    def _cases_by_partner(self) -> sparse.csr_array:
        """The rate at which a case in the column's cell makes of their partner a new one in the row's.

        The partner's own star is that of anyone of their class who has such a case as a partner.
        """
        space, system, ends = self._standing.space, self._standing.system, self._standing.space.ends
        catching = system.terms.jumps.take(system.terms.jumps.event == Event.INFECTION_BY_PARTNER)
        source, target = catching.terms[:, SOURCE], catching.terms[:, TARGET]
        slots = int(space.stars.slots.max()) + 1
        as_exposed = space.as_partner[ends.own] * slots + space.stars.slots[ends.cell, ends.position]
        as_case = ends.partner * slots + space.slot(ends.layer, ends.own)
        exposure = space.as_partner[space.own[source]] * slots + catching.slot
        link, links = pd.factorize(np.concatenate([as_exposed, as_case, exposure]))
        as_exposed, as_case, exposure = np.split(link, [len(ends.cell), 2 * len(ends.cell)])
        weight = self._state.clip(0) + _UNSEEN
        exposed = np.bincount(as_exposed, weight[ends.cell] * ends.multiplicity, len(links))
        rates = system.rates_of(catching.terms) * weight[source] / exposed[exposure]
        new_cases = sparse.csr_array((rates, (target, exposure)), shape=(space.size, len(links)))
        return new_cases @ sparse.csr_array((ends.multiplicity, (as_case, ends.cell)), shape=(len(links), space.size))

    @cached_property
    def _new_case_matrix(self) -> Floats:
        return np.column_stack([self._new_cases(case) for case in np.eye(len(self._cases))])

    def _new_cases(self, cases: Floats) -> Floats:
        """The rate at which `cases` make new ones, in each cell."""
        system, new = self._standing.system, self._by_partner @ cases
        if len(self._by_act):
            everyone = np.zeros(len(self._state))
            everyone[self._cases] = cases
            system.expose_to(everyone)
            new += system.summed(self._by_act, self._state, len(everyone))[self._cases]
        return new

    def _radius(self, stay: Callable[[Floats], Floats]) -> float:
        size = len(self._cases)
        if self._is_small:
            return float(np.abs(np.linalg.eigvals(self._new_case_matrix @ stay(np.eye(size)))).max())
        operator = LinearOperator((size, size), lambda cases: self._new_cases(stay(cases.ravel())), dtype=float)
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
                scaled, k=1, which="LR", v0=start, ncv=12 if classes == 1 else 20, tol=self._tolerance, maxiter=300
            )
        except ArpackError:
            raise UndefinedError("The search for the next generation's largest eigenvalue did not converge.") from None
        self._eigenvector = np.abs(vectors[:, 0]) * scale
        return float(np.abs(values[0]))


def _falling_root(function: Callable[[float], float], guess: float, scale: float, tolerance: float) -> float:
    """By the secant method if a few steps from `guess` are enough, and otherwise by Brent's within a bracket."""
    reach, tolerances = abs(guess) / 8 or scale, {"xtol": tolerance * scale, "rtol": 10 * tolerance}
    values: dict[float, float] = {}

    def at(rate: float) -> float:
        if rate not in values:
            values[rate] = function(rate)
        return values[rate]

    direction = 1 if at(guess) > 0 else -1
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = root_scalar(at, x0=guess, x1=guess + direction * reach, maxiter=_SECANTS, **tolerances)
    if found.converged and np.isfinite(list(values.values())).all() and min(map(abs, values.values())) < _NEARLY_0:
        return float(found.root)
    while direction * at(far := guess + direction * reach) > 0:
        guess, reach = far, 4 * reach
    return float(brentq(lambda rate: np.tanh(at(rate) / 2), guess, far, **tolerances))


def _spreaders(rare: Standing, state: Floats) -> Floats:
    """Each group's share of the people who can pass the infection on."""
    space = rare.space
    people = np.bincount(space.own_group, state * rare.spreading_classes[space.own], space.shape[0])
    return ratio(people, people.sum())


def with_risks_times(model: Epoch, factor: np.ndarray | float) -> Epoch:
    """The model with every rate and risk of transmission multiplied."""
    layers = (
        replace(of, transmission=of.transmission * factor, first_act=of.first_act * factor) for of in model.layers
    )
    return replace(model, layers=tuple(layers))


def _iterated(matrix: sparse.csc_array) -> Callable[[Floats], Floats]:
    """Solves with a matrix that is too costly to factor."""
    rows, sweeps = matrix.tocsr(), LinearOperator(matrix.shape, Sweeps(matrix).solve, dtype=float)

    def solve(vector: Floats) -> Floats:
        solution, failed = gmres(rows, vector, M=sweeps, rtol=1e-7, restart=60, maxiter=20)
        if failed:
            raise UnsettledError
        return solution

    return solve


def _power_iteration(operator: LinearOperator, cases: Floats, generations: int) -> Floats:
    """Roughly the leading eigenvector, above 0 in every cell. A shift keeps the sexes from taking turns in it."""
    for _ in range(generations):
        new = np.abs(operator @ cases)
        new, cases = new / new.sum(), cases / cases.sum()
        if (new <= 1.001 * cases).all():
            break
        cases = new + cases / 4
    return cases.clip(1e-200)
