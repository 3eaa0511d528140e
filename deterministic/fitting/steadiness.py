"""Find the windows whose shares move too fast for the likelihood, which takes them as steady.

The choice rests on the margins alone, on which the likelihood is conditional. So leaving out a
window needlessly costs precision, but biases nothing.
"""

import numpy as np
from scipy.special import ndtri

from deterministic.fitting.constancy import SIGNIFICANCE
from deterministic.theory.theorem import margins
from pairmix.arrays import Bools, Floats, ratio

_FEWEST_WINDOWS = 4  # three steps are the fewest whose median one outlier cannot move


def moving_fast(counts: Floats) -> Bools:
    """Which of the consecutive, non-empty tables (T, L, N) to leave out.

    A table does not show how its shares moved within it, so its neighbours must. A window is left
    out if its steps to both of them are outliers, and if such movement within it would add more than
    1 to the deviance. Tables that all differ widely, as separate cohorts may, are all kept.
    """
    if len(counts) < _FEWEST_WINDOWS:
        return np.zeros(len(counts), bool)
    steps = _steps(counts)
    before, after = np.append(np.inf, steps), np.append(steps, np.inf)
    speed = np.minimum(before, after)
    # Bonferroni's limit for the sizes of normal steps, whose scale the median gives.
    limit = np.median(steps) * ndtri(SIGNIFICANCE / 2 / len(steps)) / ndtri(1 / 4)
    slowing = np.where(after <= before, np.append(ratio(steps[:-1], steps[1:], np.inf), [1, 1]), 1)
    # W is off by about the variance of the shares, and n partnerships turn that into n times its square.
    variance = speed**2 * _variance_within(slowing)
    return (speed > limit) & (counts.sum(axis=(1, 2)) * variance**2 > 1)


def _steps(counts: Floats) -> Floats:
    """The chi-square distance between the shares of consecutive windows, (T - 1,)."""
    shares = np.hstack(margins(counts))
    return np.sqrt(ratio(np.diff(shares, axis=0) ** 2, shares[1:] + shares[:-1]).sum(axis=1))


def _variance_within(slowing: Floats) -> Floats:
    """The variance over a window of shares that settle exponentially, in units of the squared step to the next.

    `slowing` is the ratio of that step to the following one. At 1 the drift is steady, and the variance is 1 / 12.
    """
    half_rate = np.log(np.clip(slowing, 1.001, 1e16)) / 2
    return (half_rate / np.tanh(half_rate) - 1) / np.expm1(-2 * half_rate) ** 2
