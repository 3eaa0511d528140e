"""The individual-level side: an exact simulation, person by person, in continuous time."""

from abm.cost import Estimate, estimate
from abm.runs import Runs
from abm.simulation import simulate, simulate_sweep

__all__ = ["Estimate", "Runs", "estimate", "simulate", "simulate_sweep"]
