"""R0, growth rates and steady states without a grid."""

from itertools import pairwise

import numpy as np
import pytest
from twin_scenarios import one_sex, totals, two_sexes

from deterministic.twin import endemic_state, solve, threshold

STEADY = "partnerships.steady."
CLOSED = {"groups.men.exit": 0, "groups.women.exit": 0}
STAGES = {
    "early": {"start": 1, "to": {"late": 3, "over": 1}, "infectivity": 2},
    "late": {"to": {"susceptible": 0.3}, "activity": 0.6, "exit": 0.02},
    "over": {"immune": True, "to": {"susceptible": 2}},
}
CASUAL = {"activity": {"male": 2, "female": 1}, "while_paired": 0.3, "transmission_probability": 0.2}
TREATED = {"infection.screening": 0.2, "infection.notify": 0.5, "infection.joint_recovery": 0.1}
BRIEF_STAYS = {"groups.men.exit": 0.5, "groups.women.exit": 0.6, "infection.recovery": 0.1, STEADY + "activity": 9}
SCENARIOS = {
    "stages": two_sexes(TREATED | {"infection.recovery": 0, "infection.stages": STAGES}, contacts={"casual": CASUAL}),
    "moves": one_sex({"groups.core.moves": {"rest": 0.5}, "groups.rest.moves": {"core": 0.05}}),
    "experience": two_sexes(BRIEF_STAYS | {STEADY + "acceptance.experience.q": 3}),
    "closed": two_sexes(CLOSED | {STEADY + "balance": "minimum"}),
}


def alone(changes=None, **group):
    casual = {"activity": 10, "transmission_probability": 0.3}
    return one_sex(changes, groups={"all": {"size": 1000, **group}}, contacts={"casual": casual})


def test_the_contact_model_in_closed_form():
    solution = solve(alone(exit=0.2))
    assert (solution.r0, solution.growth_rate) == pytest.approx((3 / 1.2, 3 - 1.2))
    assert solution.endemic.groups.iloc[0].tolist() == pytest.approx(["all", 1000, 0, 600, 720])
    assert solution.threshold.infection_free.iloc[0].tolist() == pytest.approx(["all", 1000, 0])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_rare_infection_grows_at_the_growth_rate(name):
    scenario = SCENARIOS[name]
    run = {"run.burn_in": 30, "run.duration": 12, "infection.initial": 1e-35}
    infected = totals(solve(scenario.with_values(run)), "infected").sum(axis=1)
    assert np.log(infected[-1] / infected[-2]) == pytest.approx(threshold(scenario).growth_rate, rel=1e-3)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_long_run_ends_at_the_endemic_state(name):
    scenario = SCENARIOS[name]
    solution = solve(
        scenario.with_values({"run.duration": 50 if name == "experience" else 200, "run.record_every": 10})
    )
    endemic = endemic_state(scenario).groups
    for column in ("people", "paired", "infected"):
        np.testing.assert_allclose(totals(solution, column)[-1], endemic[column], atol=0.01)
    np.testing.assert_allclose(
        np.diff(totals(solution, "infections"), axis=0)[-1] / 10, endemic["incidence"], rtol=1e-4
    )


@pytest.mark.parametrize("r0", [0.999, 1.001])
def test_the_infection_persists_just_above_the_threshold_only(r0):
    endemic = endemic_state(alone({"infection.recovery": 3 / r0}))
    if r0 > 1:
        assert endemic.groups["infected"][0] == pytest.approx(1000 * (1 - 1 / r0), rel=1e-4)
    else:
        assert (endemic.groups, endemic.reason) == (None, "The infection dies out.")


def test_a_fast_infection_with_slow_births_is_not_lost_in_its_trough():
    stages = {"ill": {"to": {"over": 50}}, "over": {"immune": True}}
    scenario = alone({"contacts.casual.activity": 2000, "infection.recovery": 0, "infection.stages": stages}, exit=0.01)
    assert endemic_state(scenario).groups["infected"][0] == pytest.approx(
        1000 * 0.01 * (600 / 50.01 - 1) / 600, rel=1e-5
    )


def test_without_recovery_or_exit_r0_is_infinite_and_everyone_is_infected():
    scenario = alone({"infection.recovery": 0})
    result = threshold(scenario)
    assert result.r0 is None
    assert "infinite" in result.reason
    assert result.growth_rate == pytest.approx(3)
    assert endemic_state(scenario).groups["infected"][0] == pytest.approx(1000)


