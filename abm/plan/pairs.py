"""Tables for partnerships: the roster of every kind, and their hazards of ending by their own age."""

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from abm.plan.kinds import age_span
from abm.plan.life import is_one
from pairmix.arrays import Floats
from pairmix.model import Epoch, Layer


def pair_tables(epoch: Epoch, kinds: np.ndarray, rosters: Rosters) -> dict[str, np.ndarray]:
    """The roster by lasting layer and each partner's kind, and each roster's least rate of dissolution."""
    lasting = [layer for layer in epoch.layers if layer.lasting]
    numbers = np.zeros((len(lasting), len(kinds), len(kinds)), np.int16)
    for own, layer in zip(numbers, lasting, strict=True):
        own[:] = rosters.open_for(_bound(layer, epoch, kinds))
    least = np.full(len(rosters), np.inf)
    for own, layer in zip(numbers, lasting, strict=True):
        rates = _by_kinds(layer.dissolution * is_one(layer.dissolution_by_age), layer, kinds)
        np.minimum.at(least, own[own != records.NOBODY], rates[own != records.NOBODY])
    return {"pair_rosters": numbers, "least_dissolution": least}


def _by_kinds(dissolution: Floats, layer: Layer, kinds: np.ndarray) -> Floats:
    """Rates by two groups, as the rates at which a roster ends the partnerships of two kinds."""
    group, infected = kinds["group"], kinds["infected"].astype(int)
    is_timed = layer.dissolution_by_duration is not None
    return dissolution[group[:, None], group] * layer.dissolution_factor[infected[:, None], infected] * (not is_timed)


def _bound(layer: Layer, epoch: Epoch, kinds: np.ndarray) -> Floats:
    """The most that dissolution, transmission and joint recovery can add up to."""
    infection, ages, group, infected = epoch.infection, age_span(epoch), kinds["group"], kinds["infected"].astype(int)
    bound = _by_kinds(_highest_dissolution(layer, epoch), layer, kinds)
    bound += infection.joint_recovery * np.outer(infected, infected)

    infector = infection.infectivity_by_infection_age.peak() * infection.infectivity_by_age.peak(*ages)
    risk = layer.transmission * np.outer(infector, infection.susceptibility_by_age.peak(*ages))
    risk = risk[group[:, None], group] * np.outer(kinds["infectivity"], kinds["susceptibility"])
    can_pair = (np.arange(len(kinds)) != records.VACANT) & (kinds["stage"] < len(infection.stages))
    male = None if layer.one_sex else np.asarray(epoch.groups.male)[group]
    sides = (can_pair, can_pair) if male is None else (can_pair & male, can_pair & ~male)
    return (bound + risk + risk.T) * np.outer(*sides)


def _highest_dissolution(layer: Layer, epoch: Epoch) -> Floats:
    by_age = layer.dissolution_by_age.peak(*age_span(epoch))
    return layer.dissolution * (by_age[:, None] + by_age) / 2


def ending_bound(layer: Layer, epoch: Epoch) -> float:
    """The most that the layer's hazard by duration is multiplied by; 0 without one."""
    if layer.dissolution_by_duration is None:
        return 0.0
    return float(_highest_dissolution(layer, epoch).max() * layer.dissolution_factor.max())


def ending_tables(epoch: Epoch) -> dict[str, np.ndarray]:
    """Each layer's rates of dissolution, and the straight pieces of its hazard by duration."""
    curves = {index: curve for index, layer in enumerate(epoch.layers) if (curve := layer.dissolution_by_duration)}
    starts = {index: np.union1d(0, curve.x) for index, curve in curves.items()}
    shape = (len(epoch.layers), 1 + max(map(len, starts.values()), default=0))
    ages, areas, lines = np.full(shape, np.inf), np.full(shape, np.inf), np.zeros(shape, records.LINE)
    for index, curve in curves.items():
        own, heights = starts[index], curve(starts[index])[0]
        ages[index, : len(own)], areas[index, : len(own)] = own, curve.integral(own)[0]
        lines["at_birth"][index, : len(own)] = heights
        lines["slope"][index, : len(own) - 1] = (curve.before(own[1:])[0] - heights[:-1]) / np.diff(own)
    rates = np.ravel([layer.dissolution for layer in epoch.layers])
    is_timed = np.repeat([index in curves for index in range(shape[0])], len(epoch.groups.names) ** 2).astype(bool)
    tables = {"dissolution": rates * ~is_timed, "timed_dissolution": rates * is_timed}
    return tables | {"hazard_ages": ages, "hazard_areas": areas, "hazard_lines": lines}
