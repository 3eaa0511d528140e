"""Sparse factors of the matrices that a Markov chain gives."""

from collections.abc import Callable

from scipy import sparse
from scipy.sparse.linalg import splu

from pairmix.arrays import Floats


def factorised(matrix: sparse.sparray) -> Callable[[Floats], Floats]:
    """The function that solves with rate * I - generator, whose diagonal dominates and needs no pivoting."""
    return splu(sparse.csc_array(matrix), diag_pivot_thresh=0.0).solve
