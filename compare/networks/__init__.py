"""The network of partnerships, from a run's log or from elsewhere, and virtual surveys of it."""

from compare.networks.network import Network
from compare.networks.reading import read_partnerships
from compare.networks.surveys import survey, survey_sizes
from compare.networks.tree import transmission_tree

__all__ = ["Network", "read_partnerships", "survey", "survey_sizes", "transmission_tree"]
