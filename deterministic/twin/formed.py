"""Tables of new partnerships. `demand` is by group, cohort and experience, and `rows` are groups."""

import numpy as np

from deterministic.equations.grid import Axis
from deterministic.equations.meetings import Meetings
from deterministic.equations.rules import gap_acceptance, over_gaps
from pairmix.arrays import Floats, Ints, ratio
from pairmix.model import Layer


def by_record_class(
    meetings: Meetings, demand: Floats, overlap: Floats, rows: Ints, columns: Ints, span: float
) -> Floats:
    """Partnerships formed in `span`, by the group, band and experience of the rows and then of the columns."""
    groups, _, experiences = demand.shape
    cohorts, levels = len(meetings.kernel) // groups, meetings.kernel.shape[1]
    kernel = meetings.kernel.reshape(groups, cohorts * levels, groups, -1)[rows][:, :, columns]
    kernel = meetings.between_experiences(kernel.reshape(len(rows) * cohorts, levels, -1, levels))
    kernel = kernel.reshape(len(rows), cohorts, experiences, len(columns), cohorts, experiences)
    if cohorts == 1:
        demand = overlap.T @ demand
    formed = kernel * (span * demand[rows])[..., None, None, None] * demand[columns]
    if cohorts == 1:
        return formed
    formed = np.moveaxis(np.tensordot(overlap, formed, (0, 1)), 0, 1)
    return np.moveaxis(np.tensordot(overlap, formed, (0, 4)), 0, 4)


def by_cohorts(meetings: Meetings, demand: Floats, rows: Ints) -> Floats:
    """Partnerships formed per unit time, by the cohorts of age of the rows and of the columns."""
    groups, cohorts, experiences = demand.shape
    by_place = meetings.by_place(demand)
    offers = meetings.offers(by_place).reshape(len(by_place), experiences, groups, cohorts).sum(axis=2)
    return (by_place @ offers).reshape(groups, cohorts, cohorts)[rows].sum(axis=0)


def mean_gap_powers(layer: Layer, axis: Axis) -> Floats:
    """The mean of 1, of the age gap and of its square, among the accepted meetings of each pair of cohorts."""

    def weighted(power: int) -> Floats:
        return over_gaps(layer, axis, lambda gap: gap**power * gap_acceptance(layer, gap)).ravel()

    return ratio([weighted(power) for power in range(3)], weighted(0))
