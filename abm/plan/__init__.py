"""A scenario turned into the engine's tables, once for all of its replicates."""

from abm.plan.plan import Plan, plan_for

__all__ = ["Plan", "plan_for"]
