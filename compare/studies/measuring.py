"""A layer's activity through time, as a run measured it, for the pair model with a fitted phi."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compare.measures.concurrency import is_concurrent
from compare.studies.classes import Classes
from compare.studies.stand_in import monogamous_availability
from deterministic import PhiFit
from deterministic.equations.measured import MOST_CLIPPED
from deterministic.theory.theorem import margins, mixing_ratio, observed_ratio
from deterministic.twin import MeasuredLayer
from pairmix.arrays import Floats, Ints, ratio
from pairmix.demand import meeting_changes, window_means


class Knots(NamedTuple):
    """The corners of the line through the windows' measurements. A time that is repeated is a step."""

    times: Floats  # (K,)
    windows: Ints  # (K,) whose measurement each knot takes
    scales: Floats  # (K, G) by which it is multiplied


def model_phi(fit: PhiFit) -> Floats:
    """The fitted phi; or the pooled table's, if that is nearly valid in every window and predicts them better.

    A fit must be valid at every window's noisy shares. That lifts the cells that are truly 0, and with a narrow rule
    those few partnerships can change an epidemic.
    """
    tables = fit.table.counts
    fitted, pooled = fit.phi.to_numpy(), observed_ratio(tables.sum(axis=0)) - 1

    def shares(phi: Floats) -> Floats:
        return np.array([np.outer(u, v) * mixing_ratio(phi, u, v)[0] for u, v in zip(*margins(tables), strict=True)])

    def misplaced(predicted: Floats) -> float:
        return float(np.abs(tables - tables.sum(axis=(1, 2), keepdims=True) * predicted).sum())

    by_pooled = shares(pooled)
    is_nearly_valid = (-by_pooled.clip(max=0).sum(axis=(1, 2)) < MOST_CLIPPED).all()
    return pooled if is_nearly_valid and misplaced(by_pooled) < misplaced(shares(fitted)) else fitted


def measured_layer(classes: Classes, phi: Floats, *, constant_activity: bool) -> MeasuredLayer:
    """The layer with the table's `phi` (rows, columns), and the activity of each class in `classes.runs`."""
    runs = classes.runs
    partners, available = classes.formed().sum(axis=2), classes.available()
    if is_concurrent(runs.scenario):
        available *= classes.by_class(monogamous_availability(runs, classes.layer))
    if constant_activity:
        times, activity = runs.elapsed[:1], ratio(partners.sum(axis=0), available.sum(axis=0))[None]
    else:
        times, windows, scales = _knots(classes)
        activity = _bridged(partners, available)[windows] * classes.by_class(scales)
    edges = None if classes.experience_edges is None else tuple(classes.experience_edges.tolist())
    by_age = classes.age_edges is not None
    return MeasuredLayer(classes.from_both_sides(phi), times, activity, edges, by_age, classes.age_edges)


def with_each_windows_phi(layer: MeasuredLayer, classes: Classes) -> MeasuredLayer:
    """The layer with every window's own centred phi in turn, which leaves constancy and the fit out of its error."""
    tables = classes.table().counts
    seen = tables.any(axis=2, keepdims=True) & tables.any(axis=1, keepdims=True)
    phis = np.array([classes.from_both_sides(phi) for phi in (observed_ratio(tables) - 1) * seen])
    return replace(layer, phi=phis[_knots(classes).windows])


def _knots(classes: Classes) -> Knots:
    """The windows' midpoints, with a step wherever a change alters the layer's meetings.

    A window that holds a change mixes two activities, so it serves only a span that has no whole
    window, and is then scaled by the `activity` that the scenario gives that span.
    """
    scenario, times = classes.runs.scenario, classes.runs.elapsed
    middles, changes = (times[:-1] + times[1:]) / 2, meeting_changes(scenario, classes.layer)
    wanted = np.array([epoch.layers[classes.layer].activity for epoch in scenario.epochs])
    wanted, rounding = window_means(scenario, times, wanted), 1e-9 * times[-1]
    knots = []
    for begin, end in pairwise([times[0], *changes[(changes > times[0]) & (changes < times[-1])], times[-1]]):
        inside = np.flatnonzero((times[:-1] > begin - rounding) & (times[1:] < end + rounding))
        if len(inside):
            first, last = inside[[0, -1]]
        else:
            first = last = np.searchsorted(times, (begin + end) / 2) - 1
        own = scenario.at(begin).layers[classes.layer].activity
        span = [(begin, first), *zip(middles[inside], inside, strict=True), (end, last)]
        knots += [(time, window, ratio(own, wanted[window], otherwise=1.0)) for time, window in span]
    return Knots(*map(np.array, zip(*knots, strict=True)))


def _bridged(partners: Floats, available: Floats) -> Floats:
    """Activity by window and class. A window in which a class had nobody available says nothing, so it is bridged."""
    activity, windows = ratio(partners, available), np.arange(len(partners))
    for column, seen in zip(activity.T, (available > 0).T, strict=True):
        if seen.any():
            column[:] = np.interp(windows, windows[seen], column[seen])
    return activity
