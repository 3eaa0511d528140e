"""Which scenarios have a twin, and how large and how fine it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deterministic.equations.grid import Grid
from deterministic.equations.layout import FIRST_EXPERIENCE, Layout, infects_partners
from deterministic.equations.measured import MeasuredLayer, without_rules
from deterministic.equations.resolution import coarsest_step, grid_of
from deterministic.equations.scope import places, require_equations, require_room
from pairmix import limits
from pairmix.model import Epoch
from pairmix.recording import Recording
from pairmix.scenario import Scenario

_FIXED_COST = 15_000
_LIFETIMES = 16  # after this many mean stays, about one in ten million is left


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario to be solved, under its own rules or under measured ones."""

    scenario: Scenario
    source: str = "ode"
    measured: Sequence[MeasuredLayer] | None = None
    start: Recording | None = None

    @cached_property
    def epochs(self) -> tuple[Epoch, ...]:
        """The epochs whose equations are solved."""
        return tuple(map(without_rules, self.scenario.epochs)) if self.measured else self.scenario.epochs

    @property
    def follows_all_experience(self) -> bool:
        """Whether the classes of experience must grow to hold the busiest people."""
        return any(map(self.scenario.reads_experience, range(len(self.scenario.layers))))

    @property
    def longest_infection(self) -> float:
        """How long anyone can have been infected."""
        return self.scenario.run.duration if self.scenario.is_seeded else 0.0

    def grid(self, step: float) -> Grid:
        """The grid with cohorts of about this width."""
        return grid_of(self.scenario.epochs, step, self.longest_infection)

    def layout(self, grid: Grid) -> Layout:
        """The layout at time 0, with the fewest classes of experience that it can start with."""
        return replace(self._layout, grid=grid if self._layout.reached.any() else Grid(grid.age))

    @cached_property
    def _layout(self) -> Layout:
        scenario = self.scenario
        # The burn-in follows the scenario's rules, whose pairs are among those that measured rules allow.
        first, imports = scenario.at(0).infection, scenario.imports
        seeds = first.initial[:, None] * first.initial_stage + sum(
            each.groups[:, None] * each.stages for each in imports
        )
        layout = Layout.of(self.epochs, Grid(), seeds.sum(axis=1) > 0, seeds.sum(axis=0) > 0)
        edges = [max(layer.experience_edges or (0,)) for layer in self.measured or ()] or [0] * len(scenario.layers)
        readers = [index for index, edge in enumerate(edges) if edge > 0 or scenario.reads_experience(index)]
        return replace(
            layout,
            # Measured activity and imports can differ between groups that the scenario's rules do not tell apart.
            partner_group=np.arange(len(scenario.groups)) if self.measured or imports else layout.partner_group,
            seeded_at=tuple(sorted({0.0, *(each.at for each in imports)})),
            experience=max(FIRST_EXPERIENCE if self.follows_all_experience else 1, max(edges, default=0) + 1),
            partner_experience=bool(layout.reached.any()) and any(map(self._can_infect_partners, readers)),
        )

    def largest_layout(self, grid: Grid) -> Layout:
        """The layout with as many classes of experience as the run is expected to need."""
        layout = self.layout(grid)
        if not self.follows_all_experience:
            return layout
        return replace(layout, experience=max(layout.experience, _most_partners(self.scenario)))

    def evaluation_cost(self, layout: Layout) -> float:
        """What one evaluation of the equations costs, with its share of the recording, in units of one unknown."""
        groups, cohorts, _, experiences = layout.shape
        sides = [places(layout, self.scenario.epochs) * experiences / 2]
        sides += [
            groups * cohorts * layer.shape(self.scenario.model)[2] for layer in self.measured or () if layer.by_age
        ]
        return _FIXED_COST + layout.size + max(sides) ** 2 / 2

    def require_room(self, grid: Grid) -> None:
        """Raise LimitError if the problem is too large to solve on `grid`."""
        scenario, layout = self.scenario, self.largest_layout(grid)
        require_room(layout, scenario.epochs)
        bands = len(scenario.model.age.band_names) if scenario.model.age else 1
        cells = sum(
            (len(scenario.groups) * bands * (layout.experience if scenario.reads_experience(index) else 1)) ** 2
            // (1 if layer.one_sex else 4)
            for index, layer in enumerate(scenario.model.layers)
        )
        limits.require_memory(
            64.0 * cells * scenario.run.windows, "The twin's mixing tables", "Raise run.record_every."
        )

    def _can_infect_partners(self, index: int) -> bool:
        return any(infects_partners(epoch.layers[index]) for epoch in self.scenario.epochs)


def require_twin(scenario: Scenario) -> None:
    """Raise NoTwinError if the scenario has no twin, or LimitError if it is too large to solve. Solves nothing."""
    require_equations(scenario.epochs)
    problem = Problem(scenario)
    problem.require_room(problem.grid(coarsest_step(scenario.epochs, problem.longest_infection)))


def _most_partners(scenario: Scenario) -> int:
    """About how many partners the busiest people have by the end, were every meeting to succeed."""
    run, age = scenario.run, scenario.model.age
    ends = [*(epoch.start for epoch in scenario.epochs[1:]), run.duration]
    partners = np.zeros(len(scenario.groups))
    for epoch, end in zip(scenario.epochs, ends, strict=True):
        stay = min(end - epoch.start, age.leave - age.enter) if age else end - epoch.start
        stays = stay / np.maximum(1, stay * epoch.groups.exit / _LIFETIMES)
        for layer in epoch.layers:
            rate = layer.activity * layer.acceptance.table.max(axis=1) * epoch.traits.activity.max(axis=1)
            if layer.lasting:
                ending = layer.dissolution.max(axis=1) + 2 * epoch.groups.exit + 1 / stay
                rate = rate * ending / (rate + ending)
            partners += rate * stays
    return int(partners.max()) + 1
