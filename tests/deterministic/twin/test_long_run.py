"""Resting states that depend on history, populations that grow, and infections that are nearly gone."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from twin_scenarios import one_sex, totals, two_sexes

import pairmix
from deterministic.equations.grid import Grid
from deterministic.twin import endemic_state, solve, threshold
from deterministic.twin.passes import solve_on
from deterministic.twin.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore:.*never meets anyone")

STEADY = "partnerships.steady."
CLOSED = {"groups.men.exit": 0, "groups.women.exit": 0}
LATENT = {"early": {"start": 1, "to": {"latent": 1}}, "latent": {"infectivity": 0}}


def with_contacts(groups, infection=None, activity=10, **layer):
    casual = {"activity": activity, "transmission_probability": 0.3, **layer}
    return one_sex(groups=groups, contacts={"casual": casual}, infection=infection or {"initial": 0.1, "recovery": 1})


def infected(scenario):
    return endemic_state(scenario).groups["infected"].sum()


def solved(scenario, duration, **run):
    run = {"duration": duration, "record_every": duration / 2} | run
    return solve(scenario.with_values({f"run.{key}": value for key, value in run.items()}))


@pytest.mark.parametrize(("r0", "initial"), [(3, 0.1), (1.5, 1e-6)])
def test_a_closed_cohort_ends_at_its_final_size(r0, initial):
    scenario = with_contacts({"all": {"size": 1000}}, {"initial": initial, "stages": LATENT}, activity=r0 / 0.3)
    spared = brentq(lambda share: share - (1 - initial) * np.exp(-r0 * (1 - share)), 0, 1 - initial)
    assert infected(scenario) == pytest.approx(1000 * (1 - spared), rel=1e-5)


def test_lifelong_couples_keep_the_infection_to_themselves():
    scenario = two_sexes(CLOSED | {STEADY + "dissolution": 0, "infection.recovery": 0})
    assert infected(scenario) == pytest.approx(2000 * (1 - 0.9**2), rel=1e-5)


def test_who_pairs_for_life_with_whom_follows_the_burn_in():
    groups = {"core": {"size": 200}, "rest": {"size": 1800}}
    life = {"activity": {"core": 3, "rest": 0.3}, "dissolution": 0, "transmission": 1}
    scenario = one_sex({"run.burn_in": 1}, groups=groups, partnerships={"life": life}, contacts=None)
    scenario = scenario.with_values({"infection.initial": {"core": 0.5}, "infection.recovery": 0})
    late = totals(solved(scenario, 100), "infected")[-1]
    np.testing.assert_allclose(endemic_state(scenario).groups["infected"], late, rtol=1e-5)


@pytest.mark.parametrize(("initial", "persists"), [(0.01, False), (0.5, True)])
def test_of_two_stable_states_the_seeds_choose(initial, persists):
    """The infection kills those who seldom pass it on, which leaves the others to meet one another."""
    groups = {"core": {"size": 100, "exit": 0.1}, "rest": {"size": 900, "exit": 0.1}}
    infection = {"initial": initial, "recovery": {"core": 1.3}, "exit": {"rest": 2}}
    scenario = with_contacts(groups, infection, transmission_probability={"core": 0.9, "rest": 0.04})
    late = totals(solved(scenario, 150), "infected")[-1].sum()
    assert threshold(scenario).r0 < 1
    if persists:
        assert infected(scenario) == pytest.approx(late, rel=1e-4)
    else:
        assert late < 1e-3
        assert endemic_state(scenario).reason == "The infection dies out."


def test_an_outbreak_that_runs_its_course_on_a_grid_is_not_called_near_its_threshold():
    stages = {"ill": {"start": 1, "to": {"over": 1}}, "over": {"immune": True}}
    infection = {"initial": 0.1, "stages": stages, "infectivity_by_infection_age": [[0, 1], [2, 0.5]]}
    assert endemic_state(with_contacts({"all": {"size": 1000}}, infection)).reason == "The infection dies out."


def test_seeds_in_nobody_give_no_endemic_state():
    groups = {"new": {"size": 0, "entry": 100, "exit": 0.1}, "old": {"size": 100, "exit": 0.1}}
    with warnings.catch_warnings(action="ignore"):
        scenario = with_contacts(groups, {"initial": {"new": 0.1}, "recovery": 1})
        assert endemic_state(scenario).reason.startswith("Nobody is infected at the start")
        for seeded in ({"run.burn_in": 1}, {"infection.initial": 0}):
            assert infected(scenario.with_values(seeded)) == pytest.approx(1100 * (1 - 1.1 / 3))


def test_the_infection_dies_out_with_one_sex():
    scenario = two_sexes({"groups.men.entry": 0, "groups.men.exit": 200})
    assert endemic_state(scenario).reason == "The infection dies out."


def test_a_pair_model_settles_however_near_its_threshold():
    stages = {"ill": {"start": 1, "to": {"spell": 1}}, "spell": {"immune": True, "to": {"susceptible": 4}}}
    keys = CLOSED | {STEADY + "activity": 5, STEADY + "dissolution": 15 / 7}
    infection = {"initial": 0.03, "screening": {"female": 0.092}, "stages": stages}

    def at(transmission):
        return two_sexes(keys | {STEADY + "transmission": transmission}, infection=infection)

    assert infected(at(6.32)) / 2000 == pytest.approx(0.029688, rel=1e-4)
    critical = 5.9457398
    assert threshold(at(critical)).r0 == pytest.approx(1, abs=1e-7)
    # Prevalence rises from the threshold in a straight line.
    slopes = [infected(at(critical + excess)) / excess for excess in (1e-2, 1e-4)]
    assert slopes[1] == pytest.approx(slopes[0], rel=0.01)
    assert endemic_state(at(critical - 1e-4)).reason == "The infection dies out."


def test_a_pair_model_on_a_grid_settles_nearer_its_threshold_than_the_grids_error():
    """From an R0 of 1.03 down to 1.01, the number infected is about 4,600 times R0's excess over 1."""
    scenario = two_sexes({"infection.infectivity_by_infection_age": [[0, 1], [2, 0.5]], "infection.recovery": 1.3175})
    excess = threshold(scenario).r0 - 1
    assert 0 < excess < 1e-3
    assert infected(scenario) == pytest.approx(4600 * excess, rel=0.03)


