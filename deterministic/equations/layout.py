"""Which distinctions between people the equations must keep, and how many unknowns that makes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from deterministic.equations.grid import Axis, Grid
from pairmix.arrays import Bools, Ints
from pairmix.model import Epoch, Layer

FIRST_EXPERIENCE = 32  # classes to start with, where a rule reads experience


@dataclass(frozen=True, eq=False)
class Layout:
    """Cells that can never hold anyone are left out, so that rounding errors cannot start an epidemic there."""

    grid: Grid
    populated: Bools  # (G,) groups that ever have people
    reached: Bools  # (G,) groups that the infection can reach
    can_pair: Bools  # (partnership layers, G, G)
    infected: Bools  # (S,) by stage
    has_aids: bool
    experience: int = 1  # classes; the last holds everyone with at least that many partners
    partner_experience: bool = False

    @classmethod
    def of(cls, epochs: Sequence[Epoch], grid: Grid, seeded: Bools) -> "Layout":
        """The layout for a run through `epochs`, in which the `seeded` groups start with infection."""
        first = epochs[0]
        groups = len(first.groups.names)
        moves = np.any([epoch.groups.moves > 0 for epoch in epochs], axis=0)
        leads_to = _closure(moves)
        populated = ((first.groups.size > 0) | np.any([epoch.groups.entry > 0 for epoch in epochs], axis=0)) @ leads_to
        meets = np.zeros((len(first.layers), groups, groups), bool)
        passes_on = np.zeros_like(meets)
        for epoch in epochs:
            for index, layer in enumerate(epoch.layers):
                meets[index] |= _can_form(layer)
                passes_on[index] |= layer.transmission > 0
        meets &= np.outer(populated, populated)
        lasting = np.array([layer.lasting for layer in first.layers], bool)
        if moves.any():
            meets[lasting] = leads_to.T.astype(float) @ meets[lasting] @ leads_to > 0
        reached = (seeded & populated) @ _closure(moves | (meets & passes_on).any(axis=0))
        has_aids = any(epoch.infection.has_aids for epoch in epochs)
        layout = cls(grid, populated, reached, meets[lasting], first.infection.infected, has_aids)
        return layout if reached.any() else layout.uninfected()

    def uninfected(self) -> "Layout":
        """The same population with the susceptible stage alone."""
        return replace(
            self,
            grid=replace(self.grid, infection=Axis()),
            reached=np.zeros_like(self.reached),
            infected=self.infected[:1],
            has_aids=False,
        )

    @property
    def conditions(self) -> Ints:
        """How many conditions each stage has: if infected, the cohorts of time since infection and the seeds."""
        return np.where(self.infected, self.seed_cohort + 1, 1)

    @property
    def seed_cohort(self) -> int:
        """The position of the seeds among the cohorts of time since infection."""
        return self.grid.infection.count if self.grid.infection.moves else 0

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The classes of people: groups, cohorts of age, conditions, experience."""
        return len(self.populated), self.grid.age.count, int(self.conditions.sum()), self.experience

    @property
    def size(self) -> float:
        """The number of unknowns, worked out without allocating them."""
        _, cohorts, conditions, experience = self.shape
        kinds = float(cohorts) * np.where(self.reached, conditions, self.populated)
        partners = kinds @ self.can_pair.sum(axis=0) * (experience if self.partner_experience else 1)
        return float(experience * kinds @ (1 + partners) + self.has_aids * cohorts * self.reached.sum())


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


def _closure(edges: Bools) -> Bools:
    """Whether a path of any length, 0 included, leads from the row to the column."""
    return np.isfinite(shortest_path(edges.astype(float), unweighted=True))
