"""Strains, traits, care and renewal in the equations: closed forms, and the long run."""

import numpy as np
import pytest
from populations import AGE, CLINIC, PER_ACT, VACCINE, WITH_STRAINS, two_sex

import pairmix
from deterministic import endemic_state, solve, threshold

STEADY = "partnerships.steady"
pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")


def contacts(values):
    scenario = pairmix.Scenario(
        run={"duration": 10},
        groups={"all": {"size": 1000}},
        contacts={"casual": {"activity": 4, "transmission_probability": 0.3}},
        infection={"initial": 0.01, "recovery": 0.8},
    )
    return scenario.with_values(values)


@pytest.mark.parametrize("shape", ["gamma", "lognormal"])
def test_a_spread_multiplies_r0_by_1_plus_cv_squared(shape):
    scenario = contacts({"activity_spread": {"cv": 1.5, "shape": shape}})
    assert threshold(scenario).r0 == pytest.approx(4 * 0.3 * (1 + 1.5**2) / 0.8)


def two_strains(infectivity, recovery):
    stages = {name: {"strain": name, "transmits": name} for name in "ab"}
    stages["b"] |= {"infectivity": infectivity, "to": {"susceptible": recovery}}
    return {"infection.stages": stages, "infection.initial_stage": "a"}


def test_a_strain_invades_a_contact_model_by_the_ratio_of_the_r0s():
    strains = threshold(contacts(two_strains(2, 0.4))).strains
    np.testing.assert_allclose(strains[["r0", "invasion_number"]], [[1.5, 0.75], [2, 4 / 3]], rtol=1e-6)
    assert strains["can_invade"].tolist() == [False, True]


@pytest.mark.parametrize(
    "values", [{}, {f"{STEADY}.while_paired": 0.1, f"{STEADY}.max_partners": 2}], ids=["monogamy", "concurrency"]
)
def test_a_strain_that_is_like_the_resident_has_an_invasion_number_of_1(values):
    pair = {"partnerships": {"steady": {"activity": 5, "dissolution": 2, "transmission": 9}}, "contacts": None}
    scenario = contacts(pair).with_values(two_strains(1, 0) | values | {"care.c": {"rate": 0.1, "notify": 0.5}})
    assert threshold(scenario).strains["invasion_number"].tolist() == pytest.approx([1, 1], abs=1e-3)


def test_a_fitter_strain_stays_away_until_it_is_imported_and_is_then_followed_however_rare():
    imports = [{"at": 60, "group": "all", "count": 1, "stage": "b"}]
    values = {"run.duration": 62, "run.record_every": 1, "groups.all.size": 10**9, "imports": imports}
    scenario = contacts(two_strains(2, 0.4) | values)
    cases = solve(scenario).by_stage[0, :, 0, 2]
    assert not cases[:60].any()
    np.testing.assert_allclose(cases[60:], np.exp(0.4 * np.arange(3)), rtol=1e-4)
    assert endemic_state(scenario).groups["infected"][0] == pytest.approx(1e9 / 2)


def test_the_endemic_state_has_a_group_that_only_an_import_reaches():
    values = {"groups.far": {"size": 600}, "contacts.casual.mixing.preferred": 1, "infection.initial.far": 0}
    values |= {"contacts.casual.acceptance.table.all.far": 0}
    assert endemic_state(contacts(values)).groups["infected"].tolist() == pytest.approx([1000 / 3, 0])
    scenario = contacts(values | {"imports": [{"at": 2, "group": "far", "count": 5}]})
    assert endemic_state(scenario).groups["infected"].tolist() == pytest.approx([1000 / 3, 200])


def test_no_endemic_state_is_given_where_it_depends_on_when_a_strain_arrives():
    values = two_strains(2, 0) | {"imports": [{"at": 2, "group": "all", "count": 5, "stage": "b"}]}
    lasting = {"infection.recovery": 0, "infection.stages.z": {"immune": True}}
    lasting |= {f"infection.stages.{name}.to.z": 1 for name in "ab"}
    pairs = {"partnerships.steady": {"activity": 1, "dissolution": 0, "transmission": 1}}
    assert "when the imports arrive" in endemic_state(contacts(values | lasting | pairs)).reason


def latent(values):
    stages = {
        "e": {"infectivity": 0, "to": {"s": 2, "susceptible": 1}},
        "s": {"strain": "S", "transmits": "e", "to": {"susceptible": 1}},
        "r": {"strain": "R", "transmits": "r", "to": {"susceptible": 1.2}},
    }
    infection = {"infection.recovery": 0, "infection.initial_stage": "e", "infection.stages": stages}
    return threshold(contacts(infection | {"contacts.casual.activity": 10}).with_values(values)).strains


