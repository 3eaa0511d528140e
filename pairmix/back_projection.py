"""Reverse survival: who must start and enter the burn-in, for a given pyramid to stand at time 0.

A cohort is known by its age at time 0, and is followed along its characteristic. The cohorts of one band of the
pyramid came from one steady entry, so within the band their numbers follow the life table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pairmix.arrays import Floats, Ints, ratio
from pairmix.model import Age, Epoch

# A band draws on at most this many times its own people, or this many times the entry that would hold the size steady.
MOST_INFLATION = 50
_PIECES, _FEWEST_IN_BAND = 512, 8
_HAZARD_PER_PIECE = 0.01
_SPLITTING_STEPS = 32
_MOST_ITERATIONS, _CLOSE_ENOUGH = 1000, 1e-5


@dataclass(frozen=True)
class Projection:
    """P is the number of the pyramid's bands."""

    edges: Floats  # (pieces + 1,) of age at the start of the burn-in
    people: Floats  # (G, pieces) at the start of the burn-in
    entry: Floats  # (G, P + 1) that gives each band, and last the cohorts who leave before time 0
    reached: Floats  # (G, P) the people that all this gives at time 0
    inflation: Floats  # (G,) all who start or enter, as a multiple of those of a steady population


def project_back(epochs: Sequence[Epoch]) -> Projection:
    """`epochs` are those that start before time 0, or the first alone if there is no burn-in."""
    first, age = epochs[0], _age(epochs[0])
    assert age.initial is not None
    burn_in, size, bands = -first.start, first.groups.size[:, None], len(age.initial_edges) - 1
    wanted = size * age.initial
    edges = _cohort_edges(epochs)
    cohorts, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    band = np.searchsorted(age.initial_edges, cohorts) - 1
    arrival = np.maximum(age.enter - cohorts, first.start)

    # Logarithms of people per unit of entry, since survival to a given age can be less than the smallest float.
    on_arrival = np.log(widths) - _hazard(first, age.enter + 0 * cohorts, cohorts + arrival)
    lost = np.zeros_like(on_arrival)
    for epoch, end in zip(epochs, [*(epoch.start for epoch in epochs[1:]), 0.0], strict=True):
        lost += _hazard(epoch, cohorts + np.maximum(arrival, epoch.start), cohorts + np.maximum(arrival, end))
    stationary = (np.log(widths) - _hazard(first, age.enter + 0 * cohorts, cohorts))[:, band < bands]
    with np.errstate(divide="ignore"):
        steady, count = np.log(size) - np.logaddexp.reduce(stationary, axis=1, keepdims=True), np.log(wanted)
    supplied, left = (_by_band(np.logaddexp, logs, band)[:, :bands] for logs in (on_arrival, on_arrival - lost))
    entry = np.minimum(count - left, np.log(MOST_INFLATION) + np.maximum(count - supplied, steady))
    # The pyramid says nothing of those who have left by time 0. They continue its oldest band, up to the steady entry.
    entry = np.hstack([entry, np.minimum(entry[:, -1:], steady)])

    arrivals = np.exp(entry[:, band] + on_arrival)
    reached = _by_band(np.add, arrivals * np.exp(-lost), band)[:, :bands]
    factors = np.ones_like(entry)
    moves = np.any([epoch.groups.moves for epoch in epochs], axis=0)
    if burn_in and len(movers := np.flatnonzero(moves.any(axis=0) | moves.any(axis=1))):
        stay = band < bands
        fates = _fates(epochs, movers, cohorts[stay], arrival[stay]) * arrivals[movers][:, stay].T[:, :, None]
        factors[movers, :bands], reached[movers] = _unmix(_by_band(np.add, fates.T, band[stay]), wanted[movers])
    arrivals *= factors[:, band]

    at_start = cohorts > age.enter + burn_in
    has_entrants = np.append(age.initial_edges[:-1], age.leave) < age.enter + burn_in
    return Projection(
        edges=np.append(age.enter, np.minimum(edges[1:][at_start] - burn_in, age.leave)),
        people=arrivals[:, at_start],
        entry=np.exp(np.where(has_entrants, entry, -np.inf)) * factors,
        reached=reached,
        inflation=ratio(arrivals.sum(axis=1), np.exp(steady + on_arrival).sum(axis=1)),
    )


