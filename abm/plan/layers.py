"""Tables for each layer's meetings."""

import numpy as np

from abm.engine import records
from abm.plan.pairs import ending_bound
from abm.plan.user_rules import compile_rule
from pairmix.errors import InputError
from pairmix.model import Epoch, Layer, Mixing

_BALANCES = {
    "harmonic": records.HARMONIC,
    "geometric": records.GEOMETRIC,
    "minimum": records.MINIMUM,
    "female_choice": records.FEMALE_CHOICE,
}
_KERNELS = {"gaussian": records.GAUSSIAN, "exponential": records.EXPONENTIAL, "box": records.BOX}


def layer_tables(epoch: Epoch) -> dict[str, np.ndarray]:
    """Each layer's rules for who meets whom, and for what comes of it."""
    layers, groups = len(epoch.layers), len(epoch.groups.names)
    tables = {
        "layers": np.zeros(layers, records.LAYER),
        "seekers": np.zeros((layers, groups), records.SEEKERS),
        "couples": np.zeros((layers, groups, groups), records.COUPLE),
    }
    for index, layer in enumerate(epoch.layers):
        rules, seekers, couples = (table[index] for table in tables.values())
        rules["index"], rules["ending_bound"] = index, ending_bound(layer, epoch)
        _fill_mixing(rules, couples, seekers, layer)
        _fill_acceptance(rules, couples, layer, epoch)
    return tables | _tables_by_age(epoch)


def _tables_by_age(epoch: Epoch) -> dict[str, np.ndarray]:
    """Padded to one size. In a layer without a table, everyone is in the first class, whose chance is 1."""
    tables = {index: table for index, layer in enumerate(epoch.layers) if (table := layer.mixing.age_table)}
    size = max((len(table.ratios) for table in tables.values()), default=1)
    ends, chances = np.full((len(epoch.layers), size), np.inf), np.ones((len(epoch.layers), size, size))
    for index, table in tables.items():
        classes = len(table.ratios)
        ends[index, : classes - 1] = table.edges[1:-1]
        chances[index, :classes, :classes] = table.ratios / _boost(epoch.layers[index].mixing)
    return {"table_ends": ends, "table_chances": chances}


def _boost(mixing: Mixing) -> float:
    """A fixed W is random meeting, sped up by the largest W, and accepted in proportion to W."""
    return max(mixing.largest_held, 1.0)


def _mixing_method(layer: Layer) -> int:
    mixing = layer.mixing
    if mixing.kind != "phi":
        return {"preferred": records.PREFERRED, "connected": records.CONNECTED, "held": records.PROPORTIONATE}[
            mixing.kind
        ]
    if not mixing.values.any():
        return records.PROPORTIONATE
    if mixing.values.min() >= 0 and mixing.values.max() <= 1 and not layer.popularity:
        return records.UNIT_PHI
    if mixing.age_kernel:
        raise InputError(
            f"{layer.key}.mixing.neighbourhood: strength times phi runs from {mixing.values.min():g} to "
            f"{mixing.values.max():g}, but a phi of exact ages can be simulated only from 0 to 1. Bring it within that."
        )
    return records.ANY_PHI


def _fill_mixing(rules: np.void, couples: np.ndarray, seekers: np.ndarray, layer: Layer) -> None:
    rules["balance"] = records.ONE_SEX if layer.one_sex else _BALANCES[layer.balance]
    rules["mixing"] = _mixing_method(layer)
    for name in ("lasting", "popularity", "saturation", "female_choice", "dissolution_factor"):
        rules[name] = getattr(layer, name)
    if kernel := layer.mixing.age_kernel:
        rules["kernel"], rules["kernel_width"], rules["kernel_offset"] = (
            _KERNELS[kernel.shape],
            kernel.width,
            kernel.offset,
        )
    if layer.mixing.kind == "preferred":
        seekers["preferred"] = layer.mixing.values
    else:
        couples["phi"] = layer.mixing.values
    seekers["active"] = layer.activity > 0
    couples["linked"] = True if layer.links is None else layer.links
    couples["transmission"], couples["one_act"] = (
        layer.transmission,
        layer.first_act if layer.lasting else layer.transmission,
    )


def _fill_acceptance(rules: np.void, couples: np.ndarray, layer: Layer, epoch: Epoch) -> None:
    acceptance = layer.acceptance
    rules["boost"], couples["acceptance"] = _boost(layer.mixing), acceptance.table
    if layer.mixing.kind == "held" and not layer.mixing.age_table:
        couples["acceptance"] *= layer.mixing.values / rules["boost"]
    rules["experience_q"] = acceptance.experience_q or 0.0
    rules["gap_mean"], rules["gap_sd"] = acceptance.age_gap or (0.0, 0.0)
    if acceptance.function:
        rules["rule_address"] = compile_rule(acceptance.function, layer.key, epoch.groups.names).address
    male = np.asarray(epoch.groups.male)
    chances = couples["acceptance"] if layer.one_sex else couples["acceptance"][np.ix_(male, ~male)]
    by_person = [acceptance.experience_q, acceptance.age_gap, acceptance.function, layer.mixing.age_table]
    rules["selective"] = any(by_person) or (chances < 1).any()
