"""The twin: a scenario's large-population limit."""

from deterministic.equations.measured import MeasuredLayer
from deterministic.steady import EndemicState, Threshold, endemic_state, threshold
from deterministic.twin.problem import require_twin
from deterministic.twin.solution import Solution
from deterministic.twin.solving import solve, solve_measured

__all__ = [
    "EndemicState",
    "MeasuredLayer",
    "Solution",
    "Threshold",
    "endemic_state",
    "require_twin",
    "solve",
    "solve_measured",
    "threshold",
]