@pytest.mark.parametrize(("retiring", "saturation"), [(0, 0), (0.2, 500)])
def test_an_idle_group_that_grows_leaves_r0_and_the_endemic_state(retiring, saturation):
    groups = {"active": {"size": 1000, "exit": 0.1, "moves": {"idle": retiring}}, "idle": {"size": 10, "entry": 5}}
    scenario = with_contacts(groups, activity={"active": 10}, saturation=saturation)
    result, removal, people = threshold(scenario), 1.1 + retiring, 100 / (0.1 + retiring)
    assert (result.r0, result.growth_rate) == pytest.approx((3 / removal, 3 - removal))
    assert result.population_growth == 0
    assert result.infection_free.to_numpy().tolist() == [["active", pytest.approx(people), 0]]
    assert endemic_state(scenario).groups["infected"].tolist() == pytest.approx([people * (1 - removal / 3)])


def test_with_only_an_idle_group_left_there_is_no_r0():
    groups = {"active": {"size": 100, "exit": 0.1, "entry": 0}, "idle": {"size": 10, "entry": 5}}
    assert "nobody is left" in threshold(with_contacts(groups, activity={"active": 10})).reason


def test_r0_with_entry_and_no_exit_is_that_of_the_entrants_shares():
    groups = {"core": {"size": 500, "entry": 1}, "rest": {"size": 500, "entry": 9}}
    scenario = with_contacts(groups, activity={"core": 20, "rest": 2})
    result, r0 = threshold(scenario), 0.3 * (20**2 + 9 * 2**2) / (20 + 9 * 2)
    assert (result.r0, result.growth_rate) == pytest.approx((r0, r0 - 1))
    assert result.infection_free is None
    assert "grows without limit" in endemic_state(scenario).reason


