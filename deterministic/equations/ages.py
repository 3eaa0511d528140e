"""The stationary age distribution of the McKendrick-von Foerster equation, without infection."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded

from deterministic.equations.grid import Axis
from pairmix.arrays import Floats, ratio
from pairmix.model import Age, Epoch

_PIECES = 4096
_LAST_HAZARD = 18  # about one in a hundred million survives this


def oldest_age(epochs: Sequence[Epoch]) -> float:
    """The age of leaving, or an earlier one if nobody lives beyond it, so that no cohorts are spent there."""
    first = epochs[0].age
    assert first is not None
    tables = [(epoch.groups.exit[:, None], epoch.age) for epoch in epochs if epoch.age]
    if first.initial is not None or any(age.entry_by_age is not None for _, age in tables):
        return first.leave
    edges = first.enter + (first.leave - first.enter) * np.append(0, np.geomspace(1e-9, 1, 500))
    hazards = [exit_rate * np.diff(edges) + np.diff(age.exit.integral(edges)) for exit_rate, age in tables]
    gone = edges[1:][np.min(hazards, axis=(0, 1)).cumsum() > _LAST_HAZARD]
    return float(gone.min(initial=first.leave))


def stationary_people(age: Age, exit_rate: Floats, oldest: float, pieces: int = _PIECES) -> tuple[Floats, Floats]:
    """The edges of equal pieces of age up to `oldest`, and each group's people in them per unit of entry."""
    edges = np.linspace(age.enter, oldest, pieces + 1)
    width = edges[1] - edges[0]
    hazard = np.diff(age.exit.integral(edges)) + exit_rate[:, None] * width
    entrants = np.zeros_like(hazard) if age.entry_by_age is None else np.diff(age.entry_by_age.integral(edges))
    entrants = ratio(entrants, entrants.sum(axis=1, keepdims=True))
    survives, stays = np.exp(-hazard), ratio(-np.expm1(-hazard), hazard, otherwise=1.0)
    entrant_stays = np.where(hazard > 1e-6, ratio(1 - stays, hazard), 0.5)
    # Those who cross into a piece are the last piece's survivors and entrants: a system with two diagonals.
    arriving = np.insert((entrants * stays)[:, :-1], 0, age.entry_by_age is None, axis=1)
    survives[:, -1] = 0
    crossing = solve_banded((1, 0), np.array([np.ones(survives.size), -survives.ravel()]), arriving.ravel())
    people = crossing.reshape(hazard.shape) * stays + entrants * entrant_stays
    return edges, people * width


def in_cohorts(edges: Floats, people: Floats, axis: Axis, phase: float) -> Floats:
    """People (G, pieces) spread evenly between `edges`, regrouped into cohorts with the oldest at its full size."""
    below = np.pad(people.cumsum(axis=1), ((0, 0), (1, 0)))
    cohorts = np.diff([np.interp(axis.edges(phase), edges, row) for row in below])
    cohorts[:, -1] /= 1 - phase
    return cohorts
