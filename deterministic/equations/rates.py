"""A model's numbers, laid end to end in one vector. The terms of the equations hold only positions in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deterministic.equations.meetings import Rule
from deterministic.equations.space import Space
from pairmix.arrays import Floats, Ints
from pairmix.model import Epoch, Infection, Layer

ONE = 0  # the position of the number 1


@dataclass(eq=False)
class Block:
    """An array within the vector."""

    values: Floats
    start: int

    def __call__(self, *index: Ints | int) -> Ints:
        """The positions in the vector of these entries."""
        return self.start + np.asarray(np.ravel_multi_index(index, self.values.shape))


@dataclass(frozen=True, eq=False)
class LayerRates:
    """One layer's blocks. A status is 0 for the single and 1 for those with a partner; see `meetings.py` for shapes."""

    availability: Block  # (status, G, states)
    eagerness: Block  # (status, G, A, states, E) demand per person
    kernel: Block  # (P, V, P, V)
    near: Block  # (E or 1, G A, K, pools) the demand of partners whom each experience accepts; pools of their own
    near_absent: Block  # (E or 1, G, K, pools) the part of that which has left the oldest cohort
    exposure: Block  # (R, P, E) contacts per unit of demand, each counted by its risk
    contacts: Block  # (P, E) the same by all routes, each counted as 1


