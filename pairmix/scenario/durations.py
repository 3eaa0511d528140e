"""A distribution of partnerships' durations, as a piecewise-exponential one between a thousand of its quantiles."""

import functools

import numpy as np

from pairmix.arrays import Floats
from pairmix.curves import Curves
from pairmix.scenario.problems import BadKeyError

_HAZARDS = np.geomspace(1e-7, 30, 1000)  # cumulative: survival is exact at each of these
_LEAST_CV, _MOST_CV = 0.01, 10
_INSTANT = 1e-12  # of the mean


@functools.lru_cache(maxsize=64)
def relative_hazard(shape: str, mean: float, sd: float) -> Curves:
    """The hazard by the partnership's age, as a multiple of 1 / `mean`. It has one row."""
    if not _LEAST_CV <= sd / mean <= _MOST_CV:
        raise BadKeyError(f"this must be from {_LEAST_CV} to {_MOST_CV} times `mean`. Check its unit.", sd, at="sd")
    ages = _quantiles(shape, sd / mean)
    ages, hazards = np.append(0, ages[ages > _INSTANT]), np.append(0, _HAZARDS[ages > _INSTANT])
    return Curves(mean * ages.repeat(2)[1:-1], (np.diff(hazards) / np.diff(ages)).repeat(2)[None])


def _quantiles(shape: str, cv: float) -> Floats:
    """The ages at which `_HAZARDS` are reached, when the mean is 1."""
    from scipy import optimize, special

    log_second_moment = np.log1p(cv**2)
    if shape == "gamma":
        return special.gammainccinv(cv**-2, np.exp(-_HAZARDS)) * cv**2
    if shape == "lognormal":
        return np.exp(-np.sqrt(log_second_moment) * special.ndtri_exp(-_HAZARDS) - log_second_moment / 2)
    power = optimize.brentq(
        lambda power: special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - log_second_moment, 1e-3, 10
    )
    return _HAZARDS**power / special.gamma(1 + power)
