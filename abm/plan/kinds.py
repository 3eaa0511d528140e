"""Arrays over the kinds of person: the vacant one, and then each group's *states*, which are its profiles' stages."""

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.model import Epoch


def age_span(epoch: Epoch) -> tuple[float, float]:
    """The youngest and oldest ages. Without age, the engine reads every curve of age at 0."""
    return (epoch.age.enter, epoch.age.leave) if epoch.age else (0.0, 0.0)


def by_state(by_stage: np.ndarray, by_profile: Floats, of_aids: Floats | float = 0) -> Floats:
    """The product of values (G, S) and (G, V), as (G, states). Each profile has a last stage, for AIDS."""
    values = np.empty((len(by_stage), by_stage.shape[1] + 1))
    values[:, :-1], values[:, -1] = by_stage, of_aids
    return (by_profile[:, :, None] * values[:, None]).reshape(len(values), -1)


def by_kind(values: np.ndarray) -> np.ndarray:
    """An array whose first two axes are group and state, as one by kind. The vacant kind gets zeros."""
    kinds = np.zeros((1 + values.shape[0] * values.shape[1], *values.shape[2:]), values.dtype)
    kinds[1:] = values.reshape(kinds[1:].shape)
    return kinds


def cumulative_shares(shares: Floats) -> Floats:
    """Sums along the last axis that end at exactly 1, or are 0 throughout."""
    sums = shares.cumsum(axis=-1)
    return ratio(sums, sums[..., -1:])
