"""The Poisson likelihood of one constant phi given each window's margins, with its score and information.

Shapes use T for windows, L for rows and N for columns. A one-sex table is halved, after which its
likelihood has the two-sex form with a symmetric phi.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import kl_div

from deterministic.theory.theorem import margins, outer
from pairmix.arrays import Bools, Floats, ratio

_BLOCK = 2**16  # numbers in a working array, unless one row of phi needs more


class Windows:
    """Tables (T, L, N), none of them empty. Those not `counted` only need phi to be valid in them."""

    def __init__(self, counts: Floats, counted: Bools, *, one_sex: bool) -> None:
        self.one_sex = one_sex
        self.counted = counted
        self.counts = counts * counted[:, None, None] / (2 if one_sex else 1)
        self.totals = self.counts.sum(axis=(1, 2))
        self.u, self.v = margins(counts)
        self.pooled_u, self.pooled_v = margins(self.counts.sum(axis=0))
        self.active = outer(self.u, self.v) > 0
        self.proportionate = self.totals[:, None, None] * outer(self.u, self.v)

    def split(self, phi: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Write 1 - phi as (1 - W) + V s t' at the pooled shares, and return 1 - W, s, t and V."""
        rest = float(self.pooled_u @ (1 - phi) @ self.pooled_v)
        s, t = (1 - phi) @ self.pooled_v / rest, self.pooled_u @ (1 - phi) / rest
        return 1 - phi - rest * np.outer(s, t), s, t, rest

    def fold(self, values: Floats) -> Floats:
        """Sum derivatives by cell (L N, ...) into derivatives by free entry of phi."""
        if not self.one_sex:
            return values
        cells, mirrors = self._triangle
        folded = values[cells] + values[mirrors]
        folded[cells == mirrors] /= 2
        return folded

    def fold_form(self, half: Floats) -> Floats:
        """The symmetric matrix over free entries that is `half` (L, N, L, N) plus its transpose."""
        folded = self.fold(self.fold(half.reshape(self.counts[0].size, -1)).T)
        return folded + folded.T

    def unfold(self, values: Floats) -> Floats:
        """Spread values by free entry of phi (entries, ...) over the cells (L N, ...)."""
        if not self.one_sex:
            return values
        spread = np.empty((self.counts[0].size, *values.shape[1:]))
        for cells in self._triangle:
            spread[cells] = values
        return spread

    @cached_property
    def _triangle(self) -> tuple[np.ndarray, np.ndarray]:
        size = self.u.shape[1]
        rows, columns = np.triu_indices(size)
        return rows * size + columns, columns * size + rows


@dataclass(frozen=True, eq=False)
class Prediction:
    """What one phi gives in every window. A small change d of phi changes W by (I - s u') d (I - v t')."""

    windows: Windows
    phi: Floats  # (L, N)
    ratio: Floats  # (T, L, N) W
    rest: Floats  # (T,) V
    s: Floats  # (T, L) Rm / V
    t: Floats  # (T, N) Rf / V

    @property
    def expected(self) -> Floats:
        """The expected counts, (T, L, N)."""
        return self.windows.proportionate * self.ratio

    @property
    def cell_deviances(self) -> Floats:
        """Twice the log likelihood ratio against a table of its own for each window, by cell (T, L, N)."""
        return 2 * np.maximum(kl_div(self.windows.counts, self.expected), 0)

    @property
    def deviance(self) -> float:
        """The sum of `cell_deviances`."""
        return float(self.cell_deviances.sum())

    def pull_back(self, slope: Floats) -> Floats:
        """Turn derivatives by each window's W into derivatives by phi, both (..., T, L, N)."""
        slope = slope - outer(self.windows.u, np.einsum("wi,...wij->...wj", self.s, slope))
        return slope - outer(np.einsum("...wij,wj->...wi", slope, self.t), self.windows.v)

    def bending(self, pulled_back: Floats) -> Floats:
        """The part of the second derivative, over the free entries of phi, that comes from W's own curvature."""
        scaled = outer(self.windows.v, self.windows.u) / self.rest[:, None, None]
        return self.windows.fold_form(np.tensordot(pulled_back, scaled, axes=(0, 0)).transpose(0, 2, 3, 1))

    def information(self, weights: Floats) -> Floats:
        """The matrix of the form sum(weights * (change of W)^2), over the free entries of phi.

        The derivative of W is the identity plus low rank. It is built a few rows of phi at a time, to bound memory.
        """
        u, (count, rows, columns) = self.windows.u.T, weights.shape
        shared = self._column_form(np.einsum("wi,wij->wj", self.s**2, weights)).reshape(count, -1)
        half = np.empty((rows, columns, rows, columns))
        at_once = max(1, _BLOCK // shared.size)
        for first in range(0, rows, at_once):
            block = np.arange(first, min(first + at_once, rows))
            own = self._column_form(weights[:, block].swapaxes(0, 1))
            mixed = (u * u[block, None] / 2) @ shared
            mixed -= (u * self.s.T[block, None]) @ own.reshape(len(block), count, -1)
            half[block] = mixed.reshape(-1, rows, columns, columns).swapaxes(1, 2)
            half[block, :, block] += own.sum(axis=1) / 2
        return self.windows.fold_form(half)

    def _column_form(self, weights: Floats) -> Floats:
        """(I - v t') diag(weights) (I - t v') for each window: from (..., T, N) to (..., T, N, N)."""
        v, weighted = self.windows.v, weights * self.t
        sides = np.empty((*weights.shape, 2))
        sides[..., 0], sides[..., 1] = v, v * (weighted * self.t).sum(axis=-1, keepdims=True) / 2 - weighted
        form = sides @ sides[..., ::-1].mT.copy()
        np.einsum("...jj->...j", form)[...] += weights
        return form


def predict(windows: Windows, phi: Floats) -> Prediction | None:
    """What `phi` gives in every window; None unless it is strictly valid in all of them."""
    fit = unchecked_prediction(windows, phi)
    return fit if (fit.rest > 1e-9).all() and (fit.ratio > 0).all() else None


def unchecked_prediction(windows: Windows, phi: Floats) -> Prediction:
    """What the theorem's formula gives in every window, valid or not."""
    row_rest, column_rest = windows.v @ (1 - phi).T, windows.u @ (1 - phi)
    rest = (windows.u * row_rest).sum(axis=1)
    s, t = ratio(row_rest, rest[:, None]), ratio(column_rest, rest[:, None])
    return Prediction(windows, phi, np.where(windows.active, phi + outer(row_rest, t), 1), rest, s, t)
