"""Partnerships whose ending depends on their age. Its hazard may have no bound, so it cannot wait in a roster.

Instead a time is drawn by inverting the cumulative hazard at the layer's highest rate, and thinned when it comes.
"""

import math

from abm.compiler import compiled
from abm.engine.random import exponential
from abm.engine.search import first_above
from abm.engine.world import World


@compiled
def _hazard_until(w: World, layer: int, age: float) -> float:
    piece = first_above(w.hazard_ages, layer, age) - 1
    line, beyond = w.hazard_lines[layer, piece], age - w.hazard_ages[layer, piece]
    return w.hazard_areas[layer, piece] + beyond * (line.at_birth + line.slope * beyond / 2)


@compiled
def _age_reaching(w: World, layer: int, hazard: float) -> float:
    piece = first_above(w.hazard_areas, layer, hazard) - 1
    line, rest = w.hazard_lines[layer, piece], hazard - w.hazard_areas[layer, piece]
    rates = line.at_birth + math.sqrt(max(line.at_birth * line.at_birth + 2 * line.slope * rest, 0.0))
    return w.hazard_ages[layer, piece] + 2 * rest / rates if rates > 0 else math.inf


@compiled
def next_ending(w: World, pair: int) -> float:
    """When the partnership may next end, given that it has lasted until now."""
    layer, began = w.pairs[pair].layer, w.spans[pair].began
    hazard = _hazard_until(w, layer, w.state.now - began) + exponential(w) / w.layers[layer].ending_bound
    return began + _age_reaching(w, layer, hazard)
