"""Fit phi to tables of partnerships."""

from deterministic.fitting.fit import fit_phi, fit_table
from deterministic.fitting.recorded import experience_labels, pool_experience
from deterministic.fitting.result import PhiFit

__all__ = ["PhiFit", "experience_labels", "fit_phi", "fit_table", "pool_experience"]
