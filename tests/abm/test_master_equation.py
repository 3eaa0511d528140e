"""A handful of people, against the exact solution and against a slow simulator."""

import functools

import numpy as np
import pytest
from populations import CLINIC, PER_ACT, VACCINE, WITH_STRAINS
from reference import master_equation, simulate_slowly

import abm
import pairmix

REPLICATES = 3000
LIMIT = 4.0  # standard errors; about 50 means are compared in each case
STEADY = "partnerships.steady"

TWO_SEX = {
    "m1": {"sex": "male", "size": 1},
    "m2": {"sex": "male", "size": 1},
    "f1": {"sex": "female", "size": 2},
    "f2": {"sex": "female", "size": 1},
}
ONE_SEX = {"a": {"size": 2}, "b": {"size": 2}}
CASES = {
    "strains, care and a first act": (
        {"m1": TWO_SEX["m1"], "f1": TWO_SEX["f1"]},
        WITH_STRAINS | {"care.clinic": CLINIC, STEADY: PER_ACT | {"acts": 3, "while_paired": 0.5}},
    ),
    "traits": (
        {"m1": TWO_SEX["m1"], "f1": TWO_SEX["f1"]},
        {"traits.vaccine": VACCINE, "care.clinic": {"rate": 0.05}, "infection.recovery": 0.02},
    ),
    "two sexes": (
        TWO_SEX,
        {f"{STEADY}.activity.m1": 7, f"{STEADY}.mixing.phi": {"m1": {"f1": 0.9}, "m2": {"f2": 0.6}}},
    ),
    "negative phi": (
        TWO_SEX,
        {f"{STEADY}.mixing.phi.m1.f1": -0.4, f"{STEADY}.balance": "geometric", "infection.joint_recovery": 0.1},
    ),
    "one sex": (
        ONE_SEX,
        {f"{STEADY}.activity.a": 7, f"{STEADY}.mixing.phi.a.a": 0.8, f"{STEADY}.acceptance.table.a.b": 0.6},
    ),
    "preferred, with contacts and exits": (
        ONE_SEX,
        {
            f"{STEADY}.mixing.preferred": {"a": 0.5, "b": 0.2},
            f"{STEADY}.saturation": 2,
            "contacts.casual": {"activity": 2, "while_paired": 0.5, "transmission_probability": 0.3},
            "groups.b": {"exit": 0.02, "entry": 0},
        },
    ),
    "concurrency, one sex": (
        ONE_SEX,
        {
            f"{STEADY}.while_paired": 0.6,
            f"{STEADY}.max_partners": 2,
            "infection.screening": 0.1,
            "infection.notify": 0.4,
        },
    ),
    "concurrency, two sexes": (
        TWO_SEX | {"f1": {"sex": "female", "size": 1}},
        {
            f"{STEADY}.while_paired": {"male": 1, "female": 0.3},
            f"{STEADY}.balance": "minimum",
            f"{STEADY}.dissolution_factor.male_infected": 1.5,
        },
    ),
}


def handful(case):
    groups, values = CASES[case]
    return pairmix.Scenario(
        run={"duration": 24, "record_every": 8, "seed": 1, "replicates": REPLICATES},
        groups=groups,
        partnerships={"steady": {"activity": 4, "dissolution": 2, "transmission": 3}},
        infection={"initial": 0.9, "recovery": 0.2},
    ).with_values(values)


def observed(runs):
    """By replicate: counts (T, 3, G), and partnerships and infections in all."""
    counts = np.stack([runs.counts[name].sum(axis=3) for name in ("people", "paired", "infected")], axis=2)
    formed = runs.turnover().groupby("replicate")["formed"].sum()
    return counts, np.column_stack([formed, runs.counts["infections"][:, -1].sum(axis=(1, 2))])


@functools.cache
def simulated(case):
    # The case that errors are planted in has twice the replicates, so that they lie well beyond the limit.
    return observed(abm.simulate(handful(case), replicates=REPLICATES * (1 + (case == "two sexes")), workers=1))


def largest_z(case, scenario):
    counts, totals = master_equation(scenario)
    samples, exact = simulated(case), (counts, totals[-1])
    errors = [sample.std(axis=0) / np.sqrt(len(sample)) + 1e-9 for sample in samples]
    return max(
        (np.abs(sample.mean(axis=0) - mean) / error).max()
        for sample, mean, error in zip(samples, exact, errors, strict=True)
    )


@pytest.mark.parametrize("case", CASES)
def test_means_match_the_master_equation(case):
    assert largest_z(case, handful(case)) < LIMIT


@pytest.mark.parametrize(
    "error",
    [
        {f"{STEADY}.activity": {"m1": 7 * 1.03, "m2": 4 * 1.03, "female": 4 * 1.03}},
        {f"{STEADY}.dissolution": 2 * 1.02},
        {"infection.recovery": 0.2 * 1.06},
    ],
    ids=str,
)
def test_a_planted_error_is_caught(error):
    assert largest_z("two sexes", handful("two sexes").with_values(error)) > LIMIT


