"""Flows of meetings on a graph of groups that meet every demand: `connections` with adjust = "phi".

With a the demands, f_ij = a_i a_j phi_ij / A_i is the flow that phi reserves for a link, and
y = a R is what each group has left. The whole flow is f_ij + y_i y_j / c, which balances when the
sum c of y over a group's neighbours is the same throughout a component. That is linear in the
left-out f, and the smallest solution is taken. Failing that, nothing is left over (y = 0), and the
left-out links share the unreserved demand by iterative scaling.
"""

import math

from abm.compiler import compiled, inlined
from abm.engine.records import DEMANDS_NOT_MET
from abm.engine.search import clear
from abm.engine.world import World

_LEFT, _ROOT, _MULTIPLIER, _PUSH, _NEAR = range(3, 8)  # rows of the working vectors
_CONDITIONS, _PRODUCT, _SYSTEM = range(3)  # the working matrices
VECTORS, MATRICES = 8, 3

_TOLERANCE = 1e-9
_MOST_SCALINGS = 20_000
# Where the demands leave a link exactly nothing, scaling closes in only as 1 / sweeps.
_BOUNDARY_TOLERANCE = 2 / _MOST_SCALINGS


@inlined
def _is_link(w: World, layer: int, i: int, j: int) -> bool:
    return w.couples[layer, i, j].linked and w.shares[layer, i] * w.shares[layer, j] > 0


@inlined
def _is_left_out(w: World, layer: int, i: int, j: int) -> bool:
    given = not (math.isnan(w.couples[layer, i, j].phi) and math.isnan(w.couples[layer, j, i].phi))
    return _is_link(w, layer, i, j) and not given


@inlined
def _freedom(w: World, layer: int, i: int, j: int) -> float:
    """How readily a left-out flow takes up a correction. A link between two groups fills two cells."""
    return w.shares[layer, i] * w.shares[layer, j] * _is_left_out(w, layer, i, j) / (1 if i == j else 2)


@compiled
def _reserve_given(w: World, layer: int) -> bool:
    """Start the flows from the given cells of phi. False if there are none."""
    demand, flows, any_given = w.shares[layer], w.flows[layer], False
    clear(flows)
    for i in range(len(demand)):
        neighbours = 0.0
        for j in range(len(demand)):
            neighbours += demand[j] * _is_link(w, layer, i, j)
        for j in range(len(demand)):
            if _is_link(w, layer, i, j) and not math.isnan(w.couples[layer, i, j].phi):
                flows[i, j] = flows[j, i] = demand[i] * demand[j] * w.couples[layer, i, j].phi / neighbours
                any_given = True
    _measure_left(w, layer)
    return any_given


@compiled
def _measure_left(w: World, layer: int) -> None:
    for i in range(len(w.groups)):
        left = w.shares[layer, i]
        for j in range(len(w.groups)):
            left -= w.flows[layer, i, j]
        w.vectors[_LEFT, i] = left


@compiled
def _write_conditions(w: World, layer: int) -> None:
    """A row for each group: its neighbours, less those of the first group in its component."""
    root, groups = w.vectors[_ROOT], len(w.groups)
    for i in range(groups):
        root[i] = i
    changed = True
    while changed:
        changed = False
        for i in range(groups):
            for j in range(groups):
                if root[j] < root[i] and _is_link(w, layer, i, j):
                    root[i], changed = root[j], True
    for i in range(groups):
        for j in range(groups):
            w.matrices[_CONDITIONS, i, j] = int(_is_link(w, layer, i, j)) - int(_is_link(w, layer, int(root[i]), j))


@compiled
def _write_normal_equations(w: World, layer: int) -> None:
    conditions, product, groups = w.matrices[_CONDITIONS], w.matrices[_PRODUCT], len(w.groups)
    clear(product)
    clear(w.matrices[_SYSTEM])
    for i in range(groups):
        for j in range(groups):
            freedom = _freedom(w, layer, i, j)
            if freedom > 0:
                for row in range(groups):
                    product[row, i] += freedom * (conditions[row, i] + conditions[row, j] * (i != j))
    for row in range(groups):
        w.vectors[_MULTIPLIER, row] = 0.0
        for i in range(groups):
            w.vectors[_MULTIPLIER, row] += conditions[row, i] * w.vectors[_LEFT, i]
            for column in range(groups):
                w.matrices[_SYSTEM, row, column] += product[row, i] * conditions[column, i]


