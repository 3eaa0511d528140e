"""A solution of the mixing problem, and the general one that the representation theorem gives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from deterministic.theory.labels import Matrix, Vector, framed, read_matrix, read_sides, require_symmetric
from deterministic.theory.theorem import mixing_ratio
from pairmix.arrays import Floats, ratio
from pairmix.errors import InputError

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class MixingSolution:
    """Who pairs with whom, and a phi that gives it. With two sexes, men are rows."""

    flow: pd.DataFrame  # partnerships per unit time; with one sex, their ends, so that it is symmetric
    phi: pd.DataFrame

    def __repr__(self) -> str:
        return f"MixingSolution with p =\n{self.p.round(6)}"

    @property
    def demand(self) -> pd.Series:
        """Each row's realised demand: its partnerships per unit time."""
        return self.flow.sum(axis=1)

    @property
    def p(self) -> pd.DataFrame:
        """The share of each row's partners who are in each column; 0 for an inactive group."""
        return row_shares(self.flow)

    @property
    def q(self) -> pd.DataFrame:
        """The share of each column's partners who are in each row, with the columns as its rows."""
        return row_shares(self.flow.T)


def row_shares(flow: pd.DataFrame) -> pd.DataFrame:
    """Each row divided by its sum, or left at 0."""
    values = flow.to_numpy(float)
    return pd.DataFrame(ratio(values, values.sum(axis=1, keepdims=True)), index=flow.index, columns=flow.columns)


def shares(demand: pd.Series) -> Floats:
    """Each group's share of the total demand; all 0 if there is none."""
    return ratio(demand, demand.sum())


def from_phi(phi: Matrix | float, demand: Vector, women: Vector | None = None) -> MixingSolution:
    """The general solution: p_ij = v_j (Rm_i Rf_j / V + phi_ij).

    `demand` is each group's size times its activity. With two sexes it is the men's and `women` is
    the women's, and the flow's total is the harmonic mean of theirs. Raises InputError, naming
    the cell, if phi is not valid for these demands.
    """
    first, second = read_sides(phi, demand, women)
    values = read_matrix(phi, first.index, second.index, "phi")
    if women is None:
        require_symmetric(values, first.index, "phi")
    mixing, rest = mixing_ratio(values, shares(first), shares(second))
    if rest <= 0:
        raise InputError(f"phi is not valid for these demands: V is {rest:.4g}, and must be positive. Lower phi.")
    return solution_of(mixing, values, first, second)


def from_separate_phi(
    male_phi: Matrix | float, female_phi: Matrix | float, men: Vector, women: Vector
) -> MixingSolution:
    """The two-sex solution with a phi for each sex (Castillo-Chavez and Busenberg 1990, equations 18 and 19).

    Men are the rows of both. They must meet that paper's equation 22, which says that the sexes
    agree on the number of each kind of pair. The result's phi is a shared one that does the same.
    """
    first, second = read_sides(male_phi, men, women)
    male = read_matrix(male_phi, first.index, second.index, "male_phi")
    female = read_matrix(female_phi, first.index, second.index, "female_phi")
    u, v = shares(first), shares(second)
    male_rest, female_rest = (1 - male) @ v, u @ (1 - female)
    by_men = male + ratio(np.outer(male_rest, female_rest), v @ female_rest)
    by_women = female + ratio(np.outer(male_rest, female_rest), u @ male_rest)
    active = np.outer(u, v) > 0
    for row, column in np.argwhere(active & ~np.isclose(by_men, by_women, rtol=ROUNDING, atol=ROUNDING))[:1]:
        raise InputError(
            f"The two phis do not balance: '{first.index[row]}' and '{second.index[column]}' pair at "
            f"{by_men[row, column]:.6g} times the proportionate rate by the men's, and {by_women[row, column]:.6g} "
            "times by the women's. One phi shared by both sexes always balances."
        )
    sums = np.concatenate([(by_men @ v)[u > 0], (u @ by_men)[v > 0]])
    if active.any() and not np.allclose(sums, 1, rtol=ROUNDING):
        raise InputError("The two phis are not valid for these demands: V is 0 for one sex. Lower its phi.")
    return solution_of(by_men, (by_men - 1) * active, first, second)


def solution_of(mixing: Floats, phi: Floats, first: pd.Series, second: pd.Series) -> MixingSolution:
    """The solution with the ratio W = `mixing` between the two sides' demands. A negative W is refused."""
    proportionate = np.outer(shares(first), shares(second))
    for row, column in np.argwhere((proportionate > 0) & (mixing < -ROUNDING))[:1]:
        raise InputError(
            f"phi is not valid for these demands: '{first.index[row]}' and '{second.index[column]}' would pair at "
            f"{mixing[row, column]:.4g} times the proportionate rate. Any phi between 0 and 1 is always valid."
        )
    total = 2 * first.sum() * ratio(second.sum(), first.sum() + second.sum())
    flow = total * proportionate * np.maximum(mixing, 0)
    return MixingSolution(framed(flow, first.index, second.index), framed(phi, first.index, second.index))
