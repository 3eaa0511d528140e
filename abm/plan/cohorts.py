"""Which layers propose partners by birth cohort, and the bounds on what two cohorts can do."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from abm.compiler import BLOCK
from abm.engine import records
from abm.plan.kinds import age_span
from pairmix.arrays import Floats, ratio
from pairmix.model import Epoch, Layer

_COUNTS = (4 * BLOCK, 2 * BLOCK, BLOCK)
FEWEST_PEOPLE = 200  # in a cohort. With fewer, ceilings are passed so often that renewing them costs more than it saves
_MOST_KEPT = 0.5  # where a rule may keep more of the meetings than this, proposals would outnumber them
# Ages from `enter` to `leave` touch up to two more cohorts than they span. The rest keeps ticks off any typed time.
_SPARE = 2 + math.pi / 100


@dataclass(frozen=True)
class Cohorts:
    """An epoch's birth cohorts. Without any, `count` is 0."""

    count: int
    width: float
    youngest: int  # how many ticks ago that cohort was born
    nearness: Floats  # (L, C, C) the most that two people's chance, times their activities over the peaks, can be

    @classmethod
    def of(cls, epoch: Epoch, layers: np.ndarray, people: int) -> Self:
        """For a population that starts with so many `people`. Sets `cohort_mask` in the rules of the `layers`."""
        count = next((count for count in _COUNTS if people >= count * FEWEST_PEOPLE), 0)
        nearness = np.zeros((len(layers), count, count))
        if epoch.age and count:
            width = (epoch.age.leave - epoch.age.enter) / (count - _SPARE)
            youngest = math.floor(epoch.age.enter / width - 1e-9)
            ages = np.clip(width * (youngest + np.arange(count) + [[-1], [1]]), *age_span(epoch))
            for index in np.flatnonzero((layers["mixing"] == records.PROPORTIONATE) & layers["selective"]):
                layer = epoch.layers[index]
                active = np.outer(*(_most_active(layer, epoch, ages, male) for male in (True, False)))
                nearness[index] = active * _most_accepted(layer, ages, width, layers["boost"][index])
                layers["cohort_mask"][index] = (count - 1) * (nearness[index].sum() < _MOST_KEPT * active.sum())
            if layers["cohort_mask"].any():
                return cls(count, width, youngest, nearness)
        return cls(0, math.inf, 0, nearness[:, :0, :0].copy())


def _most_active(layer: Layer, epoch: Epoch, ages: Floats, male: bool) -> Floats:
    """For each span of `ages` (2, C): the most that the activity of any group of this sex is, over its peak."""
    curve, groups = layer.activity_by_age, layer.activity > 0
    if not layer.one_sex:
        groups &= np.asarray(epoch.groups.male) == male
    corners = np.union1d(ages, curve.x)
    shares = ratio(np.maximum(curve(corners), curve.before(corners)), curve.peak(*age_span(epoch))[:, None])
    within = (ages[0, :, None] <= corners) & (corners <= ages[1, :, None])
    return (within * shares[groups].max(axis=0, initial=0)).max(axis=1)


def _most_accepted(layer: Layer, ages: Floats, width: float, boost: float) -> Floats:
    """The highest chance that the rules of age give two cohorts, shape (C, C)."""
    ranks = np.arange(ages.shape[1])
    chance = np.ones((len(ranks), len(ranks)))
    if layer.acceptance.age_gap:
        mean, sd = layer.acceptance.age_gap
        gaps = width * (ranks[:, None] - ranks)  # give or take one width
        nearest = np.maximum(np.abs((np.abs(gaps) if layer.one_sex else gaps) - mean) - width, 0)
        chance *= np.exp(-((nearest / sd) ** 2) / 2)
    if table := layer.mixing.age_table:
        first, last = np.searchsorted(table.edges[1:-1], ages, side="right")
        spans = list(map(slice, first, last + 1))
        by_row = np.array([table.ratios[span].max(axis=0) for span in spans])
        chance *= np.column_stack([by_row[:, span].max(axis=1) for span in spans]) / boost
    return chance