def test_ages_and_experience_match_the_slow_simulator():
    scenario = pairmix.Scenario(
        run={"duration": 3, "record_every": 3, "seed": 1, "replicates": 4000},
        groups={sex: {"sex": sex[:-1], "size": 3, "entry": 0} for sex in ("males", "females")},
        age={"enter": 0, "leave": 8, "bands": [0, 3, 8], "initial": [2, 1], "exit": [[0, 0], [8, 0.1]]},
        partnerships={
            "steady": {
                "activity": 4,
                "activity_by_age": [[0, 0.1], [3, 1], [8, 0.3]],
                "while_paired": 0.3,
                "dissolution": 1.5,
                "dissolution_by_age": [[0, 1.6], [8, 0.3]],
                "transmission": 2,
                "mixing": {"neighbourhood": {"by": "age", "width": 2, "offset": 1, "shape": "exponential"}},
                "acceptance": {"experience": {"q": 1}, "age_gap": {"mean": 1, "sd": 3}},
            }
        },
        infection={
            "initial": 0.4,
            "recovery": 0.2,
            "infectivity_by_infection_age": [[0, 2], [2, 0.3]],
            "susceptibility_by_age": [[0, 1], [8, 0.3]],
            "exit_by_infection_age": [[0, 0], [3, 0.3]],
        },
    )
    random = np.random.default_rng(1)
    slow = [simulate_slowly(scenario, random, bound=26) for _ in range(200)]
    slow = np.array([[*counts.ravel(), *totals] for counts, totals in slow])
    counts, totals = observed(abm.simulate(scenario, workers=1))
    fast = np.column_stack([counts[:, -1].reshape(len(counts), -1), totals])
    error = fast.std(axis=0) * np.sqrt(1 / len(slow) + 1 / len(fast))
    assert (np.abs(slow.mean(axis=0) - fast.mean(axis=0)) < 3.5 * error).all()
    assert (np.abs(np.log(slow.std(axis=0) / fast.std(axis=0))) < 3.5 / np.sqrt(len(slow))).all()


HISTORY_BOUND = 32
HISTORIES = {
    "look-back": {
        "contacts": {"casual": {"activity": 1.5, "transmission_probability": 0.6}},
        "partnerships": {"steady": {"activity": 3, "dissolution": 5, "transmission": 6}},
        "infection": {"initial": 0.6},
        "care": {"clinic": {"rate": 0.4, "notify": 0.6, "look_back": 0.8}},
    },
    "duration, renewal, imports and a ramp": {
        "groups": {"a": {"size": 3, "entry": "replace"}, "b": {"size": 2, "entry": {"per_person": 0.1, "of": "a"}}},
        "age": {"enter": 0, "leave": 5, "bands": [], "initial": [1]},
        "partnerships": {
            "steady": {
                "activity": 3,
                "dissolution": {"a": {"a": 1, "b": 2}, "b": {"b": 0.5}},
                "dissolution_by_duration": [[0.2, 3], [0.6, 0.2], [1.5, 1]],
                "dissolution_factor": {"one_infected": 1.5},
                "transmission": 2,
            }
        },
        "activity_spread": {"cv": 0.5, "classes": 2, "redraw": 0.2},
        "infection": {"exit": 0.2},
        "care": {"clinic": {"rate": 0, "by_age": [[0, 0], [5, 1]]}},
        "imports": [{"at": 0.5, "group": "a", "count": 2}],
        "changes": [{"at": 1, "until": 2, "steps": 2, "set": {"care.clinic.rate": 1}}],
    },
}


@functools.cache
def with_histories(case):
    run = {"duration": 2, "record_every": 2, "seed": 1, "replicates": 4000}
    scenario = pairmix.Scenario({"run": run, "groups": {"a": {"size": 6}}} | HISTORIES[case])
    random = np.random.default_rng(1)
    slow = [simulate_slowly(scenario, random, bound=HISTORY_BOUND) for _ in range(150)]
    return scenario, np.array([[*counts.ravel(), *totals] for counts, totals in slow])


def largest_z_from(slow, scenario):
    counts, totals = observed(abm.simulate(scenario, workers=1))
    fast = np.column_stack([counts[:, -1].reshape(len(counts), -1), totals])
    error = fast.std(axis=0) * np.sqrt(1 / len(slow) + 1 / len(fast)) + 1e-9
    return (np.abs(slow.mean(axis=0) - fast.mean(axis=0)) / error).max()


@pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")
@pytest.mark.parametrize(
    ("case", "left_out"),
    list(zip(HISTORIES, ["care.clinic.look_back", f"{STEADY}.dissolution_by_duration"], strict=True)),
)
def test_what_has_no_twin_matches_the_slow_simulator(case, left_out):
    scenario, slow = with_histories(case)
    assert largest_z_from(slow, scenario) < 3.5
    assert largest_z_from(slow, scenario.with_values({left_out: None})) > 3.5
