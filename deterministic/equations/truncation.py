"""Which stars to keep under concurrency: an adaptive finite state projection (Munsky and Khammash 2006).

A jump to a star that has no cell does not happen. The error is measured as the share of events that are lost in this
way. It is taken apart for each kind of event, layer and group, and by the infection and lineages in a star, so that a
small core and a rare infection or strain are followed as closely as the rest.
"""

import numpy as np

from deterministic.equations.kernels import SOURCE, TARGET
from deterministic.equations.scope import MAX_STARS
from deterministic.equations.space import EMPTY, Space, Stars
from deterministic.equations.system import System
from deterministic.equations.terms import Event, Jumps
from pairmix import limits
from pairmix.arrays import Floats, Ints, ratio

_LEAST, _MOST = 1e-6, 1e-2  # the shares that may be lost, in a small space and in a large one
_SMALL = 700  # cells. Beyond this the share rises with their cube, to bound the work
_ROOM = 3  # a new space loses this many times less than it may, so that it lasts
_EMPTIED = 1e-3  # people in a group, below which its stars hold little but the solver's errors
_LINEAGE_BITS = 6
_CUTS = 10.0 ** np.arange(-2, -13, -1 / 3)


def allowed_loss(cells: int) -> float:
    """The share of any kind of event that a space of this size may lose."""
    return float(np.clip(_LEAST * (cells / _SMALL) ** 3, _LEAST, _MOST))


class Truncation:
    """The events of a system that are lost, at the rates of its last `look`."""

    def __init__(self, system: System) -> None:
        self._system, self._space, terms = system, system.space, system.terms
        space, stars = system.space, Stars.joined([system.space.stars, terms.frontier])
        self._holds = space.with_any(space.infected, stars).astype(int)  # a bit for infection, and for each lineage
        for number, stages in enumerate(space.layout.lineages):
            self._holds |= space.with_any(stages[space.stage], stars) << 1 + number % _LINEAGE_BITS
        holdings = 2 << min(len(space.layout.lineages), _LINEAGE_BITS)
        self._shape = (len(Event), len(space.layout.can_pair) + 1, space.shape[0], holdings)
        moving = terms.jumps.take(terms.jumps.event != Event.EXIT)
        self._terms = np.concatenate([moving.terms, terms.blocked.terms])
        self._kinds = np.concatenate([self._kinds_of(moving), self._kinds_of(terms.blocked)])
        self._by_kind = self._terms.copy()
        self._by_kind[:, TARGET] = 2 * self._kinds + (np.arange(len(self._terms)) >= len(moving.terms))

    def flows(self, state: Floats) -> tuple[Floats, Floats]:
        """For each kind, the events per unit time that are lost, and all of them."""
        flows = self._system.summed(self._by_kind, self._counted(state), 2 * int(np.prod(self._shape)))
        return flows[1::2], flows[::2] + flows[1::2]

    def is_enough(self, lost: Floats, every: Floats) -> bool:
        """Whether `flows` are within what the space may lose."""
        return bool((lost <= allowed_loss(self._space.size) * every).all())

    def resized(self, state: Floats, *, shed: bool) -> tuple[Space, Floats]:
        """The state in a space of the stars that most people enter or are in. Only if `shed` is set do any go."""
        space, state, target = self._space, state.clip(0), self._terms[:, TARGET]
        counted = self._counted(state)
        flow = self._system.rates_of(self._terms) * counted[self._terms[:, SOURCE]]
        share = ratio(flow, np.bincount(self._kinds, flow)[self._kinds])
        alike = self._shape[3] * space.own_group + self._holds[: space.size]
        held = ratio(counted, np.bincount(alike, counted)[alike])
        score = np.bincount(target, share, len(self._holds)).astype(float)
        score[: space.size] += held if shed else np.inf
        for cut in _CUTS:
            kept = score >= cut
            lost = max(np.bincount(self._kinds, share * ~kept[target]).max(), held @ ~kept[: space.size])
            if lost * _ROOM <= allowed_loss(kept.sum()):
                break
        remedy = "Use fewer groups, layers or stages, set `max_partners`, or simulate the individuals."
        limits.require_at_most(kept.sum(), MAX_STARS, "unknowns in the twin under concurrency", remedy)
        wider = Space(space.layout, Stars.joined([space.stars, self._system.terms.frontier]).take(kept))
        return wider, wider.state_of(space.stars, state)

    def _counted(self, state: Floats) -> Floats:
        groups, people = self._space.own_group, np.maximum(state, 0)
        return people * (np.bincount(groups, people) >= _EMPTIED)[groups]

    def _kinds_of(self, jumps: Jumps) -> Ints:
        source, target = jumps.terms[:, SOURCE], jumps.terms[:, TARGET]
        layer = np.where(jumps.slot == EMPTY, 0, 1 + self._space.layer_and_partner(jumps.slot)[0])
        index = jumps.event, layer, self._space.own_group[source], self._holds[source] | self._holds[target]
        return np.asarray(np.ravel_multi_index(index, self._shape))
