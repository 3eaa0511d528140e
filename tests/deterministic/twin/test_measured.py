"""The pair model with a constant phi and measured activity."""

from dataclasses import replace

import numpy as np
import pytest
from twin_scenarios import aged, assert_same_counts, assert_sound, many_groups, one_sex, totals, two_sexes

import pairmix
from deterministic.twin import MeasuredLayer, passes, solve, solve_measured
from pairmix import InputError, PairmixWarning

STEADY = "partnerships.steady."


def constant(phi, activity, **classes):
    return MeasuredLayer(np.array(phi, float), np.array([0.5]), np.array([activity], float), **classes)


def measure(solution, edges=(0,), by_age=False):
    """The first layer's activity in each window, and the phi of its pooled table."""
    groups, windows = len(solution.scenario.groups), len(solution.times) - 1
    shape = (groups, solution.counts["people"].shape[3] if by_age else 1, len(edges))

    def classes(frame, side=""):
        level = np.searchsorted(edges, frame[side + "experience"], "right") - 1
        return np.ravel_multi_index((frame[side + "group"], frame[side + "band"] * by_age, level), shape)

    size, formed, spans = np.prod(shape), solution.formed, solution.available
    ends, available = np.zeros((windows, size, size)), np.zeros((windows, size))
    np.add.at(ends, (formed["window"], classes(formed, "row_"), classes(formed, "column_")), formed["formed"])
    np.add.at(available, (spans["window"], classes(spans)), spans["person_time"])
    ends += ends.transpose(0, 2, 1)
    pooled = ends.sum(axis=0)
    phi = pooled * pooled.sum() / 2 / np.outer(pooled.sum(axis=1), pooled.sum(axis=1)) - 1
    middles = (solution.times[:-1] + solution.times[1:]) / 2
    return MeasuredLayer(phi, middles, ends.sum(axis=2) / available, edges if len(edges) > 1 else None, by_age)


def test_the_scenarios_own_phi_and_activity_give_the_twin():
    scenario = pairmix.load("affinity").with_values(
        {"run.duration": 2, "run.burn_in": 1, "changes": [{"at": 1, "set": {"infection.recovery": 3}}]}
    )
    layer = scenario.model.layers[0]
    solution = solve_measured(scenario, [constant(layer.mixing.values, layer.activity)], source="ode_phi")
    assert_same_counts(solution, solve(scenario), atol=0.01)
    assert (solution.trajectories()["source"][0], solution.clipped_share) == ("ode_phi", 0)


def test_the_rules_are_replaced_after_the_burn_in():
    rules = {"saturation": 500, "acceptance.table": 0.5, "balance": {"female_choice": 0.5}}
    scenario = two_sexes({STEADY + key: value for key, value in rules.items()} | {"run.burn_in": 5})
    solution = solve_measured(scenario, [constant(np.zeros((2, 2)), [1, 3])], source="ode_random")
    np.testing.assert_allclose(totals(solution, "paired")[0], totals(solve(scenario), "paired")[0])
    np.testing.assert_allclose(solution.activity()["realised"], 2 * 1 * 3 / (1 + 3))


def test_the_burn_in_is_solved_once():
    scenario = two_sexes({"run.burn_in": 1.234})
    solve(scenario)
    before = passes._burn_in.cache_info()
    solve_measured(scenario, [constant(np.zeros((2, 2)), [4, 4])], source="ode_random")
    assert passes._burn_in.cache_info().misses == before.misses


def test_activity_is_joined_by_straight_lines():
    layer = MeasuredLayer(np.zeros((2, 2)), np.array([1.0, 3.0]), np.array([[2.0, 2], [6, 6]]))
    activity = solve_measured(one_sex(), [layer], source="ode_random").activity()
    np.testing.assert_allclose(activity["realised"][::2], [2, 3, 5, 6, 6, 6], rtol=1e-5)


def test_groups_that_were_not_linked_can_pair_and_part():
    links = {"links": [["men0", "women0"], ["men1", "women1"]]}
    layer = constant(np.zeros((4, 4)), [4] * 4)
    solution = solve_measured(many_groups(2, connections=links), [layer], source="ode_random")
    np.testing.assert_allclose(totals(solution, "infected")[:, :2], totals(solve(two_sexes()), "infected"), atol=1e-3)


def test_a_phi_by_experience_recovers_most_of_the_correlation():
    changes = {STEADY + "acceptance.experience.q": 3, "groups.men.exit": 0.3, "groups.women.exit": 0.3}
    scenario = two_sexes(changes | {"run.burn_in": 40})
    twin = solve(scenario)
    layer = measure(twin, edges=(*range(12), 14, 18))
    fitted = solve_measured(scenario, [layer], source="ode_phi")
    random = solve_measured(scenario, [replace(layer, phi=0 * layer.phi)], source="ode_random")
    assert fitted.experience_correlation() == pytest.approx(twin.experience_correlation(), abs=0.01)
    assert random.experience_correlation() == pytest.approx(0, abs=1e-3)
    assert_same_counts(fitted, twin, atol=1)


