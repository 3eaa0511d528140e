"""Which questions a report answers, and in what order: the scenario's own comes first."""

import numpy as np

from compare.plots.sources import Drawable, as_results
from compare.reports import epidemic, equations, interventions, mixing, population, sweeps, targets, uncertainty
from compare.reports.parts import NEW_PARAGRAPH, Section, section
from compare.reports.wording import OF_UNCERTAINTY, Finding
from pairmix.scenario import Scenario
from pairmix.storage import Results


def findings(results: Drawable) -> list[Finding]:
    """What the results say, as questions with answers in plain words. The scenario's own question is the first.

    `results` are those of any command, their folder, replicates or a solution. A question that they cannot answer is
    left out.
    """
    return [Finding(each.question, each.answer.replace(NEW_PARAGRAPH, " ")) for each in sections(as_results(results))]


def sections(results: Results) -> list[Section]:
    """Those that have an answer, in order."""
    if results.scenario is None:
        found = [section("What can the table tell?", results.summary["notes"] or ["It leaves nothing to remark on."])]
    elif results.command in OF_UNCERTAINTY:
        found = uncertainty.sections(results, results.scenario)
    elif "sweep" in results.tables:
        found = sweeps.sections(results, results.scenario)
    else:
        found = _of_one_scenario(results, results.scenario)
    return [each for each in found if each.answer]


def _of_one_scenario(results: Results, scenario: Scenario) -> list[Section]:
    asked = [interventions.arms(results, scenario), targets.at_own_values(results)]
    course = [interventions.changes(results, scenario), *epidemic.sections(results, scenario)]
    pairing = [*mixing.sections(results, scenario), population.partners(results, scenario)]
    size, (twin, phi) = population.size(results, scenario), equations.sections(results, scenario)
    if not scenario.has_infection:
        return [*asked, *pairing, size, *twin, *phi]
    if _is_a_test_of_phi(scenario) and "averted" not in results.tables:
        return [*asked, *phi, *pairing, *twin, *course, size]
    return [*asked, *course, size, *pairing, *twin, *phi]


def _is_a_test_of_phi(scenario: Scenario) -> bool:
    """A stated phi, between groups that start out of balance, with the plainest infection.

    A run can give that phi back only as the groups' shares shift, so such a scenario is made for that.
    """
    model, groups = scenario.model, scenario.model.groups
    is_stated = any(layer.mixing.kind == "phi" and layer.mixing.values.any() for layer in model.layers)
    is_plain = not model.age and len(model.infection.stages) == 2 and model.traits.profiles == 1
    growth = (groups.entry - groups.exit * groups.size) / np.maximum(groups.size, 1)
    return bool(is_stated and is_plain and np.ptp(growth) > 1e-9)
