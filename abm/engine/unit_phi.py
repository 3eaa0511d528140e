"""Who meets whom when phi lies in [0, 1]. No matrix is needed, so phi may depend on exact ages."""

import math

from abm.compiler import compiled, inlined
from abm.engine.attributes import age_gap, group_of
from abm.engine.demand import draw_seeker
from abm.engine.random import uniform
from abm.engine.records import EXPONENTIAL, GAUSSIAN, NO_KERNEL, NOBODY, ONE_SEX, LayerRules
from abm.engine.world import World


@inlined
def draw_at_random(w: World, layer: LayerRules) -> tuple[int, int]:
    """Two people by demand alone: a man and a woman, or any two of one sex."""
    return draw_seeker(w, layer, w.pools[layer.first]), draw_seeker(w, layer, w.pools[layer.middle])


@inlined
def _has_affinity(w: World, layer: LayerRules, first: int, second: int) -> bool:
    phi = w.couples[layer.index, group_of(w, first), group_of(w, second)].phi
    if layer.kernel != NO_KERNEL:
        z = abs(age_gap(w, first, second, layer.balance == ONE_SEX) - layer.kernel_offset) / layer.kernel_width
        if layer.kernel == GAUSSIAN:
            phi *= math.exp(-z * z / 2)
        else:
            phi *= math.exp(-z) if layer.kernel == EXPONENTIAL else int(z <= 1)
    return uniform(w) < phi


@compiled
def draw_by_unit_phi(w: World, layer: LayerRules) -> tuple[int, int]:
    """Keep a random pair with chance phi. Otherwise take the second from another pair that was not kept.

    The first case gives the term phi of W, and the second gives Rm Rf / V.
    """
    kept = NOBODY
    while True:
        first, second = draw_at_random(w, layer)
        has_affinity = _has_affinity(w, layer, first, second)
        if kept == NOBODY:
            kept = first
            if has_affinity:
                return kept, second
        elif not has_affinity:
            return kept, second
