"""Whether two people who have met go further."""

import math

from abm.compiler import call_address, compiled, inlined, rarely
from abm.engine.attributes import age_gap, age_of, count_partners, experience_of, group_of, is_infected
from abm.engine.random import uniform
from abm.engine.records import BAD_RULE, NOBODY, ONE_SEX, LayerRules
from abm.engine.search import first_above
from abm.engine.world import World

TRAITS = 5  # the fields of pairmix.Person


@inlined
def accepts(w: World, layer: LayerRules, first: int, second: int, excess: float) -> bool:
    """For two people who were drawn `excess` times as often as they meet."""
    if not layer.selective:
        return True
    chance = w.couples[layer.index, group_of(w, first), group_of(w, second)].acceptance
    if layer.experience_q > 0:
        difference = abs(experience_of(w, first) - experience_of(w, second))
        chance *= layer.experience_q / (layer.experience_q + difference)
    if w.aged and layer.gap_sd > 0:
        z = (age_gap(w, first, second, layer.balance == ONE_SEX) - layer.gap_mean) / layer.gap_sd
        chance *= math.exp(-z * z / 2)
    if rarely(w.aged and w.has_age_table):
        row = first_above(w.table_ends, layer.index, age_of(w, first))
        column = first_above(w.table_ends, layer.index, age_of(w, second))
        chance *= w.table_chances[layer.index, row, column]
    if rarely(layer.rule_address != 0):
        chance *= _ask_rule(w, layer, first, second)
    return uniform(w) * excess < chance


@inlined
def _describe(w: World, person: int, at: int) -> None:
    w.rule_inputs[at] = group_of(w, person)
    w.rule_inputs[at + 1] = age_of(w, person)
    w.rule_inputs[at + 2] = experience_of(w, person)
    w.rule_inputs[at + 3] = count_partners(w, person, NOBODY)
    w.rule_inputs[at + 4] = is_infected(w, person)


@compiled
def _ask_rule(w: World, layer: LayerRules, first: int, second: int) -> float:
    _describe(w, first, 0)
    _describe(w, second, TRAITS)
    w.rule_inputs[2 * TRAITS] = w.state.now + w.rules.origin
    chance = call_address(layer.rule_address, w.rule_inputs)
    if 0 <= chance <= 1:
        return chance
    w.state.status, w.state.fault[0], w.state.fault_value = BAD_RULE, layer.index, chance
    return 0.0
