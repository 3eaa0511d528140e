"""Putting the individuals and the equations side by side."""

from compare.studies.impact import infections_averted
from compare.studies.study import Study, study
from compare.studies.sweep import Sweep, sweep

__all__ = ["Study", "Sweep", "infections_averted", "study", "sweep"]
