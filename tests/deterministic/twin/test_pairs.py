"""Partnerships, stages, moves, treatment and experience, against closed forms and equations written out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from twin_scenarios import assert_same_counts, assert_sound, many_groups, one_sex, totals, two_sexes

from deterministic.twin import march, problem, solve, threshold

STEADY = "partnerships.steady."


def test_the_pair_model_written_out():
    """Every rate differs by sex, so that nothing can be transposed unnoticed."""
    beta_m, beta_f, screen_m, screen_f, notify_m, notify_f, joint = 6, 3, 0.3, 0.8, 0.4, 0.7, 0.2
    alone_m, alone_f, exit_rate = 0.5 + screen_m, 0.1 + screen_f, 0.05
    ending = 2 * np.array([[1, 1.5], [0.7, 2.5]]) + exit_rate

    def derivative(_, y):
        men, women, pairs = y[:2], y[2:4], y[4:8].reshape(2, 2)
        formed = 2 * np.outer(4 * men, 3 * women) / (4 * men.sum() + 3 * women.sum())
        (_, si), (is_, ii) = pairs
        man_only, woman_only = (alone_m - screen_m * notify_m) * ii, (alone_f - screen_f * notify_f) * ii
        both = (joint + screen_m * notify_m + screen_f * notify_f) * ii
        within = [
            [alone_f * si + alone_m * is_ + both, man_only - (alone_f + beta_f) * si],
            [woman_only - (alone_m + beta_m) * is_, beta_f * si + beta_m * is_ - man_only - woman_only - both],
        ]
        net, cured, entry = ending * pairs - formed, np.array([1, -1]), np.array([50, 0])
        return [
            *(entry + net.sum(axis=1) - exit_rate * men + cured * alone_m * men[1]),
            *(entry + net.sum(axis=0) - exit_rate * women + cured * alone_f * women[1]),
            *(within - net - exit_rate * pairs).ravel(),
            beta_f * si,
            beta_m * is_,
        ]

    y = solve_ivp(derivative, (0, 6), [900, 100, 900, 100, *[0] * 6], t_eval=range(7), rtol=1e-10, atol=1e-10).y
    changes = {
        STEADY + "activity": {"male": 4, "female": 3},
        STEADY + "transmission": {"male": beta_m, "female": beta_f},
        STEADY + "dissolution_factor": {"male_infected": 0.7, "female_infected": 1.5, "both_infected": 2.5},
        "infection.recovery": {"male": 0.5, "female": 0.1},
        "infection.screening": {"male": screen_m, "female": screen_f},
        "infection.notify": {"male": notify_m, "female": notify_f},
        "infection.joint_recovery": joint,
    }
    solution = solve(two_sexes(changes))
    np.testing.assert_allclose(totals(solution, "infected").T, [y[1] + y[6] + y[7], y[3] + y[5] + y[7]], atol=1e-3)
    np.testing.assert_allclose(totals(solution, "infections").T, y[8:], atol=1e-3)
    np.testing.assert_allclose(solution.pairs()["pairs"], y[4:8].sum(axis=0), atol=1e-3)


def test_the_windows_totals_balance_the_counts():
    solution = solve(two_sexes({"run.record_every": 0.7}))
    activity = solution.activity().query("group == 'men'")
    spans = np.diff(solution.times)
    paired_time = 1000 * spans - activity["available"]
    ended = (2 + 2 * 0.05) * paired_time
    np.testing.assert_allclose(activity["partners"] - ended, np.diff(totals(solution, "paired")[:, 0]), atol=1e-3)
    np.testing.assert_allclose(activity["realised"], 4)
    np.testing.assert_allclose(solution.gap_moments[:, 0, 0], activity["partners"])


def test_one_sex_counts_each_pair_once():
    one, two = solve(two_sexes(groups={"all": {"size": 2000, "exit": 0.05}})), solve(two_sexes())
    np.testing.assert_allclose(totals(one, "infected")[:, 0], totals(two, "infected").sum(axis=1), atol=1e-3)
    np.testing.assert_allclose(one.formed["formed"], two.formed["formed"], rtol=1e-6)
    np.testing.assert_allclose(one.in_progress["pairs"], two.in_progress["pairs"], rtol=1e-6)


def test_two_like_layers_are_one():
    layers = {name: {"activity": rate, "dissolution": 2, "transmission": 12} for name, rate in [("a", 1), ("b", 3)]}
    split = solve(two_sexes(partnerships=layers))
    assert_same_counts(split, solve(two_sexes()), atol=1e-3)
    in_a, in_b = split.pairs().groupby("layer")["pairs"].sum()
    assert in_b == pytest.approx(3 * in_a)


def test_at_most_one_partner_is_monogamy():
    capped = solve(two_sexes({STEADY + "while_paired": 0.5, STEADY + "max_partners": 1}))
    assert_same_counts(capped, solve(two_sexes()), atol=1e-9)


def test_like_stages_are_one():
    stages = {"a": {"start": 0.3, "to": {"b": 2}}, "b": {"start": 0.7, "to": {"a": 1}}}
    staged, plain = two_sexes({"infection.stages": stages}), two_sexes()
    assert_same_counts(solve(staged), solve(plain), atol=1e-3)
    assert threshold(staged).r0 == pytest.approx(threshold(plain).r0)


def test_an_epidemic_with_immunity_has_the_classical_final_size():
    stages = {"ill": {"to": {"over": 4}, "infectivity": 0.5}, "over": {"immune": True}}
    scenario = one_sex(
        {"run.duration": 9},
        groups={"all": {"size": 1000}},
        infection={"initial": 0.01, "stages": stages},
        contacts={"casual": {"activity": 40, "transmission_probability": 0.4}},
    )
    solution = solve(scenario)
    never, _, over = solution.by_stage[0, -1, 0] / 1000
    assert never == pytest.approx(0.99 * np.exp(-2 * over), rel=1e-6)
    assert totals(solution, "infections")[-1, 0] == pytest.approx(1000 * over - 10, rel=1e-6)


def test_a_stage_without_activity_neither_pairs_nor_is_available():
    solution = solve(
        two_sexes(
            {"groups.men.exit": 0, "groups.women.exit": 0},
            infection={"initial": 0.25, "stages": {"ill": {"activity": 0}}},
        )
    )
    np.testing.assert_allclose(totals(solution, "infected"), 250)
    np.testing.assert_allclose(totals(solution, "paired")[-1], 750 * 4 / 6)


def test_moves_keep_partners_and_stages():
    moving = many_groups(2).with_values({"groups.men0.moves": {"men1": 0.3}, "groups.men1.moves": {"men0": 0.1}})
    solution, still = solve(moving), solve(two_sexes())
    first = 1000 * (0.25 / 0.45 + (1 - 0.25 / 0.45) * np.exp(-0.45 * solution.times))
    np.testing.assert_allclose(totals(solution, "people")[:, 0], first, atol=1e-3)
    for name in ("paired", "infected"):
        np.testing.assert_allclose(totals(solution, name)[:, :2].sum(axis=1), 2 * totals(still, name)[:, 0], atol=1e-3)


def test_changes_act_at_their_time_in_the_burn_in_and_after():
    changes = [{"at": -0.5, "set": {STEADY + "activity": 0}}, {"at": 2.5, "set": {"infection.recovery": 3}}]
    solution = solve(two_sexes({"run.burn_in": 20, STEADY + "transmission": 0, "changes": changes}))
    times = solution.times
    np.testing.assert_allclose(totals(solution, "paired")[:, 0], 4000 / 6.1 * np.exp(-2.1 * (times + 0.5)), atol=1e-3)
    np.testing.assert_allclose(
        totals(solution, "infected")[:, 0], 100 * np.exp(-1.05 * times - 2 * (times - 2.5).clip(0)), rtol=1e-5
    )


def test_short_partnerships_are_contacts():
    brief = two_sexes({STEADY + "dissolution": 1e6, STEADY + "transmission": 1e6})
    contacts = two_sexes(partnerships=None, contacts={"casual": {"activity": 4, "transmission_probability": 0.5}})
    assert_same_counts(solve(brief), solve(contacts), atol=0.02, names=["people", "infected", "infections"])
    assert threshold(brief).r0 == pytest.approx(2 / 1.05, rel=1e-4)


@pytest.mark.parametrize(
    ("per_sex", "rates"), [(60, {"transmission": 2}), (8, {"dissolution": 1e4, "transmission": 1e4})]
)
def test_many_like_groups_are_one(per_sex, rates):
    many, one = solve(many_groups(per_sex, **rates)), solve(many_groups(1, **rates))
    np.testing.assert_allclose(totals(many, "infected")[:, [0, -1]], totals(one, "infected"), atol=2e-3)


EXPERIENCE = {STEADY + "acceptance.experience.q": 2, "groups.men.exit": 0.2}


def test_the_cut_off_of_experience_is_negligible(monkeypatch):
    scenario = two_sexes(
        EXPERIENCE | {"run.duration": 28, "run.record_every": 14, STEADY + "acceptance.experience.q": 30},
        infection=None,
    )
    usual = solve(scenario)
    monkeypatch.setattr(problem, "FIRST_EXPERIENCE", 100)
    wide = solve(scenario)
    assert usual.formed["row_experience"].max() > 32
    assert usual.experience_correlation() == pytest.approx(wide.experience_correlation(), abs=1e-6)
    assert_same_counts(usual, wide, atol=2e-3)
    monkeypatch.setattr(problem, "FIRST_EXPERIENCE", 16)
    monkeypatch.setattr(march, "EXPERIENCE_TAIL", 2)
    assert usual.experience_correlation() != pytest.approx(solve(scenario).experience_correlation(), abs=1e-3)


def test_a_partners_experience_need_not_be_followed(monkeypatch):
    scenario = two_sexes(
        EXPERIENCE | {"run.duration": 2}, contacts={"casual": {"activity": 1, "transmission_probability": 0.3}}
    )
    lean, layout = solve(scenario), problem.Problem.layout
    monkeypatch.setattr(problem.Problem, "layout", lambda *given: replace(layout(*given), partner_experience=True))
    assert_same_counts(lean, solve(scenario), atol=1e-3)


def test_contacts_add_to_experience():
    """With every meeting accepted, the number of contacts so far is Poisson."""
    casual = {"activity": 3, "transmission_probability": 0.3, "acceptance": {"experience": {"q": 1e12}}}
    solution = solve(one_sex(groups={"all": {"size": 1000}}, contacts={"casual": casual}))
    last = solution.available.query("window == 5")
    assert np.average(last["experience"], weights=last["person_time"]) == pytest.approx(3 * 5.5, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"groups.men.size": 0},
        {"groups.men.size": 0, "groups.women.size": 0},
        {"groups.men.size": 0, "groups.men.entry": 30},
        {"groups.men.entry": 0, "groups.men.exit": 200},
        {STEADY + "activity": 0},
        {STEADY + "activity.female": 0},
        {"infection.initial": 0},
        {"infection.initial": 1, "infection.exit": 30},
        {"infection.recovery": 50},
        {"partnerships": None},
        {"infection": None},
    ],
    ids=str,
)
def test_degenerate_scenarios_give_sound_results(changes):
    solution = solve(two_sexes(changes | {"run.duration": 1}))
    assert_sound(solution)
    for frame in (
        solution.trajectories().drop(columns="replicate"),
        solution.mixing(),
        solution.activity(),
        solution.pairs(),
    ):
        assert not frame.isna().any(axis=None)
    assert (solution.r0 is None) == (solution.threshold.reason is not None)
    assert (solution.endemic.groups is None) == (solution.endemic.reason is not None)


def test_rounding_starts_no_epidemic_in_a_group_that_cannot_be_reached():
    apart = {"men0": {"women1": 0}, "men1": {"women0": 0}}
    scenario = many_groups(2, dissolution=1e4, transmission=1e5, activity=40, acceptance={"table": apart})
    infected = totals(
        solve(scenario.with_values({"infection.initial": 0}).with_values({"infection.initial.men0": 0.01})), "infected"
    )[-1]
    assert (infected > 900).tolist() == [True, False, True, False]
    assert infected[1] == infected[3] == 0


def test_an_infection_returns_from_a_deep_trough():
    changes = [{"at": 1, "set": {"infection.recovery": 42}}, {"at": 2, "set": {"infection.recovery": 1}}]
    casual = {"activity": 22, "transmission_probability": 0.5}
    scenario = one_sex(
        {"changes": changes, "infection.initial": 1e-12}, groups={"all": {"size": 1000}}, contacts={"casual": casual}
    )
    infected = totals(solve(scenario), "infected")[:5, 0]
    np.testing.assert_allclose(infected, 1e-9 * np.exp([0, 10, -21, -11, -1]), rtol=1e-4)
