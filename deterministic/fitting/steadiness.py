"""Find the windows whose shares move too fast for the likelihood, which takes them as steady."""

import numpy as np

from deterministic.theory.theorem import margins
from pairmix.arrays import Bools, Floats, ratio

_UNUSUAL = 4  # times the median step between windows
_ABRUPT = 3  # times the following step
_FEWEST_WINDOWS = 4


def moving_fast(counts: Floats) -> Bools:
    """Which of the consecutive, non-empty tables (T, L, N) to leave out.

    A table does not show how its shares moved within it, so its neighbours must. A window is left
    out if it is unusually far from both of them, and if such movement within it would add more than
    1 to the deviance. Tables that all differ widely, as separate cohorts may, are all kept.
    """
    if len(counts) < _FEWEST_WINDOWS:
        return np.zeros(len(counts), bool)
    steps = _steps(counts)
    before, after = np.append(np.inf, steps), np.append(steps, np.inf)
    speed = np.minimum(before, after)
    # A steady drift spreads shares evenly over one step. Shares that settle abruptly, as when everyone
    # starts single, were much further off early in the window than its mean shows.
    settling = (after <= before) & (after > _ABRUPT * np.append(steps[1:], [np.inf, np.inf]))
    variance = speed**2 * np.where(settling, 3, 1 / 12)
    return (speed > _UNUSUAL * np.median(steps)) & (counts.sum(axis=(1, 2)) * variance**2 > 1)


def _steps(counts: Floats) -> Floats:
    """The chi-square distance between the shares of consecutive windows, (T - 1,)."""
    shares = np.hstack(margins(counts))
    return np.sqrt(ratio(np.diff(shares, axis=0) ** 2, shares[1:] + shares[:-1]).sum(axis=1))
