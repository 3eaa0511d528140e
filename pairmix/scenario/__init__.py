"""The scenario: forgiving keys, resolved once into the explicit model of `pairmix.model`.

`files` reads the TOML, and `inline` the files that it names. `Scenario`, in `core`, then fills in the `parameters`.
`resolve` reads each table by its keys in `schema`, and `timeline` does so again after each change, for a model of each
epoch. `paths` edits the written keys for changes, sweeps and --set, and `slips` warns of what can have no effect.
"""

from pairmix.scenario.core import Scenario
from pairmix.scenario.files import ScenarioLike, as_scenario, examples, load, scenario_schema

__all__ = ["Scenario", "ScenarioLike", "as_scenario", "examples", "load", "scenario_schema"]
