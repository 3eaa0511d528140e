"""The state at time 0 of a scenario that has no twin: the mean of its replicates."""

import numpy as np

from deterministic.equations.ages import in_cohorts
from deterministic.equations.space import Space
from pairmix import outcomes
from pairmix.arrays import Floats, ratio
from pairmix.recording import Recording


def replicates_mean(start: Recording, space: Space) -> tuple[Floats, Floats]:
    """The replicates' mean at time 0, as an uninfected state and the chances of each stage.

    Partners' ages, traits and experience are not recorded together, so they are taken as independent.
    Where people had more partnerships than monogamy can hold, the pairs are thinned until they fit.
    """
    people, paired = (start.counts[name][:, 0].mean(axis=0) for name in ("people", "paired"))
    pairs = _mean_pairs(start, len(space.layout.can_pair))
    band_shares = ratio(paired, paired.sum(axis=1, keepdims=True))
    wanted = pairs.sum(axis=(0, 2))[:, None] * band_shares
    room = np.minimum(ratio(people, wanted, otherwise=1.0).min(axis=1), 1)
    pairs *= np.minimum.outer(room, room)
    singles = (people - pairs.sum(axis=(0, 2))[:, None] * band_shares).clip(0)

    state = np.zeros(space.size)
    state[space.singles] = _over_classes(singles, start, space)[space.own[space.singles]]
    share = _over_classes(band_shares, start, space)
    partner_share, ends = np.bincount(space.as_partner, share), space.ends
    between = pairs[ends.layer, space.group[ends.own], space.group[ends.partner]]
    state[ends.cell] = between * share[ends.own] * partner_share[ends.partner]
    stages = start.by_stage[:, 0].mean(axis=0)
    return state, ratio(stages, stages.sum(axis=1, keepdims=True))


def _mean_pairs(start: Recording, layers: int) -> Floats:
    """Partnership ends at time 0, shape (layers, G, G)."""
    groups = len(start.scenario.groups)
    cells = start.in_progress[start.in_progress["record"] == 0]
    pairs = np.zeros((layers, groups, groups))
    np.add.at(pairs, (cells["layer"], cells["row_group"], cells["column_group"]), cells["pairs"] / start.replicates)
    return pairs + pairs.transpose(0, 2, 1)


def _profile_shares(start: Recording) -> Floats:
    """Shape (G, B, V). Classes of activity are not recorded, and have their own shares."""
    traits = start.scenario.model.traits
    if traits.profiles == 1:
        return np.ones((1, 1, 1))
    people = np.delete(start.ledger[:, 0, outcomes.PEOPLE], outcomes.AIDS, axis=-1).sum(axis=(0, -1)).swapaxes(0, 1)
    levels = ratio(people, people.sum(axis=2, keepdims=True))
    return np.kron(levels, traits.share[0].reshape(-1, traits.classes).sum(axis=0))


def _over_classes(by_band: Floats, start: Recording, space: Space) -> Floats:
    """Spread people (G, B) over an uninfected space's classes, with the experience seen in the first window."""
    seen = np.zeros((*by_band.shape, space.layout.experience))
    spans = start.available
    readers = [layer for layer in range(len(start.scenario.layers)) if start.scenario.reads_experience(layer)]
    spans = spans[(spans["window"] == 0) & spans["layer"].isin(readers)]
    experience = np.minimum(spans["experience"], space.layout.experience - 1)
    np.add.at(seen, (spans["group"], start.bands_of(spans["band"]), experience), spans["person_time"])
    seen[..., 0] += seen.sum(axis=2) == 0
    seen = _profile_shares(start)[..., None] * (seen / seen.sum(axis=2, keepdims=True))[:, :, None]
    people = by_band[..., None] * seen.reshape(*by_band.shape, -1)
    if age := start.scenario.model.age:
        axis = space.layout.grid.age
        by_experience = [
            in_cohorts(age.bands.clip(max=axis.high), part, axis, 0.0) for part in np.moveaxis(people, 2, 0)
        ]
        people = np.stack(by_experience, axis=2)
    return people.ravel()
