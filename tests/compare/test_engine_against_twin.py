"""The replicates' mean against the twin, for each feature. The two sides share only the scenario."""

import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import populations
import pytest
from populations import AGE, CLINIC, PER_ACT, STAGES, STEP, VACCINE, WITH_STRAINS, one_sex, scaled, two_sex

import abm
import deterministic
import pairmix
from pairmix.outcomes import FLOWS, classifications

REPLICATES = 40
LIMIT = 4.5  # standard errors: some 3,000 means are compared in all
STEADY = "partnerships.steady"
PHI = {"m1": {"f1": 0.9, "f2": 0.2}, "m2": {"f1": 0.1, "f2": 0.6}}
CASUAL = {"activity": 3, "while_paired": 0.3, "transmission_probability": {"male": 0.3, "female": 0.15}}
CHAIN = [["a", "a"], ["a", "b"], ["b", "b"], ["b", "c"], ["c", "c"]]
BISEXUAL = [["m1", "m1"], ["m1", "m2"], ["m2", "f1"], ["m2", "f2"]]
CURVE = [[15, 0.2], [22, 1], [35, 0.4]]
HIV = {"infection.recovery": 0, "infection.exit_by_infection_age": [[0, 0], [4, 0.4]], "infection.aids_exit": 0.5}

IMPORTS = [{"at": 2, "group": "female", "count": 100}, {"at": 0.7, "group": "m1", "count": 30}]
FEATURES = {
    "strains and care": two_sex(WITH_STRAINS | {"care.clinic": CLINIC, "contacts.casual": CASUAL}),
    "a trait": two_sex({"traits.vaccine": VACCINE, "care.clinic": {"coverage": 0.3}, f"{STEADY}.mixing.phi": PHI}),
    "a spread of activity": one_sex(
        {"activity_spread": {"cv": 1, "classes": 3, "redraw": 0.5}, f"{STEADY}.mixing.preferred": 0.5}
    ),
    "concurrency, with strains, care and a first act": two_sex(
        WITH_STRAINS
        | {"groups.m2": None, "groups.f1": None, STEADY: None, "care.clinic": CLINIC}
        | {"partnerships.open": PER_ACT | {"activity": 3, "dissolution": 4, "while_paired": 0.5, "max_partners": 2}}
        | {"partnerships.open.acts": 4, "groups.m1.size": 750, "run.duration": 2}
    ),
    "a first act": two_sex({STEADY: PER_ACT | {"acts": 4}}),
    "replaced and recruited": two_sex(
        {"groups.m2.entry": "replace", "groups.f1.entry": {"per_person": 0.1, "of": "male"}, "infection.exit": 0.3}
    ),
    "imports, a ramp and a calendar": two_sex(
        {"run.start": -1.5, "infection.initial": 0, "imports": IMPORTS},
        changes=[{"at": 0, "until": 3, "steps": 5, "set": {f"{STEADY}.transmission.male": 12}}],
    ),
    "imports, by time since infection": one_sex(
        HIV | {STEADY: None, "contacts.casual": CASUAL | {"transmission_probability": 0.2, "while_paired": 1}},
        imports=[{"at": 1.3, "group": "b", "count": 300}],
    ),
    "age, with care and a trait": two_sex(
        {"groups.m2": None, "groups.f1": None, STEADY: None, "groups.f2.entry": "replace"}
        | {"partnerships.dating": PER_ACT | {"activity": 4, "dissolution": 2, "transmission": None}}
        | {"traits.vaccine": VACCINE | {"none": {"to": {"given": 0.5}, "to_by_age": STEP}}}
        | {"care.clinic": {"rate": 1, "by_age": STEP, "notify": 0.5}},
        age=AGE,
    ),
    "plain": two_sex(),
    "minimum, saturated": two_sex({f"{STEADY}.balance": "minimum", f"{STEADY}.saturation": 1500}),
    "female choice": two_sex({f"{STEADY}.balance": {"female_choice": 0.7}}),
    "popularity": two_sex(
        {
            f"{STEADY}.balance": {"female_choice": 0.7, "by": "popularity"},
            f"{STEADY}.mixing.phi": PHI,
            f"{STEADY}.dissolution": 12,
            f"{STEADY}.transmission": 30,
        }
    ),
    "phi beyond 0 to 1": two_sex({f"{STEADY}.mixing.phi": {"m1": {"f1": 1.2, "f2": -0.4}}}),
    "observed": two_sex({f"{STEADY}.mixing.observed.counts": {"m1": {"f1": 50, "f2": 0}, "m2": {"f1": 30, "f2": 70}}}),
    "neighbourhood": one_sex({f"{STEADY}.mixing.neighbourhood": {"by": "activity", "width": 2}}),
    "connections": two_sex({f"{STEADY}.connections.links": BISEXUAL, f"{STEADY}.dissolution_factor.one_infected": 2}),
    "connections, demands met": one_sex({f"{STEADY}.connections": {"links": CHAIN, "adjust": "phi"}}),
    "connections, with phi": one_sex(
        {
            f"{STEADY}.connections": {"links": CHAIN, "adjust": "phi"},
            f"{STEADY}.mixing.phi.b": {"a": 0.5, "b": 0.4, "c": 0.3},
        }
    ),
    "experience, with contacts": two_sex({f"{STEADY}.acceptance.experience.q": 1, "contacts.casual": CASUAL}),
    "two layers": two_sex({"partnerships.brief": {"activity": 2, "dissolution": 8, "transmission": 9}}),
    "stages": two_sex({"infection.stages": STAGES, "infection.joint_recovery": 0.4, "contacts.casual": CASUAL}),
    "moves": two_sex({"groups.m1.moves.m2": 0.5, "groups.f2.moves.f1": 0.2, f"{STEADY}.dissolution.m1.f1": 6}),
    "screening": two_sex({"infection.screening": {"female": 0.6}, "infection.notify": 0.7}),
    "by direction": one_sex({f"{STEADY}.transmission.a.b": 0.5, "infection.susceptibility.c": 0.3}),
    "changes": two_sex({"changes": [{"at": 1.3, "set": {f"{STEADY}.activity.male": 1, "groups.f1.exit": 0.4}}]}),
    "time since infection": one_sex(HIV | {"infection.infectivity_by_infection_age": [[0, 1], [2, 0.1]]}),
    "age, with births": two_sex(
        {f"{STEADY}.activity_by_age": CURVE, "run.duration": 12, "run.record_every": 4, "infection": None},
        age={"enter": 4, "leave": 35, "bands": [4, 15, 25, 35], "exit": 0.03},
        births={"fertility": [[15, 0.8], [35, 0]], "male_fraction": 0.6},
    ),
    "age, with pairs": two_sex(
        {
            f"{STEADY}.acceptance.age_gap": {"mean": 4, "sd": 4},
            f"{STEADY}.dissolution_by_age": CURVE,
            "infection.susceptibility_by_age": CURVE,
        },
        age=AGE,
    ),
    "age, by contacts": two_sex(
        {
            STEADY: None,
            "contacts.casual": CASUAL | {"activity": 6, "activity_by_age": CURVE},
            "infection.infectivity_by_age": CURVE,
        },
        age=AGE | {"entry_by_age": [[15, 1], [25, 0]], "initial": [1, 1, 3]},
    ),
    "age, with AIDS": one_sex(
        HIV
        | {STEADY: None, "contacts.casual": {"activity": {"a": 9, "b": 3, "c": 1}, "transmission_probability": 0.2}}
        | {"contacts.casual.mixing.neighbourhood": {"by": "age", "width": 4}},
        age=AGE,
    ),
}
EXAMPLES = ("gonorrhea", "affinity", "contact_sis", "core_depletion", "one_sex_hiv", "benchmark", "hiv_age")


