"""What can happen in a run, judged from which rates are above 0.

Every answer errs towards "it can", so that what is ruled out here surely never happens.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pairmix.arrays import Bools
from pairmix.model import Epoch, Layer, Programme
from pairmix.scenario.core import Scenario


class Reach:
    """Over the whole run. Arrays are over groups, unless said."""

    def __init__(self, scenario: Scenario) -> None:
        epochs, self.run = scenario.epochs, scenario.run
        groups, self._traits = scenario.model.groups, [epoch.traits for epoch in epochs]
        self.moves = _ever([epoch.groups.moves for epoch in epochs])  # (G, G)
        feeds = self.moves | _ever([epoch.groups.recruits for epoch in epochs])
        self.present = _closure(_ever([groups.size, *(epoch.groups.entry for epoch in epochs)]), feeds)
        self.has_turnover = any(epoch.age or _ever([epoch.groups.exit, epoch.groups.entry]).any() for epoch in epochs)
        self.has_turnover |= any(epoch.groups.recruits.any() or epoch.traits.switches for epoch in epochs)
        self.looks_back = any(each.look_back and each.notify.any() for epoch in epochs for each in epoch.care)
        self.reads_experience = any(map(scenario.reads_experience, range(len(scenario.layers))))

        self.couples: dict[str, Bools] = {}  # (G, G) for each partnership layer: who can be partners
        for position, layer in enumerate(scenario.model.layers):
            if layer.lasting:
                formed = _ever([self.meetings(epoch, epoch.layers[position]) for epoch in _distinct(epochs, "layers")])
                self.couples[layer.key] = _closure(_closure(formed, self.moves).T, self.moves)
        couples = _ever([np.zeros_like(self.moves), *self.couples.values()])
        self.paired = couples.any(axis=1)
        male = np.zeros_like(self.present) if groups.male is None else groups.male
        self.mothers = couples[:, male].any(axis=1) & ~male

        self.seeded = (
            _ever([scenario.at(0).infection.initial, *(each.groups for each in scenario.imports)]) & self.present
        )
        routes = self.moves.copy()
        for epoch in _distinct(epochs, "layers"):
            for layer in epoch.layers:
                routes |= layer.transmits & self.partners(epoch, layer)
        self.infected = _closure(self.seeded, routes)
        infections = [epoch.infection for epoch in epochs]
        progresses = _ever([infection.exit_by_infection_age.peak() for infection in infections])
        self.aids = _closure(progresses & self.infected, self.moves)
        self.stages = dict(zip(scenario.model.infection.stages, self._stages(scenario), strict=True))

    def _stages(self, scenario: Scenario) -> Bools:
        first, epochs = scenario.at(0).infection, scenario.epochs
        seeds = [first.initial_stage[self.present], *(each.stages[each.groups] for each in scenario.imports)]
        ways = _ever([epoch.stage_offspring | epoch.stage_changes for epoch in _distinct(epochs, "infection", "care")])
        return _closure(np.vstack(seeds).sum(axis=0) > 0, ways)

    @cached_property
    def levels(self) -> dict[str, bool]:
        """Whether anyone can have each level, by "TRAIT.LEVEL"."""
        first = self._traits[0]
        ways = np.zeros((first.profiles,) * 2, bool)
        for switch in (switch for traits in self._traits for switch in traits.switches):
            ways[np.arange(first.profiles), switch.after] = True
        reached = _closure(_ever([traits.share[self.present].any(axis=0) for traits in self._traits]), ways)
        reached = reached.reshape(*map(len, first.levels), first.classes)
        return {
            f"{name}.{level}": bool(reached.take(position, axis=axis).any())
            for axis, (name, levels) in enumerate(zip(first.names, first.levels, strict=True))
            for position, level in enumerate(levels)
        }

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
    name: str = ""  # of the group, stage, programme or level that the key belongs to

    @cached_property
    def layer(self) -> Layer:
        """The layer that the key belongs to."""
        return next(layer for layer in self.epoch.layers if layer.key == self.layer_key)

    @cached_property
    def programme(self) -> Programme | None:
        """The programme that the key belongs to, if anyone visits it now."""
        return next((programme for programme in self.epoch.care if programme.name == self.name), None)

    @cached_property
    def active(self) -> Bools:
        """The groups that can take part in the layer's meetings."""
        return self.reach.active(self.epoch, self.layer)

    @cached_property
    def partners(self) -> Bools:
        """The pairs of groups that the layer can join, shape (G, G)."""
        return self.reach.partners(self.epoch, self.layer)


def _distinct(epochs: Sequence[Epoch], *parts: str) -> Iterable[Epoch]:
    """One for each value of these parts. Epochs share the parts that a change left alone."""
    return {tuple(getattr(epoch, part) for part in parts): epoch for epoch in epochs}.values()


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
