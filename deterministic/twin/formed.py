"""Tables of new partnerships."""

import numpy as np

from deterministic.equations.grid import Axis
from deterministic.equations.meetings import sides
from deterministic.equations.rules import demand_by_class, gap_acceptance, over_gaps
from deterministic.equations.system import System
from pairmix.arrays import Floats, ratio
from pairmix.model import Layer


def by_record_class(system: System, index: int, demand: Floats, overlap: Floats) -> tuple[Floats, Floats]:
    """Partnerships formed per unit time in one layer, from `demand` (G, cohorts, E) and the cohorts' shares by band.

    The first table is by the group, band and experience of the rows and then of the columns. The second is by the
    two cohorts.
    """
    layer, encounters = system.epoch.layers[index], system.layers[index]
    (groups, _, experiences), rule, (rows, columns) = demand.shape, encounters.rule, sides(system.epoch, layer)
    placed, levels = rule.places // groups, encounters.kernel.shape[1]
    kernel = encounters.kernel.reshape(groups, placed, levels, groups, placed, levels)[rows][:, :, :, columns]
    if experiences > 1:
        kernel = kernel[:, :, rule.level][..., rule.level] * rule.closeness[:, None, None]
    his, hers = demand[rows], demand[columns]
    if placed == 1 and system.epoch.age:
        by_cohorts = np.tensordot(np.tensordot(his, kernel[:, 0, :, :, 0], ((0, 2), (0, 1))), hers, ((1, 2), (0, 2)))
        return kernel * (overlap.T @ his)[..., None, None, None] * (overlap.T @ hers), by_cohorts
    formed: Floats = kernel * his[..., None, None, None] * hers
    by_cohorts = formed.sum(axis=(0, 2, 3, 5))
    if system.epoch.age is None:
        return formed, by_cohorts
    if layer.mixing.age_table:
        formed, overlap = _within_classes(system, layer, formed)
    by_band = np.moveaxis(np.tensordot(overlap, formed, (0, 1)), 0, 1)
    return np.moveaxis(np.tensordot(overlap, by_band, (0, 4)), 0, 4), by_cohorts


def _within_classes(system: System, layer: Layer, formed: Floats) -> tuple[Floats, Floats]:
    """`formed` by pieces of age that no band or class of the table divides, and each piece's share in each band.

    A cohort that straddles an edge of the table does not pair alike on both sides of it.
    """
    table, age, axis = layer.mixing.age_table, system.epoch.age, system.space.layout.grid.age
    assert table is not None
    assert age is not None
    edges = np.union1d(table.edges, age.bands)
    in_class, in_band = (np.searchsorted(each, edges[:-1], side="right") - 1 for each in (table.edges, age.bands))
    ratios = table.ratios[in_class[:, None], in_class]
    shares = demand_by_class(layer, edges, axis, system.moment.age_phase).reshape(-1, axis.count, len(edges) - 1)
    his, hers = (shares[side] for side in sides(system.epoch, layer))
    at_random = ratio(formed, np.tensordot(his @ ratios, hers, (2, 2))[:, :, None, :, :, None])
    by_piece = np.einsum("gpehbf,hbq->gpehqf", np.einsum("gap,gaehbf->gpehbf", his, at_random), hers)
    return by_piece * ratios[:, None, None, :, None], np.eye(len(age.bands) - 1)[in_band]


def mean_gap_powers(layer: Layer, axis: Axis) -> Floats:
    """The mean of 1, of the age gap and of its square, among the accepted meetings of each pair of cohorts."""
    if not axis.moves:
        return np.eye(3, 1)

    def weighted(power: int) -> Floats:
        return over_gaps(layer, axis, lambda gap: gap**power * gap_acceptance(layer, gap)).ravel()

    return ratio([weighted(power) for power in range(3)], weighted(0))