@compiled
def _solve_normal_equations(w: World) -> None:
    """Gauss-Jordan elimination. The matrix is semi-definite, so a vanishing pivot marks a redundant row."""
    system, solution, groups = w.matrices[_SYSTEM], w.vectors[_MULTIPLIER], len(w.groups)
    smallest = w.vectors[_PUSH]
    for pivot in range(groups):
        smallest[pivot] = 1e-11 * system[pivot, pivot]
    for pivot in range(groups):
        for row in range(groups):
            if row != pivot and system[pivot, pivot] > smallest[pivot]:
                factor = system[row, pivot] / system[pivot, pivot]
                solution[row] -= factor * solution[pivot]
                for column in range(pivot + 1, groups):
                    system[row, column] -= factor * system[pivot, column]
    for pivot in range(groups):
        solution[pivot] = solution[pivot] / system[pivot, pivot] if system[pivot, pivot] > smallest[pivot] else 0.0


@compiled
def _reserve_left_out(w: World, layer: int) -> None:
    push, groups = w.vectors[_PUSH], len(w.groups)
    for i in range(groups):
        push[i] = 0.0
        for row in range(groups):
            push[i] += w.matrices[_CONDITIONS, row, i] * w.vectors[_MULTIPLIER, row]
    for i in range(groups):
        for j in range(groups):
            w.flows[layer, i, j] += _freedom(w, layer, i, j) * (push[i] + push[j] * (i != j))
    _measure_left(w, layer)


@compiled
def _share_what_is_left(w: World, layer: int) -> None:
    left, near, groups = w.vectors[_LEFT], w.vectors[_NEAR], len(w.groups)
    for i in range(groups):
        near[i] = 0.0
        for j in range(groups):
            near[i] += left[j] * _is_link(w, layer, i, j)
    for i in range(groups):
        common = near[int(w.vectors[_ROOT, i])]
        for j in range(groups):
            if _is_link(w, layer, i, j) and abs(common) > _TOLERANCE * w.shares[layer, i]:
                w.flows[layer, i, j] += left[i] * left[j] / common


@compiled
def _meets_demands(w: World, layer: int, tolerance: float) -> bool:
    """Whether the flows are valid. Those that only rounding made negative become 0."""
    _measure_left(w, layer)
    for i in range(len(w.groups)):
        slack = tolerance * w.shares[layer, i]
        for j in range(len(w.groups)):
            if not (w.flows[layer, i, j] >= -slack and abs(w.vectors[_LEFT, i]) <= slack):
                return False
            w.flows[layer, i, j] = max(w.flows[layer, i, j], 0.0)
    return True


@compiled
def _rescale(w: World, layer: int) -> bool:
    """One sweep towards flows s_i s_j that carry what is left. True once they do."""
    scales, converged = w.scales[layer], True
    for i in range(len(scales)):
        left, others = w.vectors[_LEFT, i], 0.0
        for j in range(len(scales)):
            others += scales[j] * (i != j and _is_left_out(w, layer, i, j))
        own = int(_is_left_out(w, layer, i, i))
        converged &= abs(scales[i] * (others + own * scales[i]) - left) <= _TOLERANCE * w.shares[layer, i]
        # The root of own * s^2 + others * s = left, kept within the range of a float.
        divisor = others + math.sqrt(others * others + 4 * own * max(left, 0.0))
        scales[i] = min(2 * max(left, 0.0) / divisor, 1e100) if divisor > 0 else int(left > 0)
    return converged


@compiled
def _scale_left_out(w: World, layer: int) -> None:
    for _ in range(_MOST_SCALINGS):
        if _rescale(w, layer):
            break
    for i in range(len(w.groups)):
        for j in range(len(w.groups)):
            w.flows[layer, i, j] += w.scales[layer, i] * w.scales[layer, j] * _is_left_out(w, layer, i, j)


@compiled
def update_flows(w: World, layer: int) -> None:
    """Solve for the layer's flows at its current `shares`, or stop the run."""
    if _reserve_given(w, layer):
        _write_conditions(w, layer)
        _write_normal_equations(w, layer)
        _solve_normal_equations(w)
        _reserve_left_out(w, layer)
        _share_what_is_left(w, layer)
        if _meets_demands(w, layer, 100 * _TOLERANCE):
            return
        _reserve_given(w, layer)
    _scale_left_out(w, layer)
    if not _meets_demands(w, layer, _BOUNDARY_TOLERANCE):
        w.state.status, w.state.fault[0] = DEMANDS_NOT_MET, layer
