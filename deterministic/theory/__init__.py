"""The representation theorem and the named solutions of the mixing problem."""

from deterministic.theory.adjusted import connected_flow

__all__ = ["connected_flow"]
