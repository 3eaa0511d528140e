"""Design effects by Taylor linearisation, for a survey that samples people, each of whom may report many partners."""

import numpy as np

from pairmix.arrays import Floats, ratio

_FEWEST_REPORTS = 5  # in a cell, for its own design effect to be worth estimating


def design_effects(by_person: Floats, *, one_sex: bool) -> Floats:
    """For each cell: the variance of log W with respondents as the units, over that with partnerships as the units.

    `by_person` has each respondent's partnerships, shape (respondents, rows, columns), each in one cell.
    It is never below 1, and a cell with few reports takes at least the median of the others.
    """
    # With one sex a partnership adds to two cells, and its influence is the sum of theirs.
    tables = by_person + by_person.mT if one_sex else by_person
    counts = tables.sum(axis=0)
    clustered = (_influence(tables, counts) ** 2).sum(axis=0)
    reported = by_person.sum(axis=0)
    independent = np.zeros_like(counts)
    for row, column in np.argwhere(reported):
        single = np.zeros_like(counts)
        single[row, column] = 1
        independent += reported[row, column] * _influence(single + single.T if one_sex else single, counts) ** 2
    effects = np.maximum(ratio(clustered, np.where(independent > 1e-18, independent, 0), 1.0), 1)
    well_filled = counts >= _FEWEST_REPORTS
    return np.where(
        well_filled, effects, np.maximum(effects, np.median(effects[well_filled]) if well_filled.any() else 1)
    )


def _influence(added: Floats, counts: Floats) -> Floats:
    """The first-order change in log W when `added` joins the table of `counts`."""

    def relative(*axes: int) -> Floats:
        return ratio(added.sum(axis=axes, keepdims=True), counts.sum(axis=axes, keepdims=True))

    return relative() - relative(-1) - relative(-2) + relative(-2, -1)