def test_an_unlabelled_latent_stage_counts_as_its_strains():
    np.testing.assert_allclose(latent({})[["r0", "invasion_number"]], [[2, 0.8], [2.5, 1.25]], rtol=1e-6)


def test_a_latent_stage_of_two_strains_is_named_as_the_reason():
    strains = latent({"infection.stages.r.transmits": "e", "infection.stages.e.to.r": 1})
    assert strains["invasion_number"].isna().all()
    assert strains["reason"].str.contains("pass through 'e', with no `strain`").all()


def test_a_strain_that_passes_on_only_another_makes_no_cases_of_its_own():
    row = threshold(contacts(two_strains(2, 0)).with_values({"infection.stages.b.transmits": "a"})).strains.iloc[1]
    assert row[["r0", "invasion_number", "can_invade"]].tolist() == [0, 0, False]
    assert "start as another strain" in row["reason"]


def test_an_unlabelled_stage_that_spreads_by_itself_stays_the_resident():
    values = {"infection.stages.a.strain": None, "infection.stages.b.to.a": 0.4}
    strains = threshold(contacts(two_strains(2, 0)).with_values(values | {"infection.stages.a.to.b": 1e-9})).strains
    assert strains["invasion_number"].tolist() == pytest.approx([4 / 3], rel=1e-5)


LONG_RUNS = {
    "mutation": WITH_STRAINS
    | {"care.clinic": CLINIC | {"rate": 0.3}, f"{STEADY}.dissolution": 5, f"{STEADY}.transmission": 40},
    "a trait": {"traits.vaccine": VACCINE, "infection.recovery": 0.3},
    "fixed classes in a closed population": {f"groups.{name}.exit": 0 for name in ("m1", "m2", "f1", "f2")}
    | {"activity_spread": {"cv": 1, "classes": 2}},
    "replacement": {"groups.m1.entry": "replace", "groups.m2.entry": "replace", "groups.m2.moves.m1": 0.1}
    | {"groups.m1.moves.m2": 0.3, "infection.exit": 0.05, "traits.vaccine": VACCINE, "infection.recovery": 0.3},
    "entry per person": {"groups.m1.entry": {"per_person": 0.1}, "groups.f1.entry": {"per_person": 0.1, "of": "m1"}},
    "a first act": {STEADY: PER_ACT},
}


@pytest.mark.parametrize("case", LONG_RUNS)
def test_the_endemic_state_is_where_a_long_solve_ends(case):
    scenario = two_sex(LONG_RUNS[case] | {"run.duration": 600, "run.record_every": 300})
    late, endemic = solve(scenario).trajectories().tail(4), endemic_state(scenario)
    assert late["infected"].min() > 1
    np.testing.assert_allclose(
        endemic.groups[["people", "paired", "infected"]], late[["people", "paired", "infected"]], 1e-5
    )


def test_replacement_with_ages_keeps_the_size_in_a_solve_and_in_the_endemic_state():
    pair = {"partnerships": {"steady": {"activity": 5, "dissolution": 2, "transmission": 9}}, "contacts": None}
    values = {"age": AGE, "groups.all.entry": "replace", "infection.exit": 0.2, "infection.recovery": 0.3}
    scenario = contacts(pair | values | {"run.duration": 80})
    solution, endemic = solve(scenario, step=1), endemic_state(scenario).groups
    np.testing.assert_allclose(solution.counts["people"].sum(axis=3), 1000, rtol=1e-4)
    assert endemic["people"][0] == pytest.approx(1000)
    assert endemic["infected"][0] == pytest.approx(solution.counts["infected"][0, -1].sum(), abs=2)


def test_entry_per_person_that_outruns_exit_has_a_growth_rate_and_no_threshold():
    found = threshold(contacts({"groups.all.exit": 0.02, "groups.all.entry": {"per_person": 0.05}}))
    assert (found.r0, found.population_growth) == (None, pytest.approx(0.03))


def test_with_one_partner_at_most_the_concurrent_equations_give_the_pair_model():
    values = WITH_STRAINS | {"care.clinic": CLINIC, STEADY: PER_ACT, "groups.m2": None, "groups.f2": None}
    values |= {f"{STEADY}.activity": 4, "imports": [{"at": 1, "group": "f1", "count": 20, "stage": "resistant"}]}
    pairs, stars = (solve(two_sex(values | {f"{STEADY}.while_paired": share})) for share in (0, 1e-9))
    assert stars.is_approximate
    np.testing.assert_allclose(stars.ledger, pairs.ledger, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"care.c": {"rate": 1, "notify": 1, "look_back": 1}}, "care.c.look_back"),
        ({f"{STEADY}.dissolution_by_duration": [[0, 2], [1, 1]]}, "dissolution_by_duration"),
    ],
)
def test_a_history_has_no_twin(values, key):
    with pytest.raises(pairmix.NoTwinError, match=key):
        solve(two_sex(values))
