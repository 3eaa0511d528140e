"""Life expectancy at entry, from the infection-free life table. The default entry follows from it."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from pairmix.arrays import Floats, ratio
from pairmix.model import Age

_PIECES = 4096
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def mean_stay(age: Age, exit_rate: Floats) -> Floats:
    """The mean time that an entrant to each group spends in the population, shape (G,)."""
    edges = np.linspace(age.enter, age.leave, _PIECES + 1)
    # Finer pieces at young ages, where everyone is if the leaving age is distant.
    young = age.enter + (age.leave - age.enter) * np.geomspace(1e-12, 1 / _PIECES, _PIECES // 8)
    knots = [young, age.exit.x, *([] if age.entry_by_age is None else [age.entry_by_age.x])]
    edges = np.union1d(edges, np.clip(np.concatenate(knots), age.enter, age.leave))
    remaining = _remaining_stay(age, exit_rate, edges)
    if age.entry_by_age is None:
        return remaining[:, 0]
    after, before, widths = age.entry_by_age(edges[:-1]), age.entry_by_age.before(edges[1:]), np.diff(edges)
    return ratio((after * remaining[:, :-1] + before * remaining[:, 1:]) @ widths, (after + before) @ widths)


def stay_below(age: Age, exit_rate: Floats, oldest: float) -> Floats:
    """The part of `mean_stay` that is spent under the age `oldest`, shape (G,)."""
    stay = mean_stay(replace(age, leave=oldest), exit_rate)
    if age.entry_by_age is None:
        return stay
    young, old = np.diff(age.entry_by_age.integral([age.enter, oldest, age.leave])).T
    return stay * young / (young + old)


def _remaining_stay(age: Age, exit_rate: Floats, edges: Floats) -> Floats:
    """Expected time left at each of `edges`. Working back from `leave` never divides by survival."""
    widths = np.diff(edges)
    at_edges = age.exit.integral(edges) + np.outer(exit_rate, edges)
    lost = np.diff(at_edges)
    # Nodes follow each piece's mean hazard, so that a piece of constant hazard is exact however long it is.
    dying, nodes = -np.expm1(-lost), (_NODES + 1) / 2
    along = np.where(lost[..., None] > 0, ratio(-np.log1p(-dying[..., None] * nodes), lost[..., None]), nodes)
    ages = edges[:-1, None] + widths[:, None] * along
    inside = np.array([age.exit.of(group).integral(ages[group])[0] for group in range(len(ages))])
    excess = inside + exit_rate[:, None, None] * ages - at_edges[:, :-1, None] - lost[..., None] * along
    lived = np.exp(-excess) @ _WEIGHTS / 2 * widths * ratio(dying, lost, otherwise=1.0)
    backwards = map(zip, lived[:, ::-1].tolist(), np.exp(-lost)[:, ::-1].tolist())
    left = [list(accumulate(pieces, _piece_earlier, initial=0.0)) for pieces in backwards]
    return np.array(left)[:, ::-1]


def _piece_earlier(remaining: float, piece: tuple[float, ...]) -> float:
    lived, survives = piece
    return lived + survives * remaining
