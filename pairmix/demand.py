"""What a scenario's own rules ask of each window: the activity wanted, and the times at which meetings change.

Times count from the run's start.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.model import Epoch
from pairmix.scenario import Scenario
from pairmix.scenario.resolve import same_model

_NODES = (np.arange(64) + 0.5) / 64  # the midpoint rule, within a band of ages


def meeting_changes(scenario: Scenario, layer: int) -> Floats:
    """The times at which a change alters at once how often, or whom, people meet and accept in this layer."""
    first = scenario.epochs[0]
    ignored = ("transmission", "first_act", *(f"dissolution{by}" for by in ("", "_by_age", "_by_duration", "_factor")))
    unchanged = {name: getattr(first.layers[layer], name) for name in ignored}

    def meetings(epoch: Epoch) -> Epoch:
        infection = replace(first.infection, activity=epoch.infection.activity)
        traits = replace(first.traits, activity=epoch.traits.activity)
        return replace(first, layers=(replace(epoch.layers[layer], **unchanged),), infection=infection, traits=traits)

    steps = pairwise(scenario.epochs)
    return np.array([after.start for before, after in steps if not same_model(meetings(before), meetings(after))])


def holds_any(times: Floats, moments: Floats) -> np.ndarray:
    """Whether any of the rising `moments` lies strictly inside each window between `times`, shape (T - 1,)."""
    rounding = 1e-9 * np.diff(times)
    return np.searchsorted(moments, times[1:] - rounding) > np.searchsorted(moments, times[:-1] + rounding)


def window_means(scenario: Scenario, times: Floats, by_epoch: Floats) -> Floats:
    """The mean over each window between `times` of values (epochs, ...), as (T - 1, ...)."""
    starts = np.array([epoch.start for epoch in scenario.epochs])
    edges = np.union1d(times, starts[(starts > times[0]) & (starts < times[-1])])
    epoch, window = (np.searchsorted(each, edges[:-1], side="right") - 1 for each in (starts, times))
    share = np.diff(edges) / np.diff(times)[window]
    means = np.zeros((len(times) - 1, *by_epoch.shape[1:]))
    np.add.at(means, window, (by_epoch[epoch].T * share).T)
    return means


def wanted_activity(epoch: Epoch, layer: int, ages: Floats | None) -> Floats:
    """`activity` times the mean of `activity_by_age` between each two `ages`, shape (G, len(ages) - 1).

    Ages within a band are weighted as in the life table.
    """
    rules = epoch.layers[layer]
    if ages is None or epoch.age is None:
        return rules.activity[:, None]
    nodes = ages[:-1, None] + np.diff(ages)[:, None] * _NODES
    hazard = epoch.age.exit.integral(nodes) + epoch.groups.exit[:, None, None] * nodes
    alive = np.exp(hazard[..., :1] - hazard) if epoch.age.entry_by_age is None else np.ones_like(hazard)
    return rules.activity[:, None] * ratio((rules.activity_by_age(nodes) * alive).sum(axis=2), alive.sum(axis=2))
