"""Age, time since infection, AIDS and births."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from twin_scenarios import BY_AGE, aged, assert_same_counts, assert_sound, one_sex, totals, two_sexes, with_births

import pairmix
from deterministic.twin import endemic_state, solve, threshold
from deterministic.twin.passes import solve_on
from deterministic.twin.problem import Problem
from deterministic.twin.refinement import largest_difference
from deterministic.twin.tally import Detail, Tally
from pairmix import PairmixWarning

STEADY = "partnerships.steady."
HIV_R0 = 2.019479
CASUAL = {"activity": 4, "activity_by_age": BY_AGE, "transmission_probability": 0.1}
KERNEL = {"neighbourhood": {"by": "age", "width": 6, "offset": 4, "strength": 0.9}}
SYSTEMS = {
    "births": (with_births(), 4),
    "pairs": (aged({"run.duration": 4}), 2),
    "contacts": (aged(partnerships=None, contacts={"casual": CASUAL | {"mixing": KERNEL}}), 4),
    "hiv": (pairmix.load("hiv_age").with_values({"run.duration": 1.5, "run.record_every": 1.5}), 0.5),
}


def on_grid(scenario, step, tally=None):
    """One pass, without the second that estimates its error."""
    problem = Problem(scenario)
    return solve_on(problem, problem.grid(step), 1e-5, tally).solution


@pytest.mark.parametrize("name", SYSTEMS)
def test_halving_the_grid_cuts_the_error_fourfold(name):
    scenario, step = SYSTEMS[name]
    coarse, middle = on_grid(scenario, step), on_grid(scenario, step / 2)
    fine = on_grid(scenario, step / 4, Tally(scenario, Detail.PARTNERSHIPS, nodes=2))
    assert_sound(fine)
    assert 3.3 < largest_difference(middle, coarse) / largest_difference(fine, middle) < 4.7


def test_the_stated_error_is_the_real_one_off_the_grid():
    changes = [{"at": 3.3, "set": {"contacts.casual.activity": 7}}]
    scenario = SYSTEMS["contacts"][0].with_values(
        {"run.record_every": 1.7, "run.burn_in": 0.9, "age.bands": [21.3, 37], "changes": changes}
    )
    solution = solve(scenario, step=1.5)
    assert solution.step == pytest.approx(40 / 27)
    assert 0.5 < largest_difference(solution, on_grid(scenario, 0.25)) / solution.error < 2


def test_a_large_error_is_warned_about():
    with pytest.warns(PairmixWarning, match="error is estimated at"):
        solve(pairmix.load("hiv_age"), step=10)


def test_without_a_grid_there_is_no_error():
    solution = solve(one_sex(), step=1)
    assert (solution.step, solution.error) == (None, None)


def test_flat_curves_and_a_distant_leaving_age_change_nothing():
    flat = {"age": {"enter": 15, "leave": 1e5}, STEADY + "activity_by_age": [[20, 1], [30, 1]]}
    with_age, without = two_sexes(flat), two_sexes()
    assert_same_counts(solve(with_age), solve(without), atol=1e-3)


def test_flat_curves_give_the_threshold_without_age():
    with_age, without = threshold(one_sex(age={"enter": 15, "leave": 1e5})), threshold(one_sex())
    assert (with_age.r0, with_age.r0_formula, with_age.growth_rate) == pytest.approx(
        (without.r0, without.r0, without.growth_rate), rel=1e-5
    )


@pytest.mark.parametrize("entry", [{}, {"age.entry_by_age": [[15, 3], [30, 1]]}])
def test_ages_stay_stationary(entry):
    people = on_grid(
        aged({"run.duration": 50, "run.record_every": 3.7} | entry, partnerships=None, infection=None), 0.5
    ).counts["people"][0]
    np.testing.assert_allclose(people, np.broadcast_to(people[0], people.shape), atol=0.1)
    np.testing.assert_allclose(people.sum(axis=2), 1000, atol=0.1)


def test_given_ages_move_up_the_bands():
    changes = {"age.initial": {"15": 1}, "age.exit": None, "run.record_every": 8}
    scenario = aged(changes, groups={"all": {"size": 1000, "entry": 0}}, partnerships=None, infection=None)
    np.testing.assert_allclose(on_grid(scenario, 2).counts["people"][0, :, 0], 1000 * np.eye(3, 5), atol=1e-9)


def test_leaving_frees_the_partner():
    """Men of 47 to 55 leave at an even rate, and their young wives are single again."""
    initial = {"male": {"47": 1}, "female": {"15": 1}}
    groups = {"men": {"sex": "male", "size": 800, "entry": 0}, "women": {"sex": "female", "size": 1600, "entry": 0}}
    steady = {"activity": 30, "dissolution": 0, "transmission": 0}
    changes = {"age.initial": initial, "age.exit": None, "run.record_every": 1.5, "run.duration": 9}
    solution = on_grid(aged(changes, groups=groups, partnerships={"steady": steady}, infection=None), 2)
    np.testing.assert_allclose(totals(solution, "paired")[1:, 1], (800 - 100 * solution.times[1:]).clip(0), atol=0.05)
    np.testing.assert_allclose(totals(solution, "people")[:, 1], 1600, atol=0.05)


def test_the_age_gap_is_the_accepted_share_of_all_gaps():
    casual = {"activity": 4, "transmission_probability": 0, "acceptance": {"age_gap": {"mean": 7, "sd": 3}}}
    changes = {"age.exit": None, "groups.men.exit": 0, "groups.women.exit": 0}
    solution = on_grid(aged(changes, partnerships=None, infection=None, contacts={"casual": casual}), 1)
    total, first, second = (
        quad(lambda gap, n=n: gap**n * (40 - abs(gap)) / 1600 * np.exp(-((gap - 7) ** 2) / 18), -40, 40, points=[0])[0]
        for n in range(3)
    )
    expected = [4 * 4000 * total, first / total, np.sqrt(second / total - (first / total) ** 2)]
    np.testing.assert_allclose(solution.age_gaps()[["formed", "mean", "sd"]], [expected] * 4, rtol=1e-3)
    by_age = solution.mixing(by="age").groupby(["row", "column"])["formed"].sum()
    assert by_age["31-39", "23-31"] > 100 * by_age["23-31", "31-39"]
    assert by_age.sum() == pytest.approx(solution.age_gaps()["formed"].sum())


def test_seeds_progress_to_aids_by_their_time_since_infection():
    infection = {"initial": 0.2, "exit_by_infection_age": [[0, 0], [10, 1]], "aids_exit": 0.5}
    solution = solve(one_sex({"contacts.casual.activity": 0}, infection=infection), step=1)
    times = solution.times
    ill = [quad(lambda s, t=t: 0.1 * s * np.exp(-0.05 * s * s - 0.05 * t - 0.5 * (t - s)), 0, t)[0] for t in times]
    np.testing.assert_allclose(
        totals(solution, "infected")[:, 0], 40 * np.exp(-0.05 * times**2 - 0.05 * times), rtol=1e-4
    )
    np.testing.assert_allclose(totals(solution, "aids")[:, 0], 40 * np.array(ill), rtol=1e-4)


def test_a_flat_rate_of_aids_is_an_exit():
    ill, dead = (
        solve(two_sexes({"infection.exit_by_infection_age": [[0, 0.2]]})),
        solve(two_sexes({"infection.exit": 0.2})),
    )
    assert_same_counts(ill, dead, atol=1e-3)
    assert ill.step is None
    assert totals(ill, "aids")[-1, 0] > 100


def test_time_since_infection_without_ages_follows_the_renewal_equation():
    curve = [[0, 3], [1, 1], [2, 0.2]]
    casual = {"activity": 10, "transmission_probability": 0.1}
    changes = {"infection.infectivity_by_infection_age": curve, "infection.initial": 1e-12}
    scenario = one_sex(changes, groups={"all": {"size": 1000}}, contacts={"casual": casual})

    def cases(rate):
        return quad(lambda s: np.interp(s, *np.transpose(curve)) * np.exp(-(1 + rate) * s), 0, 40, points=[1, 2])[0]

    result, growth = threshold(scenario), brentq(lambda rate: cases(rate) - 1, 0, 5)
    assert (result.r0, result.growth_rate) == pytest.approx((cases(0), growth), rel=1e-4)
    coarse, fine = (np.diff(np.log(totals(on_grid(scenario, step), "infected")[-2:, 0]))[0] for step in (0.1, 0.05))
    assert fine + (fine - coarse) / 3 == pytest.approx(growth, rel=2e-4)


def test_pairs_with_time_since_infection_grow_at_their_growth_rate():
    changes = {"infection.infectivity_by_infection_age": [[0, 1], [1, 0.3]], "run.burn_in": 4, "run.duration": 8}
    scenario = two_sexes(changes | {"infection.initial": 1e-12, "infection.recovery": 0.3})
    infected = totals(on_grid(scenario, 0.125), "infected")[:, 0]
    assert np.log(infected[-1] / infected[-2]) == pytest.approx(threshold(scenario).growth_rate, rel=3e-3)


def test_r0_of_hiv_age_by_the_operator_and_by_the_formula():
    result = threshold(pairmix.load("hiv_age"))
    assert result.r0_formula == pytest.approx(HIV_R0, rel=1e-6)
    assert result.r0 == pytest.approx(HIV_R0, rel=result.error)
    assert result.error < 1e-3


@pytest.mark.parametrize("r0", [0.99, 1.01])
def test_the_infection_persists_just_above_the_threshold_only(r0):
    scenario = one_sex({"contacts.casual.activity_by_age": BY_AGE}, age={"enter": 15, "leave": 55})
    risk = 0.3 * r0 / threshold(scenario).r0_formula
    scenario = scenario.with_values(
        {"contacts.casual.transmission_probability": risk, "infection.initial": 1e-9, "run.duration": 20}
    )
    infected = totals(on_grid(scenario, 1), "infected").sum(axis=1)
    assert (infected[-1] > infected[-2]) == (threshold(scenario).growth_rate > 0) == (r0 > 1)
    assert (endemic_state(scenario).groups is not None) == (r0 > 1)


def test_a_long_run_with_ages_ends_at_the_endemic_state():
    scenario = SYSTEMS["contacts"][0].with_values({"run.duration": 160, "run.record_every": 160})
    solution, endemic = on_grid(scenario, 2), endemic_state(scenario)
    assert threshold(scenario).r0_formula is None
    for column in ("people", "infected"):
        np.testing.assert_allclose(totals(solution, column)[-1], endemic.groups[column], atol=1)


@pytest.mark.parametrize("enter", [0, 15])
def test_births_give_lotkas_growth_rate(enter):
    """Both sexes are alike, so a woman of any age is paired as the equations for one person say."""
    steady = {"activity": 2, "dissolution": 1, "transmission": 0}
    age = {"enter": enter, "leave": enter + 130}
    groups = {name: {"sex": sex, "size": 1000, "exit": 0.1} for name, sex in [("men", "male"), ("women", "female")]}
    fertility = 0.6 * np.exp(0.1 * enter)
    scenario = two_sexes(
        {"run.duration": 150, "run.record_every": 10},
        groups=groups,
        age=age,
        partnerships={"steady": steady},
        births={"fertility": [[0, fertility]], "male_fraction": 0.5},
        infection=None,
    )
    growth = brentq(lambda r: 0.3 * np.exp(-r * enter) / (0.1 + r) * 2 / (2 + 1 + 0.2 + r) - 1, -0.05, 1)
    result = threshold(scenario)
    assert result.population_growth == pytest.approx(growth, rel=1e-4)
    assert (result.r0, result.reason) == (None, "The population grows, so it has no steady state.")
    people = totals(on_grid(scenario, 10), "people")[:, 0]
    assert np.log(people[-1] / people[-2]) / 10 == pytest.approx(growth, rel=2e-3)


def test_children_born_before_the_start_hold_the_size_until_the_first_birth_enters():
    solution = on_grid(with_births({"births.fertility": [[0, 0]], "run.record_every": 5}), 1)
    people = totals(solution, "people")[:, 0]
    np.testing.assert_allclose(people[:4], 1000, atol=0.2)
    assert people[4] < 800


def test_births_too_few_to_renew_the_population_leave_a_steady_state_only_with_entry():
    barren = with_births({"births.male_fraction": 1})
    assert threshold(barren).reason == "The population dies out, so it has no steady state."
    fed = threshold(
        with_births({"births.fertility": [[0, 0]], "groups.men.entry": 50, "groups.women.entry": 50, "age.exit": None})
    )
    np.testing.assert_allclose(fed.infection_free["people"], 1000 * (1 - np.exp(-2)), rtol=1e-4)
