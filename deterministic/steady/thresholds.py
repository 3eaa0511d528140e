"""A scenario's threshold, with that of each strain."""

from dataclasses import replace

from deterministic.equations.scope import require_equations
from deterministic.steady.invasion import Threshold, invasion
from deterministic.steady.states import warn_if_rough
from deterministic.steady.strains import strain_thresholds
from pairmix.scenario import ScenarioLike, as_scenario


def threshold(scenario: ScenarioLike) -> Threshold:
    """R0, the growth rate and the infection-free steady state, with the parameters before any change.

    The scenario may be an example's name or a path. Raises NoTwinError if it has no twin.
    """
    scenario = as_scenario(scenario)
    require_equations([scenario.model])
    result = invasion(scenario)[0]
    warn_if_rough("R0", result.error)
    strains = strain_thresholds(scenario.model) if scenario.model.infection.has_strains else None
    free = None if result.infection_free is None else result.infection_free.copy()
    return replace(result, infection_free=free, strains=strains)
