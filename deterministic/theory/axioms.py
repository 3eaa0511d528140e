"""Check a mixing matrix against the axioms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from deterministic.theory.labels import Matrix, Vector, read_matrix, read_sides
from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError

Failure = tuple[str, object, object, float]


def check_axioms(
    p: Matrix, demand: Vector, women: Vector | None = None, *, q: Matrix | None = None, tolerance: float = 1e-9
) -> pd.DataFrame:
    """A row for each failure: its `axiom`, `group`, `partner` and `amount`. Empty if p is a mixing matrix.

    | axiom | amount |
    |---|---|
    | non-negative | the entry |
    | sums to 1 | an active group's sum less 1; there is no partner |
    | balance | a_i p_ij - a_j p_ji, in partnerships per unit time |
    | inactive | the entry, which involves a group with no demand |

    With two sexes `demand` is the men's and `women` the women's, and `q` has the women as rows.
    If `q` is left out it is the one that balances. `tolerance` is a share of a group's partners.
    """
    first, second = read_sides(p, demand, women)
    forward = read_matrix(p, first.index, second.index, "p")
    flow = first.to_numpy()[:, None] * forward
    failures = list(_one_side(forward, first, second, tolerance))
    if women is None:
        if q is not None:
            raise InputError("`q` is for two sexes. Give the women's demands too, or leave it out.")
        excess = np.triu(flow - flow.T)
    else:
        backward = ratio(flow, second).T if q is None else read_matrix(q, second.index, first.index, "q")
        failures += _one_side(backward, second, first, tolerance)
        excess = flow - backward.T * second.to_numpy()
    unbalanced = np.abs(excess) > tolerance * np.maximum.outer(first.to_numpy(), second.to_numpy())
    failures += _cells("balance", excess * unbalanced, first, second)
    return pd.DataFrame(failures, columns=["axiom", "group", "partner", "amount"]).astype({"amount": float})


def _one_side(p: Floats, own: pd.Series, other: pd.Series, tolerance: float) -> Iterator[Failure]:
    yield from _cells("non-negative", p * (p < -tolerance), own, other)
    surplus = p.sum(axis=1) - 1
    for row in np.flatnonzero((own > 0) & (np.abs(surplus) > tolerance)):
        yield "sums to 1", own.index[row], None, surplus[row]
    inactive = ~np.outer(own > 0, other > 0)
    yield from _cells("inactive", p * (inactive & (np.abs(p) > tolerance)), own, other)


def _cells(axiom: str, amounts: Floats, own: pd.Series, other: pd.Series) -> Iterator[Failure]:
    for row, column in np.argwhere(amounts):
        yield axiom, own.index[row], other.index[column], amounts[row, column]
