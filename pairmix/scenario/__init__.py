"""The scenario: forgiving keys, resolved once into the explicit model of `pairmix.model`."""

from pairmix.scenario.core import Scenario
from pairmix.scenario.files import ScenarioLike, as_scenario, examples, load

__all__ = ["Scenario", "ScenarioLike", "as_scenario", "examples", "load"]
