"""A few random scenarios that combine features. `experiments/combined.py` runs any number more."""

import dataclasses

import combined
import combined_checks
import pytest

import compare
import deterministic

pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")


@pytest.fixture(scope="module")
def study():
    return compare.study(combined.generate(4).scenario, replicates=combined_checks.REPLICATES, workers=1)


@pytest.mark.parametrize("seed", [0, 3])
def test_every_check_holds(seed):
    assert combined_checks.failures(combined.generate(seed)) == []


def test_every_check_holds_of_the_case_that_faults_are_planted_in(study):
    case = combined.generate(4)
    assert combined_checks.failures(case, replicates=0) == []
    assert [failure for check in combined_checks.OF_A_STUDY for failure in check(case, study)] == []


def test_every_feature_is_drawn_and_every_scenario_loads(monkeypatch):
    monkeypatch.setitem(combined.FEATURES, combined.infection.near_threshold, 0)  # it solves for R0, which takes time
    drawn = set().union(*(combined.generate(seed).tags for seed in range(150)))
    assert drawn - {"constant_phi"} == {each.__name__ for each, chance in combined.FEATURES.items() if 0 < chance < 1}


def test_a_twin_whose_transmission_is_off_by_a_tenth_is_caught(study):
    scenario, runs = study.scenario, study.runs
    risks = scenario.to_dict()["contacts"]["c0"]["transmission_probability"]
    wrong = scenario.with_values({"contacts.c0.transmission_probability": {name: 0.9 * risks[name] for name in risks}})
    assert combined_checks.gaps_beyond_chance(runs, deterministic.solve(scenario)) == []
    assert combined_checks.gaps_beyond_chance(runs, deterministic.solve(wrong)) != []


def test_a_wrong_endemic_state_and_a_false_reason_are_caught():
    case = combined.generate(4)
    right = deterministic.endemic_state(case.scenario)
    wrong = dataclasses.replace(right, groups=right.groups.assign(infected=right.groups["infected"] * 0.999))
    for claim in (wrong, deterministic.EndemicState(reason="The infection dies out.")):
        assert combined_checks.endemic_state_is_true(case, claim) != []


def test_false_verdicts_are_caught(study):
    case = combined.generate(4)
    assert study.summary["verdicts"]["phi"] == "agrees"
    twin = study.solutions["ode"]
    astray = dataclasses.replace(twin, counts=twin.counts | {"infected": 1.06 * twin.counts["infected"]})
    planted = [
        {"solutions": study.solutions | {"ode_phi": astray}},
        {"summary": study.summary | {"verdicts": {"twin": "differs", "phi": "agrees"}}},
    ]
    for fault in planted:
        assert combined_checks.no_verdict_is_false(case, dataclasses.replace(study, **fault)) != []
