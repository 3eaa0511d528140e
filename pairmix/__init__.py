"""What both sides share: the scenario, labelled tables, result files and errors."""

from pairmix.errors import InputError, LimitError, NoTwinError, PairmixError, PairmixWarning, RunError
from pairmix.scenario import Scenario, examples, load
from pairmix.user_rule import Person

__all__ = [
    "InputError",
    "LimitError",
    "NoTwinError",
    "PairmixError",
    "PairmixWarning",
    "Person",
    "RunError",
    "Scenario",
    "examples",
    "load",
]
