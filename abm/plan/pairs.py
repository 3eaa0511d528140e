"""The roster of every kind of partnership."""

import numpy as np

from abm.engine.records import NOBODY
from abm.plan.bins import Rosters
from abm.plan.life import age_span
from pairmix.arrays import Floats
from pairmix.model import Epoch, Layer


def pair_rosters(epoch: Epoch, rosters: Rosters) -> np.ndarray:
    """By lasting layer and each partner's kind."""
    groups, stages = epoch.infection.start.shape
    bounds = [_bound(layer, epoch) for layer in epoch.layers if layer.lasting]
    chosen = rosters.open_for(np.reshape(bounds, (-1, groups * stages, groups * stages)))
    kinds = 1 + groups * (stages + 1)
    can_pair = np.arange(1, kinds).reshape(groups, stages + 1)[:, :-1].ravel()
    table = np.full((len(bounds), kinds, kinds), NOBODY, np.int16)
    table[:, can_pair[:, None], can_pair] = chosen
    return table


def _bound(layer: Layer, epoch: Epoch) -> Floats:
    """The most that dissolution, transmission and joint recovery can add up to."""
    infection, ages = epoch.infection, age_span(epoch)
    infected = infection.infected.astype(int)
    by_age = layer.dissolution_by_age.peak(*ages)
    dissolution = layer.dissolution * (by_age[:, None] + by_age) / 2
    bound = np.einsum("gh,sr->gshr", dissolution, layer.dissolution_factor[np.ix_(infected, infected)])
    bound += infection.joint_recovery * np.outer(infected, infected)[None, :, None, :]

    infector = infection.infectivity_by_infection_age.peak() * infection.infectivity_by_age.peak(*ages)
    risk = layer.transmission * np.outer(infector, infection.susceptibility_by_age.peak(*ages))
    bound[..., 0] += np.einsum("gh,gs->gsh", risk, infection.infectivity)
    bound[:, 0] += np.einsum("hg,hr->ghr", risk, infection.infectivity)
    if layer.one_sex:
        return bound
    male = np.asarray(epoch.groups.male)
    return bound * np.outer(male, ~male)[:, None, :, None]
