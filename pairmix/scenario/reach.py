"""What can happen in a run, judged from which rates are above 0.

Every answer errs towards "it can", so that what is ruled out here surely never happens.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pairmix.arrays import Bools
from pairmix.model import Epoch, Layer
from pairmix.scenario.core import Scenario


class Reach:
    """Over the whole run. Arrays are over groups, unless said."""

    def __init__(self, scenario: Scenario) -> None:
        epochs, self.run = scenario.epochs, scenario.run
        groups = scenario.model.groups
        self.moves = _ever([epoch.groups.moves for epoch in epochs])  # (G, G)
        self.present = _closure(_ever([groups.size, *(epoch.groups.entry for epoch in epochs)]), self.moves)
        self.has_turnover = any(epoch.age or _ever([epoch.groups.exit, epoch.groups.entry]).any() for epoch in epochs)
        self.reads_experience = any(map(scenario.reads_experience, range(len(scenario.layers))))

        self.couples: dict[str, Bools] = {}  # (G, G) for each partnership layer: who can be partners
        for position, layer in enumerate(scenario.model.layers):
            if layer.lasting:
                formed = _ever([self.meetings(epoch, epoch.layers[position]) for epoch in epochs])
                self.couples[layer.key] = _closure(_closure(formed, self.moves).T, self.moves)
        couples = _ever([np.zeros_like(self.moves), *self.couples.values()])
        self.paired = couples.any(axis=1)
        male = np.zeros_like(self.present) if groups.male is None else groups.male
        self.mothers = couples[:, male].any(axis=1) & ~male

        self.seeded = (scenario.at(0).infection.initial > 0) & self.present
        routes = self.moves.copy()
        for epoch in epochs:
            for layer in epoch.layers:
                routes |= (layer.transmission > 0) & self.partners(epoch, layer)
        self.infected = _closure(self.seeded, routes)
        infections = [epoch.infection for epoch in epochs]
        progresses = _ever([infection.exit_by_infection_age.peak() for infection in infections])
        self.aids = _closure(progresses & self.infected, self.moves)
        stages = _closure(
            _ever([infection.start[self.present].any(axis=0) for infection in infections]),
            _ever([infection.transitions[self.present].any(axis=0) for infection in infections]),
        )
        self.stages = dict(zip(scenario.model.infection.stages, stages, strict=True))

    def active(self, epoch: Epoch, layer: Layer) -> Bools:
        """The groups that can take part in the layer's meetings."""
        if layer.popularity:  # the popular are chosen whether they look for partners or not
            return self.present
        ages = (epoch.age.enter, epoch.age.leave) if epoch.age else (0, 0)
        return self.present & (layer.activity * layer.activity_by_age.peak(*ages) > 0)

    def meetings(self, epoch: Epoch, layer: Layer) -> Bools:
        """The pairs of groups that can meet and accept each other, shape (G, G)."""
        active = self.active(epoch, layer)
        return np.outer(active, active) & (layer.acceptance.table > 0)

    def partners(self, epoch: Epoch, layer: Layer) -> Bools:
        """The pairs of groups that the layer can join, shape (G, G). Partnerships outlast the rules that made them."""
        return self.couples[layer.key] if layer.lasting else self.meetings(epoch, layer)


@dataclass(frozen=True, eq=False)
class Place:
    """Where and when a key acts: from `start` to the next change, and in `layer` if it belongs to one."""

    reach: Reach
    epoch: Epoch
    start: float
    written: frozenset[str]  # the last words of the keys that are not at their defaults
    layer_key: str = ""
    name: str = ""  # of the group or stage that the key belongs to

    @cached_property
    def layer(self) -> Layer:
        """The layer that the key belongs to."""
        return next(layer for layer in self.epoch.layers if layer.key == self.layer_key)

    @cached_property
    def active(self) -> Bools:
        """The groups that can take part in the layer's meetings."""
        return self.reach.active(self.epoch, self.layer)

    @cached_property
    def partners(self) -> Bools:
        """The pairs of groups that the layer can join, shape (G, G)."""
        return self.reach.partners(self.epoch, self.layer)


def _ever(arrays: Sequence[ArrayLike]) -> Bools:
    return np.asarray(np.array(arrays).any(axis=0))


def _closure(start: Bools, steps: Bools) -> Bools:
    """All that can be reached from `start`, along its last axis, by any number of `steps` from row to column."""
    reached, weights = start, steps.astype(np.float32)
    while steps.any() and not np.array_equal(further := reached | (reached @ weights > 0), reached):
        reached = further
        if start.ndim > 1:  # each step costs as much as doubling the stride
            weights = np.minimum(weights + weights @ weights, 1)
    return reached
