"""Symmetric flows of partnerships on a graph, on plain arrays.

Symmetric matrix scaling gives that of maximum entropy. If there is none, a minimum cut finds the groups that break
Hall's condition, and non-negative least squares the nearest demands that have one.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from pairmix.arrays import Bools, Floats, ratio

TOLERANCE = 1e-8  # relative to a group's demand

_NEWTON_STEPS = 200
_LONGEST_STEP = 2.0  # in logarithms
_UNITS = 2**60  # whole-number capacities keep the maximum flow exact


def even_flow(demand: Floats, links: Bools) -> Floats | None:
    """The flow of greatest entropy, F_ij = s_i s_j on `links`, whose rows sum to `demand`; None if there is none."""
    flow = np.zeros(links.shape)
    active = np.ix_(demand > 0, demand > 0)
    wanted, linked = demand[demand > 0], links[active]
    if not linked.any(axis=1).all():
        return None
    scale = wanted / np.sqrt(linked @ wanted)
    # Newton's method, because plain rescaling crawls when some links must stay empty.
    for _ in range(_NEWTON_STEPS):
        flow[active] = trial = linked * np.outer(scale, scale)
        met = trial.sum(axis=1)
        if np.abs(met / wanted - 1).max(initial=0) < 1e-13:
            break
        root = np.sqrt(met)
        slope = np.eye(len(met)) + trial / np.outer(root, root)
        step = np.linalg.lstsq(slope, (wanted - met) / root, rcond=1e-14)[0] / root
        longest = np.abs(step).max()
        if longest < 1e-13 or np.ptp(np.log(scale)) > 300:
            break
        scale = scale * np.exp(step * min(1, _LONGEST_STEP / longest))
    return flow if np.allclose(flow.sum(axis=1), demand, rtol=TOLERANCE, atol=0) else None


def overdrawn(demand: Floats, links: Bools) -> Bools:
    """The groups that together want more than all their neighbours do. There are none if a flow exists."""
    size = len(demand)
    import networkx as nx

    doubled = nx.DiGraph()
    for group, share in enumerate(ratio(demand, demand.sum())):
        doubled.add_edge("source", size + group, capacity=int(share * _UNITS * (1 + TOLERANCE / 2)))
        doubled.add_edge(group, "sink", capacity=int(share * _UNITS))
    doubled.add_edges_from((size + neighbour, group) for group, neighbour in np.argwhere(links).tolist())
    # The sink's side of the cut is the smallest one: those who can still reach a demand that is not met.
    _, (_, short) = nx.minimum_cut(doubled, "source", "sink")
    blamed = np.isin(np.arange(size), [node for node in short if node != "sink"])
    return blamed & ~links[blamed].any(axis=0)


def nearest_flow(demand: Floats, links: Bools) -> Floats:
    """A flow whose row sums b are nearest to `demand` a, by the sum of (b - a)^2 / a."""
    first, second = np.nonzero(np.triu(links) & np.outer(demand > 0, demand > 0))
    flow = np.zeros(links.shape)
    if len(first):
        ends = np.zeros((len(demand), len(first)))
        ends[first, np.arange(len(first))] = ends[second, np.arange(len(first))] = 1
        root = np.sqrt(demand)
        steps = min(50 * ends.size, np.iinfo(np.int32).max)  # which is all that nnls can count
        flow[first, second] = flow[second, first] = nnls(ratio(ends, root[:, None]), root, maxiter=steps)[0]
    return flow


def describe_shortage(demand: Floats, links: Bools, names: Sequence[str]) -> str:
    """Say which groups want more than their neighbours can give; empty if there are none."""
    blamed = overdrawn(demand, links)
    if not blamed.any():
        return ""
    neighbours = links[blamed].any(axis=0) & (demand > 0)
    supply = f"the groups linked to them ({listed(names, neighbours)}) want only {demand[neighbours].sum():.6g}"
    return (
        f"the demand of {listed(names, blamed)} is {demand[blamed].sum():.6g}, but "
        f"{supply if neighbours.any() else 'no active group is linked to them'}"
    )


def listed(names: Sequence[str], chosen: Bools | None = None) -> str:
    """The names, or the `chosen` of them, in quotes, for a message."""
    quoted = [f"'{name}'" for index, name in enumerate(names) if chosen is None or chosen[index]]
    return ", ".join(quoted[:10]) + (f" and {len(quoted) - 10} more" if len(quoted) > 10 else "")
