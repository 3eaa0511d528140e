"""The representation theorem of Busenberg and Castillo-Chavez (1991), on plain arrays."""

import numpy as np

from pairmix.arrays import Floats, ratio

NOTHING_LEFT = 1e-12  # a share of all meetings that is taken for rounding error


def mixing_ratio(phi: Floats, u: Floats, v: Floats) -> tuple[Floats, float]:
    """W, the ratio of meetings to those under proportionate mixing, and the theorem's V.

    `phi` is (L, N), and the shares `u` (L,) and `v` (N,) each sum to 1 or are all 0. phi is valid
    if V > 0 and W >= 0 on active groups; nothing is checked here. Where phi leaves no meetings to
    chance, as all ones does, W is its limit and V is the smallest positive number.
    """
    spare = 1 - phi
    row_rest, column_rest = spare @ v, u @ spare
    if u @ np.abs(row_rest) + v @ np.abs(column_rest) < NOTHING_LEFT:
        # The two terms are 0 on active groups, and keep the rows of inactive ones summing to 1.
        return phi + row_rest[:, None] + column_rest, float(np.finfo(float).tiny)
    rest = float(u @ row_rest)
    return (phi + np.outer(row_rest, column_rest / rest) if rest else phi.astype(float)), rest


def outer(left: Floats, right: Floats) -> Floats:
    """The outer product along the last axis."""
    return left[..., :, None] * right[..., None, :]


def margins(counts: Floats) -> tuple[Floats, Floats]:
    """The shares u and v of one table or of a stack of them; all 0 for an empty table."""
    total = counts.sum(axis=(-2, -1))[..., None]
    return ratio(counts.sum(axis=-1), total), ratio(counts.sum(axis=-2), total)


def observed_ratio(counts: Floats) -> Floats:
    """W: observed over expected under proportionate mixing, for one table or a stack; 1 for an empty class."""
    return ratio(counts, counts.sum(axis=(-2, -1), keepdims=True) * outer(*margins(counts)), 1.0)
