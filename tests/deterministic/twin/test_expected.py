"""The twin against values computed elsewhere."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from twin_scenarios import assert_same_counts, totals, two_sexes

import pairmix
from deterministic.twin import solve, threshold

EXPECTED = Path(__file__).parents[2] / "data" / "expected"
THRESHOLDS = json.loads((EXPECTED / "thresholds.json").read_text())


@pytest.mark.parametrize("name", THRESHOLDS)
def test_trajectories(name):
    scenario = pairmix.load(name)
    solved, expected = solve(scenario).trajectories(), pd.read_csv(EXPECTED / f"{name}.csv")
    size = expected["group"].map(dict(zip(scenario.groups, scenario.model.groups.size, strict=True)))
    assert solved["group"].tolist() == expected["group"].tolist()
    np.testing.assert_allclose(solved["time"], expected["time"])
    for column in ("people", "paired", "infected"):
        np.testing.assert_allclose(solved[column] / size, expected[column] / size, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", THRESHOLDS)
def test_thresholds(name):
    result = threshold(pairmix.load(name))
    assert result.r0 == pytest.approx(THRESHOLDS[name]["r0"], rel=1e-6)
    assert result.growth_rate == pytest.approx(THRESHOLDS[name]["growth_rate"], rel=1e-6)
    assert (result.reason, result.error, result.population_growth) == (None, None, 0)


def test_figure1():
    expected = pd.read_csv(EXPECTED / "figure1.csv")[::4]
    solutions = [solve(scenario) for _, scenario in list(pairmix.load("figure1").points())[::4]]
    correlations = [solution.experience_correlation() for solution in solutions]
    per_man_year = [solution.formed["formed"].sum() / (500 * 20) for solution in solutions]
    np.testing.assert_allclose(correlations, expected["correlation"], rtol=0, atol=1e-4)
    np.testing.assert_allclose(per_man_year, expected["formed_per_man_per_year"], rtol=2e-5)


@pytest.mark.parametrize(
    ("within", "period", "percent"), [(0.0396, 0.340, 7.9658), (0.314, 0.167, 2.29076), (0.5884, 0.097, 1.07673)]
)
def test_one_in_a_million_is_followed_to_five_figures(within, period, percent):
    """Vynnycky and White (2010), figure 8.14."""
    share = 0.02 * 31.4 / (0.02 * 31.4 + 0.98 * 1.4)
    kept = (within - share) / (1 - share)
    phi = {"high": {"high": kept / share}, "low": {"low": kept / (1 - share)}}
    if kept < 0:  # the same mixing, as W - 1
        across = (1 - within) / (1 - share) - 1
        phi = {"high": {"high": within / share - 1, "low": across}, "low": {"low": -across * share / (1 - share)}}
    scenario = pairmix.Scenario(
        run={"duration": 20},
        groups={"high": {"size": 20_000}, "low": {"size": 980_000}},
        contacts={
            "sex": {"activity": {"high": 31.4, "low": 1.4}, "transmission_probability": 0.75, "mixing": {"phi": phi}}
        },
        infection={"initial": 1e-6, "recovery": 1 / period},
    )
    assert totals(solve(scenario), "infected")[-1].sum() / 1e4 == pytest.approx(percent, rel=1e-5)


def test_a_tiny_seed_grows_as_the_logistic_curve_says():
    scenario = pairmix.Scenario(
        run={"duration": 30},
        groups={"all": {"size": 1000}},
        contacts={"casual": {"activity": 4, "transmission_probability": 0.5}},
        infection={"initial": 1e-12, "recovery": 1},
    )
    solution = solve(scenario)
    logistic = 500 / (1 + (0.5 / 1e-12 - 1) * np.exp(-solution.times))
    np.testing.assert_allclose(totals(solution, "infected")[:, 0], logistic, rtol=1e-5)


def test_days_give_the_results_of_years():
    day = 1 / 365.25
    rates = {"groups.men.exit": 0.05, "groups.women.exit": 0.05, "infection.recovery": 1}
    rates |= {
        f"partnerships.steady.{key}": rate for key, rate in [("activity", 4), ("dissolution", 2), ("transmission", 12)]
    }
    times = {"time_unit": "day", "run.duration": 6 / day, "run.record_every": 1 / day}
    years, days = two_sexes(), two_sexes(times | {path: rate * day for path, rate in rates.items()})
    assert_same_counts(solve(years), solve(days), atol=1e-4)
    assert threshold(days).r0 == pytest.approx(threshold(years).r0, rel=1e-7)
    assert threshold(days).growth_rate == pytest.approx(threshold(years).growth_rate * day, rel=1e-6)
