"""The phi-adjusted solution for arbitrarily connected groups (Blythe 1990), on plain arrays.

It works with psi_ij = phi_ij / A_i, which is symmetric, and with each group's `rest` a_i R_i:
the part of its demand that phi leaves to chance.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from deterministic.theory.flows import TOLERANCE, describe_shortage, even_flow, listed
from pairmix.arrays import Bools, Floats, Ints, ratio
from pairmix.errors import InputError


def connected_flow(demand: Floats, links: Bools, phi: Floats, *, names: Sequence[str] | None = None) -> Floats:
    """The symmetric (G, G) flow of meetings on `links` whose rows sum to `demand`.

    `phi` is (G, G), with a link's value in at most one order and NaN where it is to be solved for.
    The left-out entries are the smallest that balance. If none is given, or those make a flow
    negative, given links carry just their phi and the others share the rest as evenly as they can.
    Raises InputError, with the groups' `names`, if the demands cannot be met.
    """
    return solve_connected(demand, links, phi, names)[0]


def solve_connected(demand: Floats, links: Bools, phi: Floats, names: Sequence[str] | None) -> tuple[Floats, Floats]:
    """`connected_flow`, and the part of it that the completed phi sets aside."""
    active = demand > 0
    block = np.ix_(active, active)
    flow, by_phi = np.zeros((2, *links.shape))
    if not active.any():
        return flow, by_phi
    total = demand[active].sum()
    shares, linked = demand[active] / total, links[block]
    reserved, left_out = reserved_flow(shares, linked, phi[block])
    solved = balanced_flow(shares, linked, reserved, left_out) if (linked & ~left_out).any() else None
    if solved is None:
        solved = _topped_up(shares, reserved, left_out)
    if solved is None:
        labels = [str(name) for name, keep in zip(names or range(len(demand)), active, strict=True) if keep]
        raise InputError(_refusal(demand[active], linked, total * reserved, left_out, labels))
    flow[block], by_phi[block] = solved
    return total * flow, total * by_phi


def reserved_flow(demand: Floats, links: Bools, phi: Floats) -> tuple[Floats, Bools]:
    """The flow a_i a_j psi_ij that the given entries of phi set aside, and the links left out."""
    psi = ratio(phi, (links @ demand)[:, None], np.nan)
    psi = np.where(np.isnan(psi), psi.T, psi)
    left_out = links & np.isnan(psi)
    return np.where(links & ~left_out, psi * np.outer(demand, demand), 0), left_out


def balance_conditions(links: Bools) -> Floats:
    """Orthonormal rows C such that C @ rest = 0 says that A_i V_i is equal across each component."""
    return _conditions(np.ascontiguousarray(links, bool).tobytes(), len(links))


@lru_cache(maxsize=16)
def _conditions(links: bytes, size: int) -> Floats:
    adjacency = np.frombuffer(links, bool).reshape(size, size).astype(float)
    _, component = connected_components(adjacency, directed=False)
    first_of_component = np.unique(component, return_index=True)[1][component]
    return orth((adjacency - adjacency[first_of_component]).T).T


def link_effects(links: Bools, first: Ints, second: Ints) -> Floats:
    """What a unit of flow set aside on each of the links (first, second) does to each condition for balance."""
    conditions = balance_conditions(links)
    effects = conditions[:, first] + (first != second) * conditions[:, second]
    return np.where(np.abs(effects) < 1e-12, 0, effects)


def _solve_left_out(demand: Floats, links: Bools, reserved: Floats, left_out: Bools) -> Floats:
    """`reserved` with the left-out links filled in to balance, with the least sum of a_i a_j psi_ij^2."""
    first, second = np.nonzero(np.triu(left_out))
    # A link between two groups is two cells of the sum, and takes from both of their demands.
    weight = np.sqrt(demand[first] * demand[second] / np.where(first == second, 1, 2))
    effect = link_effects(links, first, second)
    wanted = balance_conditions(links) @ (demand - reserved.sum(axis=1))
    filled = reserved.copy()
    filled[first, second] = filled[second, first] = weight * np.linalg.lstsq(effect * weight, wanted, rcond=1e-13)[0]
    return filled


def balanced_flow(demand: Floats, links: Bools, reserved: Floats, left_out: Bools) -> tuple[Floats, Floats] | None:
    """The theorem's flow once the left-out entries are solved for, and phi's part of it; None if not valid."""
    filled = _solve_left_out(demand, links, reserved, left_out)
    rest = demand - filled.sum(axis=1)
    rest[np.abs(rest) < 1e-11 * demand + 1e-15 * demand.sum()] = 0
    flow = filled + links * rest[:, None] * ratio(rest, (links @ rest)[:, None])
    flow = (flow + flow.T) / 2
    if (flow < -TOLERANCE * np.minimum.outer(demand, demand)).any():
        return None
    flow = np.maximum(flow, 0)
    is_met = np.allclose(flow.sum(axis=1), demand, rtol=TOLERANCE, atol=1e-15 * demand.sum())
    return (flow, filled) if is_met else None


def _remaining(demand: Floats, reserved: Floats) -> Floats:
    rest = demand - reserved.sum(axis=1)
    return np.where(np.abs(rest) < 1e-12 * demand, 0, rest)


def _topped_up(demand: Floats, reserved: Floats, left_out: Bools) -> tuple[Floats, Floats] | None:
    rest = _remaining(demand, reserved)
    if (rest < 0).any() or (reserved < 0).any():
        return None
    flow = even_flow(rest, left_out)
    return None if flow is None else (reserved + flow, reserved + flow)


def _refusal(demand: Floats, links: Bools, reserved: Floats, left_out: Bools, names: list[str]) -> str:
    if shortage := describe_shortage(demand, links, names):
        return f'The demands cannot be met: {shortage}. Add links, change the activities, or use adjust = "activity".'
    rest = _remaining(demand, reserved)
    if (negative := reserved.min(axis=1) < 0).any():
        reason = f"it makes a flow of {listed(names, negative)} negative"
    elif (rest < 0).any():
        reason = f"it sets aside more than the whole demand of {listed(names, rest < 0)}"
    else:
        reason = "on the links left out, " + (describe_shortage(rest, left_out, names) or "they only just fit")
    return f"The demands cannot be met with the phi given: {reason}. Give fewer entries of phi, or other values."
