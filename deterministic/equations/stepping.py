"""The choice of a method for the steps in time, and of its tolerances."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import LSODA, RK45, OdeSolver

from deterministic.equations.backward_differences import BackwardDifferences
from deterministic.equations.factors import Factors, can_factor, elimination_ranks
from deterministic.equations.lineages import reachable, stage_links
from deterministic.equations.space import Space, share_in
from deterministic.equations.system import System
from pairmix.arrays import Bools, Floats
from pairmix.errors import PairmixWarning

RAREST = 1e-100  # the share of people below which an infection is not followed
_DEEP = 1e-40  # below this share it is followed less closely, since most often it is dying out
_LESS_CLOSELY = 1e3
_RAREST_LINEAGE = 1e-9  # as a share of all who are spreading; one that is rarer is followed only to this scale
_OVERDRAWN = 10  # absolute tolerances
_FALL, _NEXT_FALL = 10, 1e4  # how far an infection may fall before the tolerances are set again, at first and then
_SMALL = 150  # unknowns for which the whole Jacobian is cheap
_MOVED, _NUDGE = 1.0, 1e-7  # of a cell's size: the change that outdates a Jacobian, and that by which it is found
_MULTISTEP = 0.2  # times the tolerance, at which LSODA is as accurate as the other methods
# The fastest rate times the span, above which implicit steps pay. Between ticks they have less to gain.
_STIFF, _STIFF_BETWEEN_TICKS = 3_000, 300
_TICKS_PER_RATE = 8  # between which the fastest rate hardly changes
_LONG_WORK = 1e10  # the fastest rate times the span times the terms: about a minute of explicit steps
_LONG_SOLVE = (
    "The twin will take minutes or more. Partnerships overlap, and it has very many unknowns or a very fast rate. "
    "Use fewer groups, layers or stages, a lower `max_partners`, or [contacts] for partnerships of days."
)

Derivative = Callable[[float, Floats], Floats]
Chain = Callable[[float, Floats], sparse.csc_array]


class Stepper:
    """Starts solvers on one system, and says when one must be started again.

    A state may have entries after those of the cells. They are totals that nothing depends on.
    """

    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._space, self._tolerance = system, system.space, tolerance
        self.spreading = system.space.with_any(spreading_classes(system))
        self._is_falling, self._solvers, self._fastest_rate = False, 0, 0.0
        self._floors, self._overdrawn = np.zeros(2), np.zeros(0)

    def solver(
        self, derivative: Derivative, chain: Chain, state: Floats, span: tuple[float, float], longest: float = np.inf
    ) -> OdeSolver:
        """An explicit or an implicit solver for the `span` of time. The system must have looked at `state`.

        `chain` gives one person's Markov chain: a sparse stand-in for the Jacobian, which has all of its fast rates.
        """
        system, space, (begin, end) = self._system, self._space, span
        given, tolerance = (derivative, begin, state, end), self._tolerance
        if is_small := space.size <= _SMALL and not space.layout.grid.moves:
            tolerance *= _MULTISTEP
        options: dict[str, Any] = {"rtol": tolerance, "atol": self._absolute(state, tolerance), "max_step": longest}
        if is_small:
            return LSODA(*given, jac=_SavedJacobian(derivative, space.size, options["atol"] / tolerance), **options)
        if self._solvers % _TICKS_PER_RATE == 0 or not space.layout.grid.moves:
            self._fastest_rate = system.fastest_rate()
        stiffness, self._solvers = self._fastest_rate * (end - begin), self._solvers + 1
        if space.layout.grid.moves:
            if stiffness < _STIFF_BETWEEN_TICKS:
                return RK45(*given, first_step=(end - begin) / max(np.ceil(stiffness), 1), **options)
        elif stiffness < _STIFF or not can_factor(space):
            if stiffness * len(system.terms.flows) > _LONG_WORK:
                warnings.warn(_LONG_SOLVE, PairmixWarning, stacklevel=1)
            return RK45(*given, **options)
        ranks = elimination_ranks(system.epoch, space)
        ranks = None if ranks is None else np.append(ranks, np.arange(space.size, len(state)))
        return BackwardDifferences(*given, jacobian=chain, factors=partial(Factors, ranks=ranks), **options)

    def can_go_on(self, state: Floats) -> bool:
        """False once the infection has fallen too far for the tolerances, or the singles are overdrawn.

        Where the singles have all but run out, a negative number of them would feed its own growth.
        """
        if self._floors.any():
            self._is_falling = bool((self._rarities(state[: self._space.size]) < self._floors).any())
        return not self._is_falling and bool((state[self._space.singles] >= self._overdrawn).all())

    def out_of_reach(self, state: Floats) -> Bools:
        """The cells of an infection, or of a lineage, that is gone. Rounding errors must not bring it back."""
        space = self._space
        if not state[self.spreading].any():
            return self.spreading
        if not space.with_lineage:
            return np.zeros(space.size, bool)
        stages = np.bincount(space.stage[space.own], state, len(space.layout.infected)) > 0
        stages = stages @ reachable(stage_links([self._system.epoch])[0])
        return space.with_any((space.layout.lineages.any(axis=0) & ~stages)[space.stage])

    def _rarities(self, cells: Floats) -> Floats:
        """The shares infected, spreading, and of each lineage. Each can be in a trough while those before are not."""
        spreading = share_in(self.spreading, cells)
        lineages = (max(share_in(each, cells), _RAREST_LINEAGE * spreading) for each in self._space.with_lineage)
        return np.array([self._space.infected_share(cells), spreading, *lineages])

    def _absolute(self, state: Floats, tolerance: float) -> Floats:
        """For each entry, the error that is allowed however few people it holds."""
        space, cells = self._space, state[: self._space.size]
        rarities = self._rarities(cells) / (_NEXT_FALL if self._is_falling else 1)
        self._floors, self._is_falling = rarities / _FALL, False
        rarity = np.ones(space.size)
        for among, share in zip((space.with_infection, self.spreading, *space.with_lineage), rarities, strict=True):
            rarity[among] = np.minimum(rarity[among], share)
        rarity = rarity.clip(RAREST) * np.where(rarity < _DEEP, _LESS_CLOSELY, 1)
        # A grid's own error is far larger than that of its small cells.
        allowed = tolerance * even_counts(space, cells) * rarity / (1 if space.layout.grid.moves else 10)
        self._overdrawn = -_OVERDRAWN * allowed[space.singles]
        return np.append(allowed, np.full(len(state) - space.size, 1 + cells.sum()))


class _SavedJacobian:
    """A Jacobian by differences, which is used again until the state has moved far or a step has failed."""

    def __init__(self, derivative: Derivative, cells: int, typical: Floats) -> None:
        self._derivative, self._cells, self._typical = derivative, cells, typical[:cells]
        self._state: Floats = np.zeros(cells)
        self._asked_at, self._scale = np.inf, self._typical
        self._matrix = np.zeros((len(typical),) * 2)

    def __call__(self, time: float, state: Floats) -> Floats:
        cells, has_failed = state[: self._cells], time <= self._asked_at
        if has_failed or (np.abs(cells - self._state) > _MOVED * self._scale).any():
            self._state, self._scale = cells.copy(), np.abs(cells) + 10 * self._typical
            nudges = _NUDGE * self._scale
            nudged = [
                self._derivative(time, each) for each in state + np.eye(self._cells, len(state)) * nudges[:, None]
            ]
            self._matrix[:, : self._cells] = (nudged - self._derivative(time, state)).T / nudges
        self._asked_at = time
        return self._matrix.copy()


def spreading_classes(system: System) -> Bools:
    """The classes that are infectious, or can become so without being infected again."""
    stages = reachable(system.epoch.stage_changes) @ system.epoch.infection.infectivity.any(axis=0)
    return stages[system.space.stage]


def group_sizes(space: Space, state: Floats) -> Floats:
    """For each cell, the number of people in its group, or 1 if there are fewer."""
    return np.maximum(np.bincount(space.own_group, state), 1.0)[space.own_group]


def even_counts(space: Space, state: Floats) -> Floats:
    """What each cell would hold if every group were spread evenly over its cells."""
    return group_sizes(space, state) / space.cells_per_group[space.own_group]