def test_a_group_that_people_pass_through_keeps_its_own_r0_beside_one_that_grows():
    groups = {"young": {"size": 100, "entry": 50, "moves": {"old": 0.5}}, "old": {"size": 100}}
    activity = {"young": 20, "old": 5}
    assert threshold(with_contacts(groups, activity=activity)).r0 == pytest.approx(1.5)
    apart = threshold(with_contacts(groups, activity=activity, mixing={"preferred": {"young": 1}}))
    assert apart.r0 == pytest.approx(6 / 1.5)
    assert apart.infection_free.to_numpy().tolist() == [["young", pytest.approx(100), 0]]


@pytest.mark.parametrize(
    ("changes", "burn_in"),
    [
        ({"groups.retired": {"sex": "male", "size": 0}, "groups.men.moves.retired": 0.2}, 200),
        (CLOSED | {"groups.men.entry": 30, "groups.women.entry": 20}, 1e6),
        ({"groups.men.exit": 0, "groups.men.entry": 30}, 1e8),
    ],
)
def test_a_rare_infection_in_pairs_grows_at_the_growth_rate_in_a_growing_population(changes, burn_in):
    activity = {STEADY + "activity": {"men": 8, "women": 8}, "infection.recovery": 0.3}
    scenario = two_sexes(changes | activity | {"infection.initial": {"women": 1e-30}})
    late = totals(solved(scenario, 30, burn_in=burn_in), "infected")[:, 1]
    assert np.log(late[2] / late[1]) / 15 == pytest.approx(threshold(scenario).growth_rate, rel=1e-3)


def test_r0_under_a_strict_rule_of_experience():
    """The value is that of 3,000 steps of power iteration, where its upper bound agrees to twelve figures."""
    changes = {"groups.men.exit": 0.1, "groups.women.exit": 0.1, STEADY + "transmission": 8, "infection.recovery": 0.5}
    assert threshold(two_sexes(changes | {STEADY + "acceptance.experience.q": 1e-9})).r0 == pytest.approx(0.16414512)


def epidemic(after, exit_rate, duration, tolerance=1e-3, **keys):
    infection = {"initial": 0.001, "stages": {"ill": {"start": 1, "to": {"after": 26}}, "after": after}}
    scenario = with_contacts({"all": {"size": 1000, "exit": exit_rate}}, infection, activity=500)
    return solve_on(Problem(scenario.with_values(keys | {"run.duration": duration})), Grid(), tolerance).solution


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("after", [{"immune": True}, {"infectivity": 0}])
def test_an_infection_returns_from_a_deep_trough(after):
    def in_logarithms(_, state):
        incidence = 150 * state[0] * np.exp(state[1])
        return [0.02 * (1 - state[0]) - incidence, 150 * state[0] - 26.02, incidence]

    exact = solve_ivp(in_logarithms, (0, 22), [0.999, np.log(0.001), 0], rtol=1e-10, atol=1e-12, max_step=0.05)
    assert exact.y[1].min() < np.log(1e-50)
    assert totals(epidemic(after, 0.02, 22, 1e-5), "infections")[-1, 0] == pytest.approx(
        1000 * exact.y[2, -1], rel=1e-3
    )


@pytest.mark.parametrize(
    ("exit_rate", "changes"),
    [(0.005, []), (0, [{"at": 15, "set": {"infection.stages.after.to.susceptible": 1}}])],
)
def test_an_infection_that_is_lost_and_could_return_is_warned_of(exit_rate, changes):
    with pytest.warns(pairmix.PairmixWarning, match="too rare to follow"):
        twin = epidemic({"immune": True}, exit_rate, 60, changes=changes)
    assert totals(twin, "infected")[-1, 0] == 0


@pytest.mark.filterwarnings("error")
def test_an_infection_that_is_gone_for_good_gives_no_warning():
    assert totals(epidemic({"immune": True}, 0, 60), "infected")[-1, 0] == 0
