"""Which distinctions between people the equations must keep, and how many unknowns that makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from deterministic.equations.grid import Axis, Grid
from deterministic.equations.lineages import lineages_of, possible_profiles, reachable, stage_links
from pairmix.arrays import Bools, Ints, ratio
from pairmix.model import Epoch, Layer

FIRST_EXPERIENCE = 32  # classes to start with, where a rule reads experience
_NOT_BY_GROUP = ("infected", "spread", "comes", "after")


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells that can never hold anyone are left out, so that rounding errors cannot start an epidemic there."""

    grid: Grid
    populated: Bools  # (G,) groups that ever have people
    reached: Bools  # (G,) groups that the infection can reach
    can_pair: Bools  # (partnership layers, G, G)
    infected: Bools  # (S,) by stage
    possible: Bools  # (V, S) the profiles and stages that anyone can have
    lineages: Bools  # (n, S) see `lineages_of`
    has_aids: bool
    concurrent: bool
    partner_group: Ints  # (G,) the group that stands for each as a partner
    experience: int = 1  # classes; the last holds everyone with at least that many partners
    partner_experience: bool = False
    seeded_at: tuple[float, ...] = (0.0,)  # the times at which people are infected from outside

    @classmethod
    def of(cls, epochs: Sequence[Epoch], grid: Grid, seeded: Bools, stages: Bools | None = None) -> "Layout":
        """The layout for a run through `epochs`, in which the `seeded` groups are infected from outside.

        They start in these `stages`; by default, in any that a seed or a new case can.
        """
        first = epochs[0]
        groups = len(first.groups.names)
        moves = np.any([epoch.groups.moves > 0 for epoch in epochs], axis=0)
        leads_to = reachable(moves)
        feeds = moves | np.any([epoch.groups.recruits > 0 for epoch in epochs], axis=0)
        populated = (first.groups.size > 0) | np.any([epoch.groups.entry > 0 for epoch in epochs], axis=0)
        populated = populated @ reachable(feeds)
        meets = np.zeros((len(first.layers), groups, groups), bool)
        passes_on = np.zeros_like(meets)
        for epoch in epochs:
            for index, layer in enumerate(epoch.layers):
                meets[index] |= _can_form(layer)
                passes_on[index] |= layer.transmits
        meets &= np.outer(populated, populated)
        lasting = np.array([layer.lasting for layer in first.layers], bool)
        if moves.any():
            meets[lasting] = leads_to.T.astype(float) @ meets[lasting] @ leads_to > 0
        reached = (seeded & populated) @ reachable(moves | (meets & passes_on).any(axis=0))
        has_aids = any(epoch.infection.has_aids for epoch in epochs)
        concurrent = any(map(is_concurrent, epochs))
        partner_group = _first_alike(epochs) if concurrent else np.arange(groups)
        links, offspring = stage_links(epochs)
        if stages is None:
            stages = first.infection.initial_stage.sum(axis=0) + offspring.sum(axis=0) > 0
        stages = (stages @ reachable(links)) | (np.arange(len(links)) == 0)
        infection = first.infection.infected, np.outer(possible_profiles(epochs), stages)
        lineages = lineages_of(first, links, offspring & stages[:, None])
        layout = cls(
            grid, populated, reached, meets[lasting], *infection, lineages, has_aids, concurrent, partner_group
        )
        return layout if reached.any() else layout.uninfected()

    def uninfected(self) -> "Layout":
        """The same population with the susceptible stage alone."""
        return replace(
            self,
            grid=replace(self.grid, infection=Axis()),
            reached=np.zeros_like(self.reached),
            infected=self.infected[:1],
            possible=self.possible[:, :1],
            lineages=self.lineages[:0, :1],
            has_aids=False,
            seeded_at=(0.0,),
        )

    @cached_property
    def key(self) -> tuple:
        """Equal for equal layouts, and hashable."""
        values = (getattr(self, field.name) for field in fields(self))
        return tuple((value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value for value in values)

    @cached_property
    def conditions(self) -> Ints:
        """How many conditions each stage has: if infected, the cohorts of time since infection and the seeds."""
        return np.where(self.infected & self.grid.infection.moves, self.seed_cohort + len(self.seeded_at), 1)

    @property
    def seed_cohort(self) -> int:
        """The position of the seeds among the cohorts of time since infection."""
        return self.grid.infection.count if self.grid.infection.moves else 0

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """The classes of people: groups, cohorts of age, conditions, experience."""
        return (
            len(self.populated),
            self.grid.age.count,
            len(self.possible) * int(self.conditions.sum()),
            self.experience,
        )

    @property
    def size(self) -> float:
        """The number of unknowns, worked out without allocating them. Under concurrency there are more."""
        (_, cohorts, _, experience), profiles = self.shape, self.possible[:, 0].sum()
        conditions = (self.possible @ self.conditions).sum()
        kinds = float(cohorts) * np.where(self.reached, conditions, self.populated * profiles)
        partners = kinds @ self.can_pair.sum(axis=0) * (experience if self.partner_experience else 1)
        return float(experience * kinds @ (1 + partners) + self.has_aids * cohorts * profiles * self.reached.sum())


def is_concurrent(epoch: Epoch) -> bool:
    """Whether anyone can take a second lasting partner."""
    lasting = [layer for layer in epoch.layers if layer.lasting]
    return any(layer.is_concurrent and (layer.max_partners != 1 or len(lasting) > 1) for layer in lasting)


def infects_partners(layer: Layer) -> bool:
    """Whether someone's partner can be infected in this layer. If it reads experience, the partner's then matters."""
    return not layer.lasting and bool(layer.while_paired.any() and layer.transmission.any())


def _can_form(layer: Layer) -> Bools:
    """Which pairs of groups the layer's rules can bring together."""
    active, mixing = layer.activity > 0, layer.mixing
    possible = (layer.acceptance.table > 0) & np.outer(active, active)
    if mixing.kind == "preferred":
        return possible & (np.eye(len(active), dtype=bool) | np.outer(mixing.values < 1, mixing.values < 1))
    return possible & (mixing.values > 0) if mixing.kind == "held" else possible


def _first_alike(epochs: Sequence[Epoch]) -> Ints:
    """For each group, the first that differs from it in nothing but size. As partners they are all one."""
    rows = np.column_stack([np.asarray(values, float) for epoch in epochs for values in _by_group(epoch)])
    _, first, same = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[same.ravel()]


def _by_group(epoch: Epoch) -> Iterator[np.ndarray]:
    """Every value that can tell two groups apart, with a row for each group."""
    groups, itself = epoch.groups, np.arange(len(epoch.groups.names))
    turnover = ratio(groups.entry, groups.size, otherwise=-1.0).round(12) - itself * (groups.size == 0)
    yield from (groups.exit, turnover, itself * groups.moves.any(), itself * 0 if groups.male is None else groups.male)
    yield from (groups.replaces, itself * groups.recruits.any())
    for part in (epoch.infection, epoch.traits, *epoch.routines):
        for name, value in vars(part).items():
            if name not in _NOT_BY_GROUP and isinstance(value := getattr(value, "y", value), np.ndarray):
                yield value.reshape(len(itself), -1)
    for layer in epoch.layers:
        yield from (layer.activity, layer.while_paired, layer.dissolution, layer.acceptance.table)
        yield from (layer.transmission, layer.transmission.T, layer.first_act, layer.first_act.T)
        by_shares = layer.popularity or layer.mixing.kind in ("preferred", "connected")
        yield itself if by_shares else layer.mixing.values
