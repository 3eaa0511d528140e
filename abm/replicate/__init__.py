"""One replicate: Python's side of the engine, which owns memory, records, errors and checkpoints."""

from abm.replicate.driver import Replicate, load_engine
from abm.replicate.recorder import Outcome

__all__ = ["Outcome", "Replicate", "load_engine"]