def test_a_lasting_stage_that_infects_nobody_leaves_r0_finite():
    stages = {"early": {"start": 1, "to": {"late": 2}}, "late": {"infectivity": 0}}
    assert threshold(alone({"infection.recovery": 0, "infection.stages": stages})).r0 == pytest.approx(1.5)


@pytest.mark.parametrize("transmission", [0, {"male": 12, "female": 0}])
def test_an_infection_that_cannot_go_round_has_r0_zero(transmission):
    result = threshold(two_sexes({STEADY + "transmission": transmission}))
    assert result.r0 == pytest.approx(0, abs=1e-7)
    assert result.growth_rate == pytest.approx(-1.05, rel=1e-3)


def test_an_empty_group_lends_no_eigenvalue():
    scenario = one_sex({"groups.core.size": 0, "infection.recovery": {"rest": 1}})
    assert threshold(scenario).growth_rate == pytest.approx(0.6 - 1.05)


def test_a_group_that_dies_out_is_no_part_of_r0():
    result = threshold(one_sex({"groups.core.entry": 0, "contacts.casual.mixing.preferred": 0.9}))
    assert result.r0 == pytest.approx(0.6 / 1.05)


def test_a_group_that_keeps_to_itself_stays_free_of_the_infection():
    changes = {
        "contacts.casual.mixing.preferred": {"core": 1},
        "contacts.casual.activity": 20,
        "infection.initial.rest": 0,
    }
    assert endemic_state(one_sex(changes)).groups["infected"].tolist() == pytest.approx([200 * (1 - 1.05 / 6), 0])


@pytest.mark.parametrize("balance", ["harmonic", "geometric", "minimum"])
def test_the_steady_state_of_a_sex_that_has_nearly_run_out(balance):
    changes = {STEADY + "balance": balance, STEADY + "dissolution": 0, STEADY + "activity": 30, "groups.men.size": 100}
    scenario = two_sexes(changes)
    late = totals(solve(scenario.with_values({"run.duration": 3, "infection": None})), "paired")[-1]
    np.testing.assert_allclose(threshold(scenario).infection_free["paired"], late, rtol=1e-5)


def test_changes_are_left_out():
    changed = two_sexes({"changes": [{"at": 0, "set": {"infection.recovery": 9}}]})
    assert threshold(changed).r0 == pytest.approx(threshold(two_sexes()).r0)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (alone(exit=0.1, entry=0), "population dies out"),
        (two_sexes(infection=None), "no infection"),
        (two_sexes(CLOSED | {STEADY + "acceptance.experience.q": 1}), "experience keeps rising"),
    ],
)
def test_what_does_not_exist_is_none_with_a_reason(scenario, reason):
    result, endemic = threshold(scenario), endemic_state(scenario)
    assert (result.r0, result.growth_rate, endemic.groups) == (None, None, None)
    assert reason in result.reason
    assert reason in endemic.reason


def test_lasting_immunity_in_a_closed_population_ends_the_infection():
    scenario = alone(
        {"infection.recovery": 0, "infection.stages": {"ill": {"to": {"over": 1}}, "over": {"immune": True}}}
    )
    assert threshold(scenario).r0 == pytest.approx(3)
    assert endemic_state(scenario).reason == "The infection dies out."


def test_an_oscillating_infection_has_no_endemic_state():
    """Immunity of nearly fixed length gives lasting cycles."""
    names = [*(f"immune{number}" for number in range(24)), "susceptible"]
    stages = {name: {"immune": True, "to": {after: 24}} for name, after in pairwise(names)}
    stages["ill"] = {"to": {names[0]: 30}}
    scenario = alone({"contacts.casual.activity": 250, "infection.recovery": 0, "infection.stages": stages})
    late = totals(solve(scenario.with_values({"run.duration": 4, "run.record_every": 0.1})), "infected")[-15:]
    assert late.max() > 10 * late.min()
    assert "oscillating" in endemic_state(scenario).reason


def test_a_phi_that_is_invalid_at_the_steady_state_is_the_reason():
    scenario = one_sex({"contacts.casual.mixing.phi": {"core": {"core": 3}}})
    assert "phi is not valid" in threshold(scenario).reason