class Rates:
    """Shapes use L for partnership layers, G groups, A cohorts of age, S stages, K conditions and C classes.

    Infectious stages that start their infections in the same way share a *route*, of which there are R.

    A block that varies with time or the state starts at 1 wherever it can be above 0. Terms that hold a 0 at
    the start are left out, so models with the same `pattern` of zeros share their terms.
    """

    def __init__(self, epoch: Epoch, space: Space, rules: Sequence[Rule]) -> None:
        self._blocks: list[Block] = []
        self._size = 0
        self._add([1.0])
        self._add_constants(epoch, space)
        self._add_varying(epoch, space)
        self._add_care(epoch, space)
        self.layers = [self._layer(epoch, space, layer, rule) for layer, rule in zip(epoch.layers, rules, strict=True)]
        # What befalls someone from their other partners: infection by each route, joint recovery, and notification
        # by each programme. By layer, own class and partner's.
        classes = space.classes if space.layout.concurrent else 0
        acts = [*[1] * self.routes, epoch.infection.joint_recovery, *self.notify.values.sum(axis=1)]
        self.outside = self._add(np.multiply.outer(acts, np.ones((len(space.layout.can_pair), classes, classes))))
        self.values = np.concatenate([block.values.ravel() for block in self._blocks])
        self.pattern = self.values != 0

    def lay_out(self, products: int) -> None:
        """Make each block a view of `values`, which gains room at its end for so many `products`."""
        self.values = np.append(self.values, np.zeros(products))
        for block in self._blocks:
            block.values = self.values[block.start : block.start + block.values.size].reshape(block.values.shape)

    def _add(self, values: ArrayLike) -> Block:
        block = Block(np.asarray(values, float), self._size)
        self._blocks.append(block)
        self._size += block.values.size
        return block

    def _add_constants(self, epoch: Epoch, space: Space) -> None:
        infection, groups, stages = epoch.infection, space.shape[0], len(space.layout.infected)
        lasting = [layer for layer in epoch.layers if layer.lasting]
        self.saturates = self._add([any(layer.saturation for layer in epoch.layers)])
        self.aids_exit = self._add(infection.aids_exit)
        self.transitions = self._add(infection.transitions[:, :stages, :stages])
        self.moves = self._add(epoch.groups.moves)
        self.joint_recovery = self._add([infection.joint_recovery])
        self.replaces, self.recruits = self._add(epoch.groups.replaces), self._add(epoch.groups.recruits)
        self.transmission = self._add(np.reshape([layer.transmission for layer in lasting], (-1, groups, groups)))
        self.first_act = self._add(np.reshape([layer.first_act for layer in lasting], (-1, groups, groups)))
        # By layer, the two groups, and whether each partner is infected, own side first.
        is_first = np.ones(groups, bool) if epoch.groups.male is None else epoch.groups.male
        endings = [
            layer.dissolution[..., None, None]
            * np.where(is_first[:, None, None, None], layer.dissolution_factor, layer.dissolution_factor.T)
            for layer in lasting
        ]
        self.dissolution = self._add(np.reshape(endings, (-1, groups, groups, 2, 2)))

    def _add_varying(self, epoch: Epoch, space: Space) -> None:
        """The blocks that `Varying` fills."""
        infection, (groups, cohorts, _, _), stages = epoch.infection, space.shape, len(space.layout.infected)
        stage, by_age = space.stage_of_condition, np.ones((groups, cohorts, 1))
        death = epoch.groups.exit[:, None] + infection.exit[:, :stages]
        death = death + epoch.age.exit.peak()[:, None] if epoch.age else death
        progression = np.outer(infection.exit_by_infection_age.y.max(axis=1), space.layout.infected[stage])
        is_oldest = (np.arange(cohorts) == cohorts - 1) & space.layout.grid.age.moves
        self.death = self._add(by_age * death[:, None])  # (G, A, S)
        self.progression = self._add(progression)  # (G, K) to AIDS
        infectivity = _by_state(epoch.traits.infectivity, infection.infectivity[:, :stages])
        self.infectivity = self._add(by_age * infectivity[:, None, space.state_of_condition])  # (G, A, K)
        self.route, starts = _routes(infection, stages)
        self.routes = starts.shape[1]
        # (G, A, V, R, S) susceptibility, times the share of infections that start in each stage.
        susceptibility = by_age * epoch.traits.susceptibility[:, None]
        self.catching = self._add(susceptibility[..., None, None] * starts[:, None, None])
        rates = np.reshape([switch.rate for switch in epoch.traits.switches], (-1, groups, 1))
        self.switching = self._add(rates * np.ones(cohorts))  # (switches, G, A)
        # (side, L, G, A) each partner's part of a pair's `dissolution_by_age`. Where it is flat the own side has all.
        curves = [layer.dissolution_by_age for layer in epoch.layers if layer.lasting]
        sides = np.reshape([(1, 0) if curve.is_flat else (0.5, 0.5) for curve in curves], (-1, 2)).T
        self.restlessness = self._add(np.multiply.outer(sides, by_age[..., 0]))
        # The oldest cohort is kept at its full size while it leaves, and counted by the share that is still
        # present. That spares the equations a rate of leaving that would be infinite at the tick.
        self.presence = self._add(np.ones_like(self.infectivity.values))  # (G, A, K)
        self.absence = self._add(is_oldest)  # (A,) 1 less that
        self.leaving = self._add(is_oldest / space.layout.grid.age.width)  # (A,) how fast it falls

    def _add_care(self, epoch: Epoch, space: Space) -> None:
        """Each block's first axis is the programme."""
        (groups, cohorts, _, _), infected, care = space.shape, space.layout.infected, epoch.care
        stages, states = len(infected), space.layout.possible.size
        visits = [_by_state(epoch.traits.care, np.outer(each.rate, each.comes[:stages])) for each in care]
        visiting = np.reshape(visits, (-1, groups, 1, states)).repeat(cohorts, axis=2)
        sensitivity = np.reshape([each.sensitivity for each in care], (-1, groups, 1, 1))
        treats = np.reshape([each.treats[:, :stages, :stages] for each in care], (-1, groups, stages, stages))
        self.visiting = self._add(visiting)  # (G, A, states)
        self.finding = self._add(visiting * sensitivity * np.resize(infected, states))  # the same, of diagnosis
        self.treats = self._add(treats * infected[:, None])  # (G, S, S)
        self.notify = self._add(np.reshape([each.notify for each in care], (-1, groups)))
        # (G diagnosed, G partner, S) the chance that a partner stays as they are.
        moved = 1 - np.diagonal(treats, axis1=2, axis2=3)
        self.unnotified = self._add(1 - self.notify.values[:, :, None, None] * moved[:, None])

    def _layer(self, epoch: Epoch, space: Space, layer: Layer, rule: Rule) -> LayerRates:
        (groups, cohorts, conditions, experiences), stages = space.shape, len(space.layout.infected)
        levels = int(rule.level[-1]) + 1
        by_state = _by_state(epoch.traits.activity, epoch.infection.activity[:, :stages])
        availability = np.array([by_state, by_state * layer.while_paired[:, None]])
        pools = (experiences if space.layout.partner_experience else levels) if layer.lasting else 0
        contacts = (0 if layer.lasting else rule.places, experiences)
        return LayerRates(
            availability=self._add(availability),
            eagerness=self._add(availability[:, :, None, :, None] * np.ones((cohorts, 1, experiences))),
            kernel=self._add(np.ones((rule.places, levels) * 2)),
            near=self._add(np.ones((len(rule.closeness), groups * cohorts, conditions, pools))),
            near_absent=self._add(np.ones((len(rule.closeness), groups, conditions, pools))),
            exposure=self._add(np.full((self.routes, *contacts), layer.transmission.any())),
            contacts=self._add(np.full(contacts, experiences > 1)),
        )


def _by_state(by_profile: Floats, by_stage: Floats) -> Floats:
    """Values (G, V) times values (G, S), as (G, states)."""
    return (by_profile[:, :, None] * by_stage[:, None]).reshape(len(by_stage), -1)


def _routes(infection: Infection, stages: int) -> tuple[Ints, Floats]:
    """Each of the first `stages` stages' route, and the shares (G, R, S) in which each route's infections start."""
    route, known = np.zeros(stages, int), dict[bytes, tuple[int, int]]()
    for stage in np.flatnonzero(infection.infectivity[:, :stages].any(axis=0)).tolist():
        route[stage] = known.setdefault(infection.transmits[:, stage].tobytes(), (len(known), stage))[0]
    return route, infection.transmits[:, [stage for _, stage in known.values()] or [0], :stages]
