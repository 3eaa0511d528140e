"""Mixing among arbitrarily connected groups (Blythe 1990).

`links` is a networkx graph or an adjacency table x, and `demand` is each group's a. Then
p_ij = Q_ij (R_i R_j / V_i + phi_ij), with A = x a and Q_ij = x_ij a_j / A_i. This phi is not
symmetric: phi_ji = phi_ij A_j / A_i. So a link's value is given in one order, and NaN leaves it
out. Of a symmetric phi, the upper triangle is what is kept.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from deterministic.theory.adjusted import (
    balance_conditions,
    balanced_flow,
    link_effects,
    reserved_flow,
    solve_connected,
)
from deterministic.theory.flows import describe_shortage, listed, nearest_flow, overdrawn
from deterministic.theory.graphs import Graph, read_population, to_adjacency
from deterministic.theory.labels import Matrix, Vector, framed, read_matrix
from deterministic.theory.solution import ROUNDING, MixingSolution
from pairmix.arrays import Bools, Floats, ratio
from pairmix.errors import InputError, PairmixWarning


@dataclass(frozen=True, eq=False)
class Existence:
    """Whether any mixing matrix meets the demands on a graph."""

    exists: bool
    blamed: tuple[object, ...]  # groups that together want more than all their neighbours do
    reason: str  # the same in words; empty if one exists
    nearest: pd.Series  # the demands b that work with the least sum of (b - a)^2 / a


def existence(demand: Vector, links: Graph) -> Existence:
    """Test, by a maximum flow, whether some p meets every group's demand."""
    wanted, linked = read_population(demand, links)
    amounts = wanted.to_numpy()
    blamed = overdrawn(amounts, linked)
    if not blamed.any():
        return Existence(True, (), "", wanted)
    nearest = pd.Series(nearest_flow(amounts, linked).sum(axis=1), wanted.index)
    return Existence(False, tuple(wanted.index[blamed]), describe_shortage(amounts, linked, _names(wanted)), nearest)


def free_parameters(links: Graph) -> int:
    """How many links' phi can be chosen freely: their number, less the rank of the conditions for balance."""
    linked = to_adjacency(links).to_numpy()
    effects = link_effects(linked, *np.nonzero(np.triu(linked)))
    return effects.shape[1] - (int(np.linalg.matrix_rank(effects)) if effects.size else 0)


def separable(demand: Vector, links: Graph) -> MixingSolution:
    """Proportionate mixing among neighbours, p = Q. It exists only if linked groups have equal A."""
    wanted, linked = read_population(demand, links)
    amounts = wanted.to_numpy()
    reach, active = linked @ amounts, linked & np.outer(amounts > 0, amounts > 0)
    if (alone := (amounts > 0) & (reach == 0)).any():
        raise InputError(f"No active group is linked to {listed(_names(wanted), alone)}. Add a link.")
    for row, column in np.argwhere(active & ~np.isclose(reach[:, None], reach, rtol=ROUNDING, atol=0))[:1]:
        raise InputError(
            f"There is no separable solution: the neighbours of '{wanted.index[row]}' want {reach[row]:g} in all, and "
            f"those of '{wanted.index[column]}' want {reach[column]:g}. Use phi_adjusted or activity_adjusted."
        )
    return _solution(active * ratio(np.outer(amounts, amounts), reach[:, None]), np.zeros(linked.shape), linked, wanted)


def phi_adjusted(demand: Vector, links: Graph, phi: Matrix | None = None) -> MixingSolution:
    """Meet the demands, by solving for the entries of phi that are left out.

    They are the smallest that balance. If no entry is given, or those would make a flow negative,
    every R is 0 and the links left out share what remains as evenly as they can.
    """
    wanted, linked = read_population(demand, links)
    given = _given(np.nan if phi is None else phi, wanted, linked)
    return _solution(*solve_connected(wanted.to_numpy(), linked, given, _names(wanted)), linked, wanted)


def activity_adjusted(demand: Vector, links: Graph, phi: Matrix | float = 0.0) -> MixingSolution:
    """Keep phi, with 0 where it is left out, and change the demands a to the nearest b that balance it.

    Nearest is the least sum of (b - a)^2 / a with every R at least 0, by a local search from a.
    The result's `demand` is b. Warns if that takes away all of a group's partners.
    """
    wanted, linked = read_population(demand, links)
    given = _given(phi, wanted, linked)
    given[np.isnan(given) & np.isnan(given.T)] = 0
    active = (wanted > 0).to_numpy() & (linked @ wanted.to_numpy() > 0)
    block = np.ix_(active, active)
    amounts = np.zeros(len(wanted))
    if active.any():
        amounts[active] = _nearest_balanced(wanted.to_numpy()[active], linked[block], given[block])
    remaining = linked & np.outer(amounts > 0, amounts > 0)
    reserved, left_out = reserved_flow(amounts, remaining, given)
    solved = balanced_flow(amounts, remaining, reserved, left_out)
    if solved is None or (active.any() and not amounts.any()):
        raise InputError("No demands near these were found that balance this phi. Use phi_adjusted, or another phi.")
    if (silenced := (wanted > 0).to_numpy() & (amounts == 0)).any():
        message = f"Balancing this phi leaves {listed(_names(wanted), silenced)} no partners. Consider phi_adjusted."
        warnings.warn(message, PairmixWarning, stacklevel=2)
    return _solution(*solved, linked, wanted)


def _nearest_balanced(demand: Floats, links: Bools, phi: Floats) -> Floats:
    root = np.sqrt(demand / demand.sum())
    conditions = balance_conditions(links)

    def rest(scaled: Floats) -> Floats:
        return scaled * root - reserved_flow(scaled * root, links, phi)[0].sum(axis=1)

    constraints = [{"type": "ineq", "fun": lambda scaled: rest(scaled) + 1e-13}]
    constraints += [{"type": "eq", "fun": lambda scaled: conditions @ rest(scaled)}] if len(conditions) else []
    found = minimize(
        lambda scaled: (((scaled - root) ** 2).sum() / 2, scaled - root),
        root,
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * len(root),
        constraints=constraints,
        options={"ftol": 1e-15, "maxiter": 500},
    )
    return np.where(found.x > 1e-7 * root, found.x * root * demand.sum(), 0)


def _given(phi: Matrix | float, wanted: pd.Series, links: Bools) -> Floats:
    """phi with each link's value in at most one order."""
    values = np.where(links, read_matrix(phi, wanted.index, wanted.index, "phi", gaps=True), np.nan)
    twice = np.tril(~np.isnan(values + values.T), -1)
    reach = links @ wanted.to_numpy()
    agree = np.isclose(values, values.T) | np.isclose(values * reach, values.T * reach[:, None])
    for row, column in np.argwhere(twice & ~agree & np.outer(wanted > 0, wanted > 0))[:1]:
        raise InputError(
            f"`phi` is {values[column, row]:g} for '{wanted.index[column]}' with '{wanted.index[row]}', and "
            f"{values[row, column]:g} the other way round. Balance fixes one from the other, so leave one out as NaN."
        )
    return np.where(twice, np.nan, values)


def _solution(flow: Floats, reserved: Floats, links: Bools, wanted: pd.Series) -> MixingSolution:
    """The solution with this flow, of which phi sets aside `reserved`."""
    met = flow.sum(axis=1)
    phi = ratio(reserved * (links @ met)[:, None], np.outer(met, met))
    return MixingSolution(framed(flow, wanted.index, wanted.index), framed(phi, wanted.index, wanted.index))


def _names(wanted: pd.Series) -> list[str]:
    return [str(group) for group in wanted.index]