def test_a_phi_by_age_recovers_the_age_gap():
    scenario = aged({"run.burn_in": 20, "age.bands": list(range(19, 55, 4)), "infection.exit": 0})
    twin = solve(scenario, step=2)
    layer = measure(twin, by_age=True)
    fitted = solve_measured(scenario, [layer], source="ode_phi", step=2)
    np.testing.assert_allclose(fitted.age_gaps()["mean"], twin.age_gaps()["mean"], atol=0.25)
    assert_same_counts(fitted, twin, atol=4)


def test_a_curve_of_age_keeps_its_shape_and_takes_the_measured_mean():
    solution = solve_measured(aged(), [constant(np.zeros((2, 2)), [2, 2])], source="ode_random", step=2)
    np.testing.assert_allclose(solution.activity()["realised"], 2, rtol=0.02)
    by_band = (
        solution.formed.groupby("row_band")["formed"].sum()
        / solution.available.query("group == 0").groupby("band")["person_time"].sum()
    )
    assert by_band[1] > 2.5 * by_band[4]


def test_a_little_negative_w_is_clipped_and_reported():
    phi = np.array([[1.01, -1.01], [-1.01, 1.01]])
    solution = solve_measured(one_sex(), [constant(phi, [9, 1])], source="ode_phi")
    assert solution.clipped_share == pytest.approx(0.01 / 2)
    assert len(solution.times) == 7


@pytest.mark.parametrize(("phi", "reached"), [([[3, 0], [0, 0]], 3), ([[5, 5], [5, 5]], 1)])
def test_an_invalid_phi_ends_the_curve_with_a_warning(phi, reached):
    groups = {"core": {"size": 100, "entry": 100}, "rest": {"size": 600}}
    with pytest.warns(PairmixWarning, match=f"'ode_phi' ends at time {reached - 1}"):
        solution = solve_measured(one_sex(groups=groups), [constant(phi, [1, 1])], source="ode_phi")
    assert_sound(solution)
    assert len(solution.trajectories()) == 2 * reached
    assert len(solution.activity()) == 2 * (reached - 1)
    assert len(solution.mixing()) == 4 * (reached - 1)


def test_a_start_from_replicates():
    scenario = many_groups(2, activity={"men0": 9, "men1": 1, "female": 4}).with_values({"run.burn_in": 2})
    twin, layer = solve(scenario), constant(np.zeros((4, 4)), [9, 1, 4, 4])
    stand_in = scenario.with_values({"run.burn_in": 0, "infection.initial": 0.5})
    assert_same_counts(solve_measured(stand_in, [layer], source="ode_phi", start=twin), twin, atol=1e-3)


def test_a_start_with_more_pairs_than_monogamy_holds():
    twin = solve(two_sexes({"run.burn_in": 2}))
    crowded = replace(twin, in_progress=twin.in_progress.assign(pairs=1500.0))
    solution = solve_measured(two_sexes(), [constant(np.zeros((2, 2)), [4, 4])], source="ode_phi", start=crowded)
    np.testing.assert_allclose([totals(solution, "people")[0], totals(solution, "paired")[0]], 1000)


def test_a_start_with_ages_and_experience():
    scenario = aged({"run.burn_in": 4, "run.duration": 4, STEADY + "acceptance.experience.q": 1})
    with pytest.warns(PairmixWarning, match="grid"):
        twin = solve(scenario, step=4)
    layer = measure(twin, edges=(0, 1, 2))
    solution = solve_measured(aged({"run.duration": 4}), [layer], source="ode_phi", start=twin, step=4)
    for name in ("people", "paired", "infected"):
        np.testing.assert_allclose(solution.counts[name][0, 0], twin.counts[name][0, 0], atol=1e-6)
    np.testing.assert_allclose(totals(solution, "paired"), totals(twin, "paired"), rtol=0.1)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([], "Give one each"),
        ([constant(np.zeros((3, 3)), [1, 1])], "`phi`"),
        ([constant([[0, 1], [0, 0]], [1, 1])], "symmetric"),
        ([constant(np.zeros((2, 2)), [1, np.nan])], "`activity`"),
        ([constant(np.zeros((2, 2)), [1, 1], by_age=True)], r"\[age\]"),
        ([constant(np.zeros((4, 4)), [1] * 4, experience_edges=(1, 2))], "rise from 0"),
    ],
)
def test_measurements_that_do_not_fit_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        solve_measured(two_sexes(), layers, source="ode_phi")
