"""Whether partnerships overlap."""

from deterministic.equations import layout
from pairmix.scenario import Scenario


def is_concurrent(scenario: Scenario) -> bool:
    """Whether anyone can ever hold two lasting partners at once."""
    return any(map(layout.is_concurrent, scenario.epochs))
