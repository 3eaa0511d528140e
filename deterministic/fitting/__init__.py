"""Fit phi to tables of partnerships."""

from deterministic.fitting.fit import fit_phi
from deterministic.fitting.recorded import pool_experience
from deterministic.fitting.result import PhiFit

__all__ = ["PhiFit", "fit_phi", "pool_experience"]
