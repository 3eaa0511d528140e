"""One run of a scenario at one draw, by the twin or by the individuals, as cheaply as it can be had."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.simulation import one_replicate
from compare.measures.concurrency import is_concurrent
from deterministic.twin import require_twin
from deterministic.twin.problem import Problem
from deterministic.twin.solving import default_step, solve_once
from deterministic.twin.tally import Detail
from pairmix.errors import InputError, suggest
from pairmix.recording import Recording
from pairmix.scenario import Scenario

_MOST_UNKNOWNS = 100_000  # beyond which a solve costs more than several replicates do


@dataclass(frozen=True)
class Source:
    """`name` is "ode" or "abm". Every draw of the twin is solved on one grid, so that its results vary smoothly."""

    name: str
    seed: int
    step: float | None = None

    @classmethod
    def chosen(cls, scenario: Scenario, name: str | None, seed: int, step: float | None) -> "Source":
        """By default the twin, if every arm has one that is exact and not very large."""
        if name not in (None, "ode", "abm"):
            raise InputError(f"There is no source '{name}'. {suggest(str(name), ['ode', 'abm'])}")
        try:
            for each in (scenario, *scenario.arms.values()) if name != "abm" else ():
                require_twin(each)
        except InputError:
            if name:
                raise
            name = "abm"
        if name == "abm":
            return cls(name, seed)
        problem, step = Problem(scenario), step or default_step(scenario)
        is_large = problem.largest_layout(problem.grid(step or np.inf)).size > _MOST_UNKNOWNS
        return cls("abm", seed) if name is None and (is_large or is_concurrent(scenario)) else cls("ode", seed, step)

    def run(self, scenario: Scenario, number: int, detail: Detail = Detail.FLOWS) -> Recording:
        """The individuals' random numbers depend on the seed and the `number` alone."""
        if self.name == "abm":
            return one_replicate(scenario, int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0]))
        return solve_once(scenario, self.step, detail)


def at_draw(scenario: Scenario, values: dict[str, Any]) -> Scenario:
    """The scenario with a draw's values. A parameter that only a dropped arm or change used is passed over."""
    parameters = {f"parameters.{name}" for name in scenario._written.get("parameters", {})}
    kept = {path: value for path, value in values.items() if path in parameters or not path.startswith("parameters.")}
    return scenario.with_values({path: float(f"{value:.14g}") for path, value in kept.items()})