@functools.cache
def simulated(scenario):
    return abm.simulate(scenario, replicates=REPLICATES)


@functools.cache
def solved(scenario):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'ode' was solved on a grid")
        return deterministic.solve(scenario)


def largest_z(runs, twin, finite_size):
    """The widest gap in standard errors, beyond `finite_size` people and the error that the twin states."""
    grid = (twin.error or 0) * twin.counts["people"].sum(axis=3, keepdims=True).max(axis=1)
    largest = 0.0
    for name in ("people", "paired", "infected", "aids"):
        counts = runs.counts[name]
        gap = np.abs(counts.mean(axis=0) - twin.counts[name][0]) - finite_size - grid
        largest = max(largest, (gap / (counts.std(axis=0, ddof=1) / np.sqrt(REPLICATES) + 1e-9)).max())
    return largest


def largest_z_of_outcomes(runs, twin):
    """Of the whole run's sums, split in every way that they can be."""
    by, columns = classifications(runs.scenario.model), ["person_time", "susceptible_time", *FLOWS]
    keys = ["group", *("band" if name == "age" else name for name in by)]
    sums = runs.outcomes(by).groupby([*keys, "replicate"])[columns].sum().groupby(keys)
    expected = twin.outcomes(by).groupby(keys)[columns].sum()
    # A finite population is off by about a person throughout, and by the infections that one person has.
    allowed = runs.scenario.run.duration + (twin.error or 0) * expected.groupby("group").transform("sum")
    return (((sums.mean() - expected).abs() - allowed) / (sums.std() / np.sqrt(REPLICATES) + 1e-9)).max(axis=None)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_matches_the_twin(feature):
    runs, twin = simulated(FEATURES[feature]), solved(FEATURES[feature])
    # A finite population's mean is off by a fixed number of people, whatever its size: about one, here.
    assert largest_z(runs, twin, finite_size=1) < LIMIT
    keys = ["layer", "by", "row", "column"]
    formed, expected = (
        each.mixing().query("by != 'experience'").groupby(keys)["formed"].sum() for each in (runs, twin)
    )
    # Partnerships vary more than a Poisson count, since the number of people who form them varies too.
    mean = formed / REPLICATES
    assert ((mean - expected).abs() <= LIMIT * np.sqrt(expected / REPLICATES) + 0.02 * expected).all()
    assert largest_z_of_outcomes(runs, twin) < LIMIT  # last, since the twin tallied them with its partnerships


