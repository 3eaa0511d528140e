"""Cholesky factors, damped if need be, of matrices so stiff that rounding error can hide that they are positive."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky

from pairmix.arrays import Floats


def lower_factor(matrix: Floats) -> Floats | None:
    """The Cholesky factor; None if the symmetric `matrix` is not positive definite."""
    try:
        return cholesky(matrix.T, lower=True)
    except LinAlgError:
        return None


def damped_factor(matrix: Floats) -> Floats:
    """The Cholesky factor, after adding as little to the diagonal of `matrix` as that takes."""
    damping = 1e-14 * (np.abs(np.diag(matrix)) + 1e-6)
    while (factor := lower_factor(matrix)) is None:
        matrix[np.diag_indices_from(matrix)] += damping
        damping *= 30
    return factor


def inverse_root(matrix: Floats) -> Floats:
    """R such that R R' is the inverse of the symmetric `matrix`, whose eigenvalues are raised to its rounding error."""
    values, axes = np.linalg.eigh(matrix)
    return axes / np.sqrt(np.maximum(values, np.finfo(float).eps * values[-1]))
