"""Who meets whom when that takes a row of the mixing matrix: preferred mixing, any phi, connections."""

from abm.compiler import compiled, inlined
from abm.engine.connected import update_flows
from abm.engine.demand import draw_seeker, pool_demand
from abm.engine.random import uniform
from abm.engine.records import ANY_PHI, CONNECTED, INVALID_PHI, NOBODY, ONE_SEX, PREFERRED, RUNNING, LayerRules, Pool
from abm.engine.search import clear_row
from abm.engine.world import World

# Rows of the working vectors. Those of `connected` follow.
_DEMAND, _WEIGHT, _REST = range(3)
_ROUNDING = 1e-9


@inlined
def _is_row(w: World, layer: LayerRules, group: int) -> bool:
    return layer.balance == ONE_SEX or w.groups[group].male


@inlined
def _is_column(w: World, layer: LayerRules, group: int) -> bool:
    return layer.balance == ONE_SEX or not w.groups[group].male


@inlined
def _pool_of(w: World, layer: LayerRules, group: int) -> Pool:
    return w.pools[w.seekers[layer.index, group].pool]


@compiled
def _draw_from(w: World, layer: LayerRules, group: int) -> int:
    return draw_seeker(w, layer, _pool_of(w, layer, group))


@compiled
def _measure_demand(w: World, layer: LayerRules) -> None:
    for group in range(len(w.groups)):
        w.vectors[_DEMAND, group] = pool_demand(w, _pool_of(w, layer, group))


@inlined
def _side_totals(w: World, layer: LayerRules, vector: int) -> tuple[float, float]:
    rows = columns = 0.0
    for group in range(len(w.groups)):
        rows += w.vectors[vector, group] * _is_row(w, layer, group)
        columns += w.vectors[vector, group] * _is_column(w, layer, group)
    return rows, columns


@compiled
def _measure_popularity(w: World, layer: LayerRules) -> None:
    """Each active group's phi, summed over the available people of the other sex."""
    clear_row(w.vectors[_REST])
    for other in range(len(w.groups)):
        pool = _pool_of(w, layer, other)
        available = pool.available if pool.ceiling > 0 else 0.0
        for group in range(len(w.groups)):
            if w.seekers[layer.index, group].active:
                w.vectors[_REST, group] += w.couples[layer.index, other, group].phi * available


@compiled
def _weigh_by_popularity(w: World, layer: LayerRules) -> None:
    """Each sex has its own way in part, and for the rest is chosen by the other."""
    men, women = _side_totals(w, layer, _DEMAND)
    _measure_popularity(w, layer)
    popular_men, popular_women = _side_totals(w, layer, _REST)
    for group in range(len(w.groups)):
        male = w.groups[group].male
        chosen = layer.female_choice if male else 1 - layer.female_choice
        choosers, own, popular = (women, men, popular_men) if male else (men, women, popular_women)
        demand = w.vectors[_DEMAND, group]
        share = w.vectors[_REST, group] / popular if popular > 0 else demand / own
        w.vectors[_WEIGHT, group] = (1 - chosen) * demand + chosen * choosers * share


@compiled
def _update_shares(w: World, layer: LayerRules) -> bool:
    """Bring the groups' weights up to date, and with them phi times the weights. False if none changed."""
    _measure_demand(w, layer)
    if layer.popularity:
        _weigh_by_popularity(w, layer)
    changed = False
    for group in range(len(w.groups)):
        weight = w.vectors[_WEIGHT if layer.popularity else _DEMAND, group]
        change = weight - w.shares[layer.index, group]
        w.vectors[_WEIGHT, group] = w.shares[layer.index, group] = weight
        changed |= change != 0
        if change != 0 and layer.mixing == ANY_PHI:
            for other in range(len(w.groups)):
                w.pull[layer.index, other] += w.couples[layer.index, group, other].phi * change
    return changed


