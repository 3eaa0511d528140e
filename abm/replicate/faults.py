"""Why the engine stopped, in the user's terms."""

import numpy as np

from abm.engine import records
from abm.engine.world import World
from abm.plan.user_rules import people_in
from pairmix.errors import RunError
from pairmix.model import Epoch, Layer

_SHORTFALL = 1e-4


def explain(w: World, epoch: Epoch, replicate: int) -> RunError:
    """The error for the world's status."""
    state = w.state[0]
    layer = epoch.layers[state["fault"][0]]
    describe = {records.INVALID_PHI: _invalid_phi, records.DEMANDS_NOT_MET: _not_met, records.BAD_RULE: _bad_rule}
    problem = describe[state["status"]](w, layer, epoch.groups.names)
    return RunError(f"At time {epoch.dated(state['now'])} of replicate {replicate}, {problem}")


def _invalid_phi(w: World, layer: Layer, names: tuple[str, ...]) -> str:
    (_, row, column), value = w.state["fault"][0], w.state["fault_value"][0]
    cell = f"V is {value:.4g}" if row == records.NOBODY else f"W for {names[row]} with {names[column]} is {value:.4g}"
    return (
        f"{layer.key}.mixing.phi is not valid for the groups' shares of demand: {cell}, which gives no mixing pattern. "
        "Use values from 0 to 1, which are always valid, or hold an observed table's W with `mixing.observed`."
    )


def _not_met(w: World, layer: Layer, names: tuple[str, ...]) -> str:
    index = w.state["fault"][0][0]
    demand, flows = w.shares[index], w.flows[index]
    missed = ~(np.abs(flows.sum(axis=1) - demand) <= _SHORTFALL * demand) | (flows < 0).any(axis=1)
    # Scaling leaves the gap with either the groups that ask too much or their neighbours, so name both.
    involved = missed | (np.asarray(layer.links)[missed].any(axis=0) & (demand > 0))
    listed = ", ".join(f"{names[group]} ({demand[group]:.6g})" for group in np.flatnonzero(involved))
    return (
        f"the links and phi of {layer.key}.connections cannot meet the demands of {listed}. "
        'Add links, such as each group to itself, bring the demands closer, or use adjust = "activity".'
    )


def _bad_rule(w: World, layer: Layer, names: tuple[str, ...]) -> str:
    rule, arguments = layer.acceptance.function, people_in(w.rule_inputs.tolist())
    assert rule is not None
    assert rule.function is not None
    outcome = f"gave {w.state['fault_value'][0]:g}"
    try:
        outcome = outcome if rule.function(*arguments) is not None else "returned nothing"
    except Exception as error:
        outcome = f"raised {error!r}"
    return (
        f"{layer.key}.acceptance.function ({rule.name}) {outcome} for {arguments[0]} and {arguments[1]}. "
        "Make it return a probability, from 0 to 1, for any two people."
    )
