"""The equations' side: the mixing theory, the fit of phi, and a scenario's large-population twin."""

from deterministic import theory
from deterministic.fitting import PhiFit, fit_phi
from deterministic.twin import EndemicState, Solution, Threshold, endemic_state, solve, threshold

__all__ = [
    "EndemicState",
    "PhiFit",
    "Solution",
    "Threshold",
    "endemic_state",
    "fit_phi",
    "solve",
    "theory",
    "threshold",
]
