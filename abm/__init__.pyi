from .cost import Estimate, estimate
from .runs import Runs
from .simulation import simulate, simulate_sweep

__all__ = ["Estimate", "Runs", "estimate", "simulate", "simulate_sweep"]
