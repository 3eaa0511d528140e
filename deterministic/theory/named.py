"""The named solutions of the mixing problem, each with an equivalent phi.

`demand` is always each group's size times its activity. Where `women` is given there are two sexes,
and `demand` is the men's. For a continuous trait, the groups are the points of a grid.
"""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from deterministic.theory.labels import (
    Matrix,
    Vector,
    framed,
    read_counts,
    read_demand,
    read_matrix,
    read_sides,
    read_vector,
    require_between,
    require_symmetric,
)
from deterministic.theory.solution import ROUNDING, MixingSolution, from_phi, shares
from deterministic.theory.theorem import observed_ratio
from pairmix.arrays import ratio
from pairmix.errors import InputError, suggest
from pairmix.model import bell

Shape = Literal["gaussian", "exponential", "box"]


def proportionate(demand: Vector, women: Vector | None = None) -> MixingSolution:
    """Partners are taken in proportion to their demand: phi = 0. With two sexes it is Ross's solution."""
    return from_phi(0, demand, women)


def preferred(demand: Vector, kept: Vector | float) -> MixingSolution:
    """One sex: each group keeps the fraction `kept` of its partnerships within itself. phi is kept / share."""
    wanted = read_demand(demand)
    fractions = pd.Series(read_vector(kept, wanted.index, "kept"), wanted.index)
    require_between(fractions, "kept", 0, 1)
    return from_phi(np.diag(ratio(fractions, shares(wanted))), wanted)


def selective(demand: Vector, acceptance: Matrix, women: Vector | None = None) -> MixingSolution:
    """People meet proportionately, and pair with the chance `acceptance` (Koopman and others; Morris).

    The result's `demand` is the realised one, which is lower, and its phi is the centred one for that.
    """
    first, second = read_sides(acceptance, demand, women)
    chance = read_matrix(acceptance, first.index, second.index, "acceptance")
    require_between(framed(chance, first.index, second.index), "acceptance", 0, 1)
    if women is None:
        require_symmetric(chance, first.index, "acceptance")
    return _with_centred_phi(proportionate(first, second).flow * chance)


def neighbourhood(
    demand: Vector,
    trait: Vector,
    *,
    width: float,
    strength: float = 1.0,
    offset: float = 0.0,
    shape: Shape = "gaussian",
    women: Vector | None = None,
    women_trait: Vector | None = None,
) -> MixingSolution:
    """Like with like: phi is `strength` times a bell of z = (gap - offset) / width.

    The gap is the man's `trait` less the woman's, or with one sex the absolute difference.
    `women_trait` defaults to `trait`.
    """
    if shape not in get_args(Shape):
        raise InputError(f"There is no shape '{shape}'. {suggest(shape, get_args(Shape))}")
    if not width > 0:
        raise InputError(f"`width` is {width:g}. It must be positive.")
    if women is None and women_trait is not None:
        raise InputError("`women_trait` is for two sexes. Give the women's demands too, or leave it out.")
    first, second = read_sides(None, demand, women)
    own = read_vector(trait, first.index, "trait")
    gap = own[:, None] - read_vector(trait if women_trait is None else women_trait, second.index, "women_trait")
    phi = strength * bell(shape, ((np.abs(gap) if women is None else gap) - offset) / width)
    return from_phi(phi, first, None if women is None else second)


def structured(demand: Vector, settings: Matrix, *, within: Sequence[Matrix | float] | None = None) -> MixingSolution:
    """One sex: groups split their partnerships over settings, and mix within each (Jacquez and others).

    `settings` has a row per group, of fractions that sum to 1. `within` is a phi for each setting,
    in the order of its columns; the default is proportionate mixing. The result's phi is centred.
    """
    fractions = read_counts(settings, "settings")
    wanted = read_sides(settings, demand, None)[0]
    split = read_matrix(fractions.to_numpy(), wanted.index, fractions.columns, "settings")
    for row in np.flatnonzero(np.abs(split.sum(axis=1) - 1) > ROUNDING)[:1]:
        raise InputError(f"`settings` sums to {split[row].sum():g} for '{wanted.index[row]}'. It must sum to 1.")
    phis = [0.0] * split.shape[1] if within is None else within
    if len(phis) != split.shape[1]:
        raise InputError(f"`within` has {len(phis)} phis for {split.shape[1]} settings. Give one for each.")
    flows = [
        from_phi(read_matrix(phi, wanted.index, wanted.index, "within"), wanted * part).flow
        for phi, part in zip(phis, split.T, strict=True)
    ]
    return _with_centred_phi(sum(flows))


def convex_combination(solutions: Sequence[MixingSolution], weights: Sequence[float]) -> MixingSolution:
    """The weighted mean of solutions for the same demands. Its phi is centred, and is not the mean of theirs."""
    share = read_demand(weights, "weights", like=pd.RangeIndex(len(solutions)))
    if abs(share.sum() - 1) > ROUNDING:
        raise InputError(f"`weights` sums to {share.sum():g}. It must sum to 1.")
    rows, columns = solutions[0].flow.axes
    flows = np.array([read_matrix(solution.flow, rows, columns, "solutions") for solution in solutions])
    for labels, demands in ((rows, flows.sum(axis=2)), (columns, flows.sum(axis=1))):
        for index, group in np.argwhere(~np.isclose(demands, demands[0], rtol=1e-7, atol=0))[:1]:
            raise InputError(
                f"The demand of '{labels[group]}' is {demands[0, group]:g} in the first solution and "
                f"{demands[index, group]:g} in another. Only solutions for the same demands can be combined."
            )
    return _with_centred_phi(framed(np.tensordot(share.to_numpy(), flows, 1), rows, columns))


def selective_in_one_trait(demand: Matrix, phi: Matrix | float) -> MixingSolution:
    """One sex, two traits: `phi` acts between the rows of `demand`, and its columns mix proportionately.

    With risk in rows and age in columns these are cases I and IV of Busenberg and Castillo-Chavez
    (1991), which balance makes the same; transposed, cases II and V; with phi = 0, cases III and VI.
    The result's groups are the pairs (row, column).
    """
    table = read_counts(demand, "demand")
    between_rows = from_phi(read_matrix(phi, table.index, table.index, "phi"), table.sum(axis=1)).phi
    traits = [axis.name for axis in demand.axes] if isinstance(demand, pd.DataFrame) else None
    groups = pd.MultiIndex.from_product(table.axes, names=traits)
    return from_phi(np.kron(between_rows, np.ones((table.shape[1],) * 2)), pd.Series(table.to_numpy().ravel(), groups))


def _with_centred_phi(flow: pd.DataFrame) -> MixingSolution:
    return MixingSolution(flow, framed(observed_ratio(flow.to_numpy()) - 1, *flow.axes))
