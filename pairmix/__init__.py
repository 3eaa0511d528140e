"""What both sides share: the scenario, labelled tables, result files and errors."""

from importlib import metadata as _metadata

from pairmix.errors import InputError, LimitError, NoTwinError, PairmixError, PairmixWarning, RunError
from pairmix.logs import EventLog, load_log
from pairmix.recording import Recording
from pairmix.scenario import Scenario, examples, load, scenario_schema
from pairmix.storage import Results, load_results
from pairmix.tables import MixingTable, read_table
from pairmix.user_rule import Person

__all__ = [
    "EventLog",
    "InputError",
    "LimitError",
    "MixingTable",
    "NoTwinError",
    "PairmixError",
    "PairmixWarning",
    "Person",
    "Recording",
    "Results",
    "RunError",
    "Scenario",
    "examples",
    "load",
    "load_log",
    "load_results",
    "read_table",
    "scenario_schema",
]

try:
    __version__ = _metadata.version("pairmix")
except _metadata.PackageNotFoundError:  # a source tree that was never installed
    __version__ = "0+unknown"