@compiled
def _measure_rest(w: World, layer: LayerRules) -> float:
    """Work out the theorem's R for each group, and return 1 / V, which is 0 where every R is."""
    rows, columns = _side_totals(w, layer, _WEIGHT)
    total = largest = 0.0
    for group in range(len(w.groups)):
        weight, is_row = w.vectors[_WEIGHT, group], _is_row(w, layer, group)
        if layer.mixing == PREFERRED:
            rest = 1 - w.seekers[layer.index, group].preferred
        else:
            rest = 1 - w.pull[layer.index, group] / (columns if is_row else rows)
        w.vectors[_REST, group] = rest
        total += rest * weight * is_row / rows
        largest = max(largest, abs(rest) * (weight > 0))
    if largest < _ROUNDING:
        return 0.0
    if total <= 0:
        _report_invalid(w, layer, NOBODY, NOBODY, total)
        return 0.0
    return 1 / total


@compiled
def _report_invalid(w: World, layer: LayerRules, row: int, column: int, value: float) -> None:
    if w.state.status != INVALID_PHI:
        w.state.status, w.state.fault_value = INVALID_PHI, value
        w.state.fault[0], w.state.fault[1], w.state.fault[2] = layer.index, row, column


@compiled
def _fill_row(w: World, layer: LayerRules, row: int, per_rest: float) -> None:
    """Replace the weights by row `row` of p, up to a factor, checking each of its cells."""
    everyone = _side_totals(w, layer, _DEMAND)[0]
    for group in range(len(w.groups)):
        weight = w.shares[layer.index, group] * _is_column(w, layer, group)
        ratio = w.vectors[_REST, row] * w.vectors[_REST, group] * per_rest
        if layer.mixing != PREFERRED:
            ratio += w.couples[layer.index, row, group].phi
        elif group == row:
            ratio += w.seekers[layer.index, row].preferred * everyone / weight
        if ratio < -_ROUNDING and weight > 0:
            _report_invalid(w, layer, row, group, ratio)
        w.vectors[_WEIGHT, group] = weight * max(ratio, 0.0)


@compiled
def _pick_group(w: World, layer: LayerRules, among_rows: bool) -> int:
    rows, columns = _side_totals(w, layer, _WEIGHT)
    target, chosen = uniform(w) * (rows if among_rows else columns), NOBODY
    for group in range(len(w.groups)):
        on_side = _is_row(w, layer, group) if among_rows else _is_column(w, layer, group)
        if on_side and w.vectors[_WEIGHT, group] > 0 and target >= 0:
            target, chosen = target - w.vectors[_WEIGHT, group], group
    return chosen


@compiled
def _pick_groups(w: World, layer: LayerRules) -> tuple[int, int]:
    changed = _update_shares(w, layer)
    row = _pick_group(w, layer, True)
    if layer.mixing == CONNECTED:
        if changed:
            update_flows(w, layer.index)
        for group in range(len(w.groups)):
            w.vectors[_WEIGHT, group] = w.flows[layer.index, row, group]
    else:
        _fill_row(w, layer, row, _measure_rest(w, layer))
    return row, _pick_group(w, layer, False)


@compiled
def draw_by_groups(w: World, layer: LayerRules) -> tuple[int, int]:
    """Two people, or NOBODY twice if the run must stop or a popular group has run out."""
    row, column = _pick_groups(w, layer)
    if w.state.status != RUNNING:
        return NOBODY, NOBODY
    if w.vectors[_DEMAND, row] == 0 or w.vectors[_DEMAND, column] == 0:
        w.totals[layer.index].unmet += 1
        return NOBODY, NOBODY
    return _draw_from(w, layer, row), _draw_from(w, layer, column)


@compiled
def check_every_cell(w: World, layer: LayerRules) -> None:
    """Stop the run if phi is not valid now, even in a cell that no meeting has needed."""
    _measure_demand(w, layer)
    if min(_side_totals(w, layer, _DEMAND)) == 0:
        return
    _update_shares(w, layer)
    per_rest = _measure_rest(w, layer)
    for row in range(len(w.groups)):
        if _is_row(w, layer, row) and w.shares[layer.index, row] > 0:
            _fill_row(w, layer, row, per_rest)
