"""Sparse factors of the matrices that one person's Markov chain gives."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from deterministic.equations.space import Space
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch


def elimination_ranks(epoch: Epoch, space: Space) -> Ints | None:
    """Each cell's place in an order that keeps the factors sparse; None to leave the order to SuperLU.

    Age, experience and time since infection only rise, so the chain is nearly triangular in them, and
    singles come last because they join all their pairs. A general ordering can be a thousand times slower.
    """
    layout, own, infection = space.layout, space.own, epoch.infection
    if epoch.groups.moves.any() and not layout.grid.moves and layout.experience == 1:
        return None
    returns = infection.transitions[:, :, 0].any() or infection.screening.any() or infection.joint_recovery > 0
    uninfected = np.where(returns | (space.stage[own] > 0), layout.seed_cohort + 1, -1) * layout.grid.infection.moves
    since = np.where(space.infected[own], space.since_infection[own], uninfected)
    return np.lexsort((space.layer < 0, since, space.experience[own], space.cohort[own])).argsort()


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
