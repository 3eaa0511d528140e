"""Sparse LU factors of one person's Markov generator, or a symmetric Gauss-Seidel preconditioner in their place."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from deterministic.equations.space import Space
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch

_MOST_STARS_FACTORED = 1_200  # stars are joined in so many ways that their factors are nearly full


def elimination_ranks(epoch: Epoch, space: Space) -> Ints | None:
    """Each cell's place in an order that keeps the factors sparse; None to leave the order to SuperLU.

    Age, experience and time since infection only rise, so the chain is nearly triangular in them, and
    singles come last because they join all their pairs. A general ordering can be a thousand times slower.
    """
    layout, own, infection = space.layout, space.own, epoch.infection
    if layout.concurrent or (epoch.groups.moves.any() and not layout.grid.moves and layout.experience == 1):
        return None
    returns = infection.transitions[:, :, 0].any() or bool(epoch.care) or infection.joint_recovery > 0
    uninfected = np.where(returns | (space.stage[own] > 0), layout.conditions.max(), -1) * layout.grid.infection.moves
    since = np.where(space.infected[own], space.since_infection[own], uninfected)
    return np.lexsort((space.degree == 0, since, space.experience[own], space.cohort[own])).argsort()


class Factors:
    """Solves with rate * I - generator, whose diagonal dominates and needs no pivoting."""

    def __init__(self, matrix: sparse.sparray, ranks: Ints | None) -> None:
        self._order = np.arange(matrix.shape[0]) if ranks is None else ranks.argsort()
        ordered = sparse.csc_array(matrix)[self._order][:, self._order]
        ordering = "COLAMD" if ranks is None else "NATURAL"
        self._factors = splu(ordered, permc_spec=ordering, diag_pivot_thresh=0.0, relax=1, panel_size=1)

    def solve(self, vector: Floats) -> Floats:
        """The x for which matrix @ x is `vector`."""
        solution = np.empty(len(vector))
        solution[self._order] = self._factors.solve(vector[self._order])
        return solution


def can_factor(space: Space) -> bool:
    """Whether the factors of a chain on this space are sparse enough to afford."""
    return not space.layout.concurrent or space.size <= _MOST_STARS_FACTORED


class Sweeps:
    """A rough stand-in for `Factors`, to precondition with: one symmetric Gauss-Seidel sweep."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self._diagonal, natural = matrix.diagonal(), np.arange(matrix.shape[0])
        self._lower, self._upper = (Factors(part(matrix), natural) for part in (sparse.tril, sparse.triu))

    def solve(self, vector: Floats) -> Floats:
        """An x for which matrix @ x is roughly `vector`."""
        return self._upper.solve(self._diagonal * self._lower.solve(vector))
