"""Tables drawn from a known phi, worked out here from the theorem's formula and not by the package."""

import numpy as np

from pairmix.tables import MixingTable

AMEN = np.array([[506, 32, 26, 69], [23, 308, 38, 114], [10, 14, 32, 47], [26, 46, 68, 599]], float)


def cell_shares(phi, u, v):
    """The share of partnerships in each cell."""
    u, v = np.divide(u, np.sum(u)), np.divide(v, np.sum(v))
    male_rest, female_rest = 1 - phi @ v, 1 - u @ phi
    return np.outer(u, v) * (np.outer(male_rest, female_rest) / (u @ male_rest) + phi)


def table_of(counts, **options):
    """A table whose classes and windows are numbered from 0."""
    counts = np.array(counts, float, ndmin=3)
    return MixingTable(counts, range(counts.shape[1]), range(counts.shape[2]), range(len(counts)), **options)


def draw_windows(rng, phi, *, windows, size, shift, one_sex=False):
    """`size` partnerships in each window, whose log shares vary with the standard deviation `shift`."""
    counts = []
    for _ in range(windows):
        u, v = (rng.lognormal(0, shift, length) for length in phi.shape)
        shares = cell_shares(phi, u, u if one_sex else v)
        drawn = rng.multinomial(size, shares.ravel()).reshape(phi.shape)
        counts.append(drawn + drawn.T if one_sex else drawn)
    return table_of(counts, one_sex=one_sex)


def covered(fit, phi):
    """Which cells' intervals hold the true `phi`."""
    return (fit.low.to_numpy() <= phi) & (phi <= fit.high.to_numpy())
