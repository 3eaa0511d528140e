"""Fitting a scenario to data, and carrying what stays unknown through to its results."""

from compare.calibration.calibration import Calibration, calibrate
from compare.calibration.projection import Projection, project
from compare.calibration.sensitivity import Sensitivity, sensitivity

__all__ = ["Calibration", "Projection", "Sensitivity", "calibrate", "project", "sensitivity"]
