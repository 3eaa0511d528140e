"""Tables for each layer's meetings."""

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from abm.plan.life import age_span, with_aids_stage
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


def layer_tables(epoch: Epoch, rosters: Rosters) -> dict[str, np.ndarray]:
    """Each layer's rules, and the rosters of those who seek partners in it."""
    layers, (groups, stages) = len(epoch.layers), epoch.infection.start.shape
    tables = {
        "layers": np.zeros(layers, records.LAYER),
        "offers": np.zeros((layers, groups, stages + 1, 2), records.OFFER),
        "seekers": np.zeros((layers, groups), records.SEEKERS),
        "couples": np.zeros((layers, groups, groups), records.COUPLE),
    }
    for index, layer in enumerate(epoch.layers):
        rules, offers, seekers, couples = (table[index] for table in tables.values())
        rules["index"] = index
        _fill_mixing(rules, couples, seekers, layer)
        _fill_acceptance(rules, couples, layer, epoch)
        _fill_offers(rules, offers, layer, epoch)
        _open_rosters(rules, offers, seekers, layer, epoch, rosters)
    return tables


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
    couples["dissolution"], couples["transmission"] = layer.dissolution, layer.transmission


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
    rules["selective"] = bool(layer.by_experience or acceptance.age_gap or (chances < 1).any())


def _fill_offers(rules: np.void, offers: np.ndarray, layer: Layer, epoch: Epoch) -> None:
    by_stage = with_aids_stage(epoch.infection.activity)
    offers["availability"] = np.stack([by_stage, by_stage * layer.while_paired[:, None]], axis=-1)
    offers["demand"] = offers["availability"] * layer.activity[:, None, None]
    rules["by_age"] = (layer.activity_by_age.y != 1).any()
    rules["max_partners"] = (layer.max_partners or 0) if layer.while_paired.any() else 0


def _open_rosters(
    rules: np.void, offers: np.ndarray, seekers: np.ndarray, layer: Layer, epoch: Epoch, rosters: Rosters
) -> None:
    bound = offers["demand"] * layer.activity_by_age.peak(*age_span(epoch))[:, None, None]
    men = np.zeros(len(bound), bool) if layer.one_sex else np.asarray(epoch.groups.male)
    for edge, side in (("first", np.flatnonzero(men)), ("middle", np.flatnonzero(~men))):
        rules[edge] = len(rosters)
        for groups in side[:, None] if rules["mixing"] >= records.PREFERRED else [side]:
            seekers["first"][groups] = len(rosters)
            offers["roster"][groups] = rosters.open_for(bound[groups])
            seekers["end"][groups] = len(rosters)
    rules["end"] = len(rosters)
    seeking = bound > 0
    at_bound = np.allclose(bound[seeking], np.array(rosters.bounds)[offers["roster"][seeking]], rtol=1e-13, atol=0)
    rules["even"] = at_bound and not rules["by_age"] and not layer.popularity
