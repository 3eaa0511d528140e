"""The scenario: forgiving keys, resolved once into the explicit model of `pairmix.model`."""

from pairmix.scenario.core import Scenario
from pairmix.scenario.files import examples, load

__all__ = ["Scenario", "examples", "load"]