@pytest.mark.parametrize("key", ["infection.recovery", f"{STEADY}.dissolution", f"{STEADY}.activity.m2"])
def test_a_rate_that_is_off_by_5_percent_is_caught(key):
    scenario = two_sex(size=4000)
    value = functools.reduce(dict.get, key.split("."), scenario.to_dict())
    assert largest_z(simulated(scenario), solved(scenario), finite_size=1) < LIMIT
    assert largest_z(simulated(scenario), solved(scenario.with_values({key: value * 1.05})), finite_size=1) > LIMIT


@pytest.mark.parametrize(
    "key", ["care.clinic.rate.female", "traits.vaccine.given.susceptibility", "infection.stages.resistant.infectivity"]
)
def test_a_programme_a_trait_or_a_strain_that_is_off_by_5_percent_is_caught(key):
    seeds = {"infection.initial_stage": {"sensitive": 0.5, "resistant": 0.5}}
    scenario = two_sex(WITH_STRAINS | seeds | {"care.clinic": CLINIC, "traits.vaccine": VACCINE}, size=12_000)
    value = functools.reduce(dict.get, key.split("."), scenario.to_dict())
    assert largest_z_of_outcomes(simulated(scenario), solved(scenario)) < LIMIT
    assert largest_z_of_outcomes(simulated(scenario), solved(scenario.with_values({key: value * 1.05}))) > LIMIT


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_matches_the_twin(name):
    scenario = pairmix.load(name)
    scenario = scaled(scenario, 10_000 / scenario.model.groups.size.sum())
    # An epidemic that grows from a few dozen seeds lags the twin by up to ten people or so.
    assert largest_z(abm.simulate(scenario, replicates=REPLICATES), solved(scenario), finite_size=12) < LIMIT


def test_the_gap_shrinks_as_one_over_people_and_the_spread_as_its_root():
    scenario = two_sex({"infection.initial": 0.1, "run.duration": 4})
    twin = solved(scenario).counts
    exact = twin["infected"][0, -1].sum() / twin["people"][0, -1].sum()
    gaps, errors, spreads = [], [], []
    for factor, replicates in ((0.016, 3000), (0.16, 1500), (1.6, 150)):
        infected = (
            abm.simulate(scaled(scenario, factor), replicates=replicates).counts["infected"][:, -1].sum(axis=(1, 2))
        )
        prevalence = infected / (2500 * factor)
        gaps.append(exact - prevalence.mean())
        errors.append(prevalence.std() / np.sqrt(replicates))
        spreads.append(prevalence.std())
    assert gaps[0] > 10 * errors[0]
    assert abs(gaps[1] - gaps[0] / 10) < 3 * errors[1] + gaps[0] / 20
    assert abs(gaps[2]) < 3 * errors[2] + gaps[0] / 50
    assert spreads[1] / spreads[2] == pytest.approx(np.sqrt(10), rel=3 / np.sqrt(2 * 150) + 0.1)


def test_figure_1_at_every_point():
    expected = pd.read_csv(Path(populations.__file__).parent.parent / "data" / "expected" / "figure1.csv")
    found = [runs.experience_correlation() for runs in abm.simulate_sweep(pairmix.load("figure1"), replicates=25)]
    assert found == pytest.approx(expected["correlation"].tolist(), abs=0.015)


def test_the_age_gap_holds_in_every_decade():
    scenario = pairmix.load("age_gap").with_values({"infection": None, "run.record_every": 10})
    runs, twin = abm.simulate(scenario, replicates=4).age_gaps(), solved(scenario).age_gaps()
    # Ten times the error of independent pairs allows for people who pair again and again.
    errors = runs["sd"] * np.sqrt(10 / runs["formed"])
    assert len(runs) == 10
    assert ((runs["mean"] - twin["mean"]).abs() < 3 * errors).all()
    assert ((runs["sd"] - twin["sd"]).abs() < 3 * errors).all()
    assert ((runs["mean"] - 1.03 * twin["mean"]).abs() > 3 * errors).all()


def test_a_population_with_births_grows_at_the_twins_rate():
    scenario = pairmix.load("marriage_market").with_values({"run.burn_in": 100, "run.duration": 60})
    people = abm.simulate(scaled(scenario, 2), replicates=20).counts["people"].sum(axis=(2, 3))
    rates = np.log(people[:, -1] / people[:, 0]) / 60
    expected = deterministic.threshold(scenario).population_growth
    assert abs(rates.mean() - expected) < 3.5 * rates.std(ddof=1) / np.sqrt(20) < expected / 10


def test_flat_curves_and_a_distant_leaving_age_give_the_results_without_age():
    flat = {f"{STEADY}.activity_by_age": 1, "age": {"enter": 0, "leave": 1e4, "exit": [[0, 0.05]], "bands": []}}
    flat |= {f"groups.{name}.exit": 0.05 for name in ("m1", "m2", "f1", "f2")}
    assert largest_z(simulated(two_sex(flat)), solved(two_sex()), finite_size=1) < LIMIT
