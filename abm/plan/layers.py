"""Tables for each layer's meetings."""

import numpy as np

from abm.engine import records
from abm.plan.user_rules import compile_rule
from pairmix.errors import InputError
from pairmix.model import Epoch, Layer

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
        rules["index"] = index
        _fill_mixing(rules, couples, seekers, layer)
        _fill_acceptance(rules, couples, layer, epoch)
    return tables | {"dissolution": np.ravel([layer.dissolution for layer in epoch.layers])}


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
    couples["transmission"] = layer.transmission


def _fill_acceptance(rules: np.void, couples: np.ndarray, layer: Layer, epoch: Epoch) -> None:
    acceptance = layer.acceptance
    rules["boost"], couples["acceptance"] = 1.0, acceptance.table
    if layer.mixing.kind == "held":
        # A fixed W is random meeting, sped up by the largest W, and accepted in proportion to W.
        rules["boost"] = max(layer.mixing.values.max(), 1.0)
        couples["acceptance"] *= layer.mixing.values / rules["boost"]
    rules["experience_q"] = acceptance.experience_q or 0.0
    rules["gap_mean"], rules["gap_sd"] = acceptance.age_gap or (0.0, 0.0)
    if acceptance.function:
        rules["rule_address"] = compile_rule(acceptance.function, layer.key, epoch.groups.names).address
    male = np.asarray(epoch.groups.male)
    chances = couples["acceptance"] if layer.one_sex else couples["acceptance"][np.ix_(male, ~male)]
    rules["selective"] = any([acceptance.experience_q, acceptance.age_gap, acceptance.function, (chances < 1).any()])
