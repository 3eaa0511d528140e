"""The approximate master equations, against what is exact about them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson
from twin_scenarios import assert_same_counts, assert_sound, many_groups, totals, two_sexes

import pairmix
from deterministic.equations import layout, truncation
from deterministic.twin import endemic_state, solve, threshold

SCENARIOS = Path(__file__).parents[3] / "experiments" / "scenarios" / "concurrent"
STEADY = "partnerships.steady."
OVERLAP = {STEADY + "while_paired": 0.4, STEADY + "activity": 1.5, STEADY + "dissolution": 1}
EVERYTHING = {
    "groups.rich": {"sex": "male", "size": 300, "exit": 0.05, "moves": {"men": 0.2}},
    STEADY + "activity": {"rich": 9, "men": 2, "women": 4},
    STEADY + "dissolution_factor": {"male_infected": 1.5},
    "contacts.casual": {"activity": 1, "while_paired": 0.5, "transmission_probability": 0.3},
    "infection.stages": {"early": {"start": 1, "to": {"late": 1}}, "late": {"infectivity": 0.5, "activity": 0.7}},
    "infection.recovery": 0.1,
    "infection.screening": 0.4,
    "infection.notify": 0.6,
    "infection.joint_recovery": 0.3,
    "run.burn_in": 1,
}


def test_with_at_most_one_partner_they_are_the_pair_model():
    pairs = two_sexes(EVERYTHING)
    # A layer that nobody uses makes the scenario concurrent in form.
    unused = {"activity": 1, "dissolution": 1, "while_paired": 1, "acceptance": {"table": 0}}
    stars = pairs.with_values({"partnerships.unused": unused, STEADY + "while_paired": 1, STEADY + "max_partners": 1})
    with pytest.warns(pairmix.PairmixWarning, match="no effect"):
        solution = solve(stars)
    assert solution.is_approximate
    assert not solve(pairs).is_approximate
    assert_same_counts(solution, solve(pairs), atol=1e-6 * 1000)
    assert threshold(stars).r0 == pytest.approx(threshold(pairs).r0, rel=1e-5)
    pd.testing.assert_frame_equal(endemic_state(stars).groups, endemic_state(pairs).groups, rtol=1e-5)


@pytest.mark.parametrize("most", [None, 2])
def test_numbers_of_partners_are_poisson_up_to_a_cap(most):
    values = {STEADY + "while_paired": 1, STEADY + "activity": 3, STEADY + "max_partners": most, "infection": None}
    closed = {"groups.men.exit": 0, "groups.women.exit": 0, STEADY + "transmission": None, "run.burn_in": 10}
    last = solve(two_sexes(values | closed)).partners().query("time == 6 and group == 'men'")
    expected = poisson.pmf(last["partners"], 3 / 2)
    np.testing.assert_allclose(last["people"] / 1000, expected / expected.sum(), atol=1e-5)


def test_like_groups_share_their_cells_and_change_nothing(monkeypatch):
    scenario = many_groups(2).with_values(OVERLAP | {"groups.men1.size": 500, "run.duration": 3})
    merged = solve(scenario)
    monkeypatch.setattr(layout, "_first_alike", lambda epochs: np.arange(4))
    apart = solve(scenario)
    assert_same_counts(merged, apart, atol=0.5)
    np.testing.assert_allclose(merged.pairs()["pairs"], apart.pairs()["pairs"], atol=0.5)


@pytest.mark.parametrize("path", ["groups.men1.exit", "infection.recovery.men1", STEADY + "transmission.women0.men1"])
def test_groups_that_differ_are_kept_apart(path):
    scenario = many_groups(2).with_values(OVERLAP)
    assert layout._first_alike(scenario.epochs).tolist() == [0, 0, 2, 2]
    assert layout._first_alike(scenario.with_values({path: 0.3}).epochs)[1] == 1


def test_what_is_left_out_is_stated_and_bounds_the_error(monkeypatch):
    scenario = two_sexes(OVERLAP)
    close = solve(scenario)
    monkeypatch.setattr(truncation, "_LEAST", 1e-2)
    rough = solve(scenario)
    assert_sound(rough)
    assert close.left_out < 1e-5 < 1e-3 < rough.left_out < 2e-2
    assert 0 < np.abs(totals(rough, "infected") - totals(close, "infected")).max() < rough.left_out * 1000


def test_a_rare_infection_grows_at_the_growth_rate_and_settles_at_the_endemic_state():
    care = {"infection.screening": 0.3, "infection.notify": 0.5, "infection.initial": 1e-12, "run.burn_in": 30}
    scenario = two_sexes(OVERLAP | care | {"run.duration": 150, "run.record_every": 5})
    infected = totals(solve(scenario), "infected").sum(axis=1)
    assert np.log(infected[3] / infected[2]) / 5 == pytest.approx(threshold(scenario).growth_rate, rel=1e-3)
    assert infected[-1] == pytest.approx(endemic_state(scenario).groups["infected"].sum(), rel=1e-3)


@pytest.mark.parametrize(("recovery", "persists"), [(1.68, True), (1.73, False)])
def test_r0_passes_1_where_the_equations_begin_to_persist(recovery, persists):
    scenario = pairmix.load(SCENARIOS / "sis_near_threshold.toml").with_values({"infection.recovery": recovery})
    result = threshold(scenario)
    assert result.r0 == pytest.approx(1, abs=0.01)
    assert (result.r0 > 1, result.growth_rate > 0, endemic_state(scenario).groups is not None) == (persists,) * 3


def test_r0_with_a_lasting_stage_that_infects_nobody_tends_to_that_of_monogamy():
    stages = {"early": {"start": 1, "to": {"quiet": 1}}, "quiet": {"infectivity": 0}}
    monogamy = two_sexes({"infection.stages": stages, "infection.recovery": 0, STEADY + "activity": 1})
    exact, nearly = (threshold(monogamy.with_values({STEADY + "while_paired": share})) for share in (0, 1e-3))
    assert exact.r0 < 1
    assert (nearly.r0, nearly.growth_rate) == pytest.approx((exact.r0, exact.growth_rate), rel=0.01)


def test_r0_is_that_of_the_worst_of_unconnected_groups_and_not_of_the_fastest():
    def r0(**speeds):
        def each(rate):
            return {name: rate * speed for name, speed in speeds.items()}

        dissolution = {name: dict.fromkeys(speeds, 1.0) | {name: speed} for name, speed in speeds.items()}
        layer = {"activity": each(1), "transmission": each(3), "dissolution": dissolution, "while_paired": 0.5}
        return threshold(
            pairmix.Scenario(
                run={"duration": 1},
                groups={name: {"size": 1000, "exit": 0.05} for name in speeds},
                partnerships={"steady": layer | {"mixing": {"preferred": 1}, "max_partners": 3}},
                infection={"initial": 0.1, "recovery": {name: 0.1 * speed**2 for name, speed in speeds.items()}},
            )
        ).r0

    assert r0(slow=1, fast=3) == pytest.approx(r0(slow=1), rel=0.02)
    assert r0(slow=1) > 1.3 * r0(fast=3)


def test_a_closed_population_settles_with_everyone_in_the_groups_that_they_move_to():
    groups = {
        "young": {"size": 600, "moves": {"busy": 0.3, "quiet": 0.1}},
        "busy": {"size": 300},
        "quiet": {"size": 100},
    }
    layer = {"activity": {"young": 3, "busy": 2, "quiet": 1}, "dissolution": 2, "transmission": 6, "while_paired": 1}
    scenario = pairmix.Scenario(
        run={"duration": 80},
        groups=groups,
        partnerships={"steady": layer | {"max_partners": 2}},
        infection={"initial": 0.1, "recovery": 0.5},
    )
    endemic, last = endemic_state(scenario).groups, solve(scenario).counts["infected"][0, -1].sum(axis=1)
    assert endemic["people"].tolist() == pytest.approx([0, 750, 250], abs=1e-6)
    assert endemic["infected"].tolist() == pytest.approx(last, abs=1)


def test_concurrency_that_begins_late_loses_no_more():
    late = two_sexes({"infection": None, STEADY + "transmission": None, "changes": [{"at": 5, "set": OVERLAP}]})
    assert solve(late).left_out < 1e-4


def test_partners_who_pile_up_for_ever_have_no_steady_state():
    scenario = two_sexes(OVERLAP | {STEADY + "dissolution": 0, "groups.men.exit": 0, "groups.women.exit": 0})
    assert "keeps rising" in threshold(scenario).reason
    assert "keeps rising" in endemic_state(scenario).reason
