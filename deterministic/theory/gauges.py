"""Choose among the phis W - s t' that give one table: linear programmes in log s and log t.

These work on plain arrays, in which every class has partnerships.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space, orth
from scipy.optimize import OptimizeResult, linprog, nnls

from deterministic.theory.theorem import margins, observed_ratio, outer
from pairmix.arrays import Floats
from pairmix.errors import RunError

_PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_CELLS_PER_PROGRAMME = 2_000  # small tables are solved together, to share the solver's start-up
_INFEASIBLE = 2


def table_phi(counts: Floats, gauge: str, *, one_sex: bool) -> Floats:
    """The phi of the chosen gauge that gives back the table exactly."""
    mixing = observed_ratio(counts)
    if gauge == "centred" or not counts.size:
        return mixing - 1
    return least_phi(mixing, *margins(counts), one_sex=one_sex)


def least_phi(mixing: Floats, u: Floats, v: Floats, *, one_sex: bool) -> Floats:
    """The non-negative phi that leaves most to chance, for a positive W (L, N) with the shares u and v."""
    sums, bound = _cell_sums(*mixing.shape, one_sex=one_sex), np.log(mixing).ravel()
    solution = _maximise(sums, bound, np.outer(u, v).ravel())
    logs = sums @ solution.x
    # Every optimum is tight wherever this one's multiplier is not 0, which leaves the ties.
    tight = sums[np.flatnonzero(solution.ineqlin.marginals < -1e-12)].toarray()
    moves = sums @ null_space(tight)
    if np.abs(moves).max(initial=0) > 1e-9:
        logs = _nearest_to_zero(logs, orth(moves, rcond=1e-9), bound)
    phi = _remainder(mixing, logs)
    return (phi + phi.T) / 2 if one_sex else phi


def least_phi_of_many(mixing: Floats, u: Floats, v: Floats, *, one_sex: bool) -> Floats:
    """`least_phi` for a stack of random tables (K, L, N), which have no ties."""
    sums = _cell_sums(*mixing.shape[1:], one_sex=one_sex)
    weights = outer(u, v)
    batch = max(1, _CELLS_PER_PROGRAMME // sums.shape[0])
    phis = []
    for start in range(0, len(mixing), batch):
        tables = mixing[start : start + batch]
        stacked = sparse.kron(sparse.eye_array(len(tables)), sums, format="csr")
        solution = _maximise(stacked, np.log(tables).ravel(), weights[start : start + batch].ravel())
        phis.append(_remainder(tables, stacked @ solution.x))
    return np.concatenate(phis)


def unit_phi(mixing: Floats, *, one_sex: bool) -> Floats | None:
    """A phi inside [0, 1] that gives W (L, N); None if there is none."""
    if (mixing <= 0).any():
        return None
    sums, cells = _cell_sums(*mixing.shape, one_sex=one_sex), mixing.ravel()
    above = np.flatnonzero(cells > 1 + 1e-12)
    solution = linprog(
        np.zeros(sums.shape[1]),
        A_ub=sparse.vstack([sums, -sums[above]]),
        b_ub=np.concatenate([np.log(cells), -np.log(cells[above] - 1)]),
        bounds=(None, None),
        options=_PRECISE,
    )
    if solution.status == _INFEASIBLE:
        return None
    return np.minimum(_remainder(mixing, sums @ _solved(solution).x), 1)


def _cell_sums(rows: int, columns: int, *, one_sex: bool) -> sparse.csr_array:
    """The matrix that takes log s and log t to every cell's log(s_i t_j)."""
    by_row = sparse.kron(sparse.eye_array(rows), np.ones((columns, 1)))
    by_column = sparse.kron(np.ones((rows, 1)), sparse.eye_array(columns))
    # Only the products matter, so with two sexes t_0 is 1.
    return sparse.csr_array(by_row + by_column if one_sex else sparse.hstack([by_row, by_column.tocsc()[:, 1:]]))


def _maximise(sums: sparse.csr_array, bound: Floats, weights: Floats) -> OptimizeResult:
    return _solved(linprog(-(weights @ sums), A_ub=sums, b_ub=bound, bounds=(None, None), options=_PRECISE))


def _solved(solution: OptimizeResult) -> OptimizeResult:
    if not solution.success:
        raise RunError(f"The linear programme for phi failed: {solution.message} Use the centred gauge.")
    return solution


def _nearest_to_zero(point: Floats, moves: Floats, bound: Floats) -> Floats:
    """The shortest `point + moves @ z` under `bound`: Lawson and Hanson's least-distance programme."""
    centre = point - moves @ (moves.T @ point)
    system = np.vstack([-moves.T, centre - np.maximum(bound, point) - 1e-11])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target)[0] - target
    return centre - moves @ residual[:-1] / residual[-1]


def _remainder(mixing: Floats, logs: Floats) -> Floats:
    phi = mixing - np.exp(logs).reshape(mixing.shape)
    return np.where(phi < 1e-10 * mixing, 0, phi)
