"""Steady states of the twin, and the threshold for an infection to invade one."""

from deterministic.steady.endemic import EndemicState, endemic_state
from deterministic.steady.invasion import Threshold
from deterministic.steady.thresholds import threshold

__all__ = ["EndemicState", "Threshold", "endemic_state", "threshold"]