def _age(epoch: Epoch) -> Age:
    assert epoch.age is not None
    return epoch.age


def _hazard(epoch: Epoch, young: Floats, old: Floats) -> Floats:
    """The cumulative rate of exit between each two ages, shape (G, ages)."""
    curve = _age(epoch).exit
    return np.outer(epoch.groups.exit, old - young) + curve.integral(old) - curve.integral(young)


def _by_band(add: np.ufunc, values: Floats, band: Ints) -> Floats:
    """Sums over the last axis, whose cohorts are in order of their `band`."""
    return add.reduceat(values, np.flatnonzero(np.diff(band, prepend=-1)), axis=-1)


def _cohort_edges(epochs: Sequence[Epoch]) -> Floats:
    """Pieces in which little happens. They crowd at the young end of a band that few live through."""
    first, age = epochs[0], _age(epochs[0])
    burn_in = -first.start
    marks = np.union1d(age.initial_edges, [age.enter + burn_in, age.leave + burn_in])
    fastest_move = max(epoch.groups.moves.sum(axis=1).max() for epoch in epochs)
    ages = np.minimum(marks, age.leave)
    hazards = np.maximum(
        np.max([_hazard(epoch, ages[:-1], ages[1:]) for epoch in (first, epochs[-1])], axis=(0, 1)),
        _hazard(first, marks[:-1] - burn_in, marks[1:] - burn_in).max(axis=0),
    )
    edges, most = [marks], max(_PIECES // len(marks), _FEWEST_IN_BAND)
    for (low, high), hazard in zip(pairwise(marks), hazards + fastest_move * np.diff(marks), strict=True):
        if hazard > 0:
            steps = np.linspace(0, 1, 2 + min(int(hazard / _HAZARD_PER_PIECE), most))[1:-1]
            edges.append(low + (high - low) * np.expm1(steps * np.log1p(hazard)) / hazard)
    return np.unique(np.concatenate(edges))


def _fates(epochs: Sequence[Epoch], groups: Ints, cohorts: Floats, arrival: Floats) -> Floats:
    """By cohort, the chance that one who arrives in the row's group is in the column's at time 0.

    Moves and each group's exit are a Markov chain. The exit curve joins them by Strang splitting.
    """
    from scipy.linalg import expm

    starts, earliest = np.array([epoch.start for epoch in epochs]), arrival.min()
    times = np.unique([*arrival, *starts, *np.linspace(earliest, 0, _SPLITTING_STEPS + 1)])
    fates = np.tile(np.eye(len(groups)), (len(cohorts), 1, 1))
    for begin, end in pairwise(times[times >= earliest]):
        epoch, here = epochs[np.searchsorted(starts, begin, side="right") - 1], arrival <= begin
        moves = epoch.groups.moves[np.ix_(groups, groups)]
        chain = expm((moves - np.diag(moves.sum(axis=1) + epoch.groups.exit[groups])) * (end - begin))
        hazard = np.diff(_age(epoch).exit.integral(cohorts[here, None] + [begin, end])[groups])
        half = np.exp(-hazard / 2).transpose(1, 2, 0)
        fates[here] = (fates[here] * half) @ chain * half
    return fates


def _unmix(gives: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Factors (G, P) on the arrivals, and the people whom they give, where `gives` is by (to, from, band).

    The Richardson-Lucy iteration keeps them positive. Where no factors give `wanted`, it still keeps each
    band's total over the groups that moves join.
    """
    factors, totals = np.ones_like(wanted), gives.sum(axis=0)
    reached = gives.sum(axis=1)
    for _ in range(_MOST_ITERATIONS):
        factors *= ratio(np.einsum("tfb,tb->fb", gives, ratio(wanted, reached)), totals)
        reached = np.einsum("tfb,fb->tb", gives, factors)
        if np.allclose(reached, wanted, rtol=_CLOSE_ENOUGH):
            break
    # A band that was held to `MOST_INFLATION` stays so.
    excess = np.maximum(factors.max(axis=0) / MOST_INFLATION, 1)
    return factors / excess, reached / excess
