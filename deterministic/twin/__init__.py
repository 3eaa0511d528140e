"""The twin: a scenario's large-population limit.

`solving` is the way in, and `refinement` chooses a grid. Each of the `passes` on a grid is a `march` through time, of
which a `census` counts the people. A `tally` adds up outcomes and partnerships, in that pass or once they are read.
"""

from deterministic.equations.measured import MeasuredLayer
from deterministic.steady import EndemicState, Threshold, endemic_state, threshold
from deterministic.twin.problem import require_twin
from deterministic.twin.solution import Solution
from deterministic.twin.solving import solve, solve_in_detail, solve_measured
from deterministic.twin.tally import Detail

__all__ = [
    "Detail",
    "EndemicState",
    "MeasuredLayer",
    "Solution",
    "Threshold",
    "endemic_state",
    "require_twin",
    "solve",
    "solve_in_detail",
    "solve_measured",
    "threshold",
]
