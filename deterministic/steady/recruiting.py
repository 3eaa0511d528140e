"""The long run of a population with entry per person, by the matrix exponential of its groups' linear equations."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from deterministic.equations.lineages import reachable
from deterministic.steady.errors import TrendError, UndefinedError
from pairmix.demography import mean_stay
from pairmix.model import Epoch

_ROUNDING = 1e-9  # of the fastest rate
_SETTLING = 50  # in units of the slowest decay's mean waiting time


def with_steady_entry(model: Epoch) -> Epoch:
    """The model with the sizes that its groups settle to without infection, and the entry that those call for."""
    groups = model.groups
    if not groups.recruits.any():
        return model
    if model.births or (model.age and groups.moves.any()):
        raise UndefinedError("With entry per person and also births, or moves and ages, no steady state is sought.")
    leaving = (groups.exit if model.age is None else 1 / mean_stay(model.age, groups.exit)) * ~groups.replaces
    filled = (groups.size + groups.entry > 0) @ reachable(groups.recruits + groups.moves > 0)
    change = (groups.recruits + groups.moves - np.diag(leaving + groups.moves.sum(axis=1))).T * filled
    rates = np.linalg.eigvals(change[np.ix_(filled, filled)]).real
    rates[np.abs(rates) < _ROUNDING * np.abs(change).max() + _ROUNDING * leaving.max()] = 0
    if (growth := float(rates.max(initial=-np.inf))) > 0 or (growth < 0 and not groups.entry.any()):
        raise TrendError(growth, rate_is_known=model.age is None)

    with_entry = np.block([[change, groups.entry[:, None]], [np.zeros(len(change) + 1)]])
    later = expm(with_entry * _SETTLING / np.abs(rates[rates < 0]).min(initial=1.0))
    sizes, further = (each[:-1].clip(0) for each in (later @ [*groups.size, 1], later @ later @ [*groups.size, 1]))
    if not np.allclose(sizes, further, rtol=1e-6, atol=1e-6):
        raise UndefinedError("The population grows without limit, so it has no steady state.")
    entry = groups.entry + sizes @ groups.recruits
    return replace(model, groups=replace(groups, size=sizes, entry=entry, recruits=0 * groups.recruits))
