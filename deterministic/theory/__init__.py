"""The representation theorem, the named solutions of the mixing problem, and measures of mixing."""

from deterministic.theory.adjusted import connected_flow
from deterministic.theory.axioms import check_axioms
from deterministic.theory.connected import (
    Existence,
    activity_adjusted,
    existence,
    free_parameters,
    phi_adjusted,
    separable,
)
from deterministic.theory.equivalent import equivalent_phi, unit_interval_phi
from deterministic.theory.graphs import to_adjacency, to_graph
from deterministic.theory.measures import assortativity, correlation, gupta_q
from deterministic.theory.named import (
    convex_combination,
    neighbourhood,
    preferred,
    proportionate,
    selective,
    selective_in_one_trait,
    structured,
)
from deterministic.theory.solution import MixingSolution, from_phi, from_separate_phi

__all__ = [
    "Existence",
    "MixingSolution",
    "activity_adjusted",
    "assortativity",
    "check_axioms",
    "connected_flow",
    "convex_combination",
    "correlation",
    "equivalent_phi",
    "existence",
    "free_parameters",
    "from_phi",
    "from_separate_phi",
    "gupta_q",
    "neighbourhood",
    "phi_adjusted",
    "preferred",
    "proportionate",
    "selective",
    "selective_in_one_trait",
    "separable",
    "structured",
    "to_adjacency",
    "to_graph",
    "unit_interval_phi",
]
