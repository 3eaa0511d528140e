"""The rates that vary with age and time since infection, but not with the state."""

from dataclasses import dataclass

import numpy as np

from deterministic.equations.events import Channel, Events, Flows
from deterministic.equations.grid import Moment
from deterministic.equations.space import Space
from deterministic.equations.traits import Traits, TraitTable
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch, Layer


@dataclass(frozen=True)
class Background:
    """Exits, separations and infections within pairs, at one moment."""

    traits: Traits
    partner_presence: Floats  # (paired cells,)
    loss: Floats  # (cells,) the rate of exits and separations
    caught: Floats  # the rates of `Events.infection_by_partner`
    flows: Flows


class BackgroundTable:
    """Gives the background at any moment of one epoch."""

    def __init__(self, epoch: Epoch, space: Space, events: Events, traits: TraitTable) -> None:
        self._epoch, self._space, self._events, self._traits = epoch, space, events, traits
        self._dissolution = [self._base_dissolution(*pair) for pair in zip(epoch.layers, space.in_layer, strict=False)]
        self._risks = [
            self._base_risk(events.infection_by_partner, space.partner, space.own),
            self._base_risk(events.infection_of_partner, space.own, space.partner),
        ]
        self._latest: tuple[Moment | None, Background] | None = None

    def at(self, moment: Moment) -> Background:
        """The background, which without a grid is worked out only once."""
        key = moment if self._space.layout.grid.moves else None
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._of(self._traits.at(moment))
        return self._latest[1]

    def _of(self, traits: Traits) -> Background:
        space, events = self._space, self._events
        partner = space.partner[space.pairs]
        exits, presence = traits.death + traits.progression, traits.presence[partner]
        ending = exits[partner]
        for base, factor, cells in zip(self._dissolution, traits.dissolution, space.in_layer, strict=True):
            within = slice(cells.start - space.pairs.start, cells.stop - space.pairs.start)
            ending[within] += base * (factor[space.own[cells]] + factor[space.partner[cells]])
        loss = exits[space.own]
        loss[space.pairs] += ending
        loss[space.aids] += self._epoch.infection.aids_exit[space.group[space.own[space.aids]]]
        ill = events.progression.source
        # A single's partner is NOWHERE, which picks the 1 at the end.
        progression = traits.progression[space.own[ill]] * np.append(traits.presence, 1.0)[space.partner[ill]]
        caught, passed = (
            risk * traits.infectivity[infector] * traits.susceptibility[infected]
            for risk, infector, infected in self._risks
        )
        flows = [
            (events.separation, ending * presence + traits.leaving[partner]),
            (events.progression, progression),
            (events.infection_by_partner, caught),
            (events.infection_of_partner, passed),
        ]
        return Background(traits, presence, loss, caught, flows)

    def _base_dissolution(self, layer: Layer, cells: slice) -> Floats:
        """Half of each cell's rate, for the two partners' multipliers by age to be added."""
        space, male = self._space, self._epoch.groups.male
        own, partner = space.own[cells], space.partner[cells]
        is_first = True if male is None else male[space.group[own]]
        first, second = space.infected[np.where(is_first, (own, partner), (partner, own))].astype(int)
        return layer.dissolution[space.group[own], space.group[partner]] * layer.dissolution_factor[first, second] / 2

    def _base_risk(self, channel: Channel, infectors: Ints, exposed: Ints) -> tuple[Floats, Ints, Ints]:
        """The transmission rate in each of the channel's cells, and the classes of the two partners."""
        space = self._space
        infector, infected = infectors[channel.source], exposed[channel.source]
        by_layer = np.reshape(
            [layer.transmission for layer in self._epoch.layers], (-1, space.shape[0], space.shape[0])
        )
        return by_layer[space.layer[channel.source], space.group[infector], space.group[infected]], infector, infected
