"""The twin's solution."""

from dataclasses import dataclass
from functools import cached_property

from deterministic.steady import EndemicState, Threshold, endemic_state, threshold
from pairmix.recording import Recording


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Recording):
    """One solution of the equations, recorded as a run of individuals is."""

    step: float | None = None  # the width of the grid's cohorts; None without a grid
    error: float | None = None  # the grid's estimated largest error, as a share of a group's size
    clipped_share: float = 0.0  # with a constant phi: the largest share of partnerships whose W was negative

    @cached_property
    def threshold(self) -> Threshold:
        """The threshold under the scenario's own rules, worked out when first asked for."""
        return threshold(self.scenario)

    @cached_property
    def endemic(self) -> EndemicState:
        """The endemic state under the scenario's own rules, worked out when first asked for."""
        return endemic_state(self.scenario)

    @property
    def r0(self) -> float | None:
        """New cases per case in the infection-free steady state. If None, `threshold.reason` says why."""
        return self.threshold.r0

    @property
    def growth_rate(self) -> float | None:
        """How fast a rare infection grows, per unit time. If None, `threshold.reason` says why."""
        return self.threshold.growth_rate
