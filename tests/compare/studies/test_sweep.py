import pandas as pd
import pytest
from populations import two_sex

import abm
import compare
import pairmix
from pairmix.storage import result_folder

Q = "partnerships.steady.acceptance.experience.q"


def test_each_point_is_the_scenario_run_alone(tmp_path):
    axes = {"infection.recovery": [0.3, "1/month"], "partnerships.steady.balance": ["minimum", {"female_choice": 0.5}]}
    scenario = two_sex({"sweep": axes, "run.replicates": 3}, size=200)
    sweep = compare.sweep(scenario, sources=["ode"])
    individuals = sweep.points().query("source == 'abm'")
    assert individuals["infection.recovery"].tolist() == ["0.3", "0.3", "1/month", "1/month"]
    for (_, point), row in zip(scenario.points(), individuals.itertuples(), strict=True):
        last = abm.simulate(point).trajectories().query("time == 6")
        assert row.prevalence == pytest.approx(last["infected"].sum() / last["people"].sum())
    sweep.save(tmp_path)
    pd.testing.assert_frame_equal(pairmix.load_results(tmp_path)["sweep"], sweep.points())


def test_figure_1_has_its_points_curve_and_slope():
    scenario = pairmix.load("figure1").with_values({"sweep": {Q: [0.001, 0.1, 1, 10]}, "run.replicates": 8})
    sweep = compare.sweep(scenario, sources=["ode"])
    region = sweep.summary["scaling_region"]
    assert (region["from"], region["to"]) == (0.1, 10)
    assert region["slope"] == pytest.approx((0.253756 - 0.812020) / 2, abs=0.01)
    ax = compare.plot_figure1(sweep)
    assert ax.containers[0].lines[0].get_xdata().tolist() == [-3, -1, 0, 1]
    assert [text.get_text()[:5] for text in ax.get_legend().get_texts()] == ["indiv", "twin", "slope"]


def test_a_scenario_without_a_sweep_is_refused():
    with pytest.raises(pairmix.InputError, match=r"no \[sweep\]"):
        compare.sweep("gonorrhea")


def test_results_of_a_range_that_is_now_refused_still_open(tmp_path):
    scenario = two_sex({"sweep": {"infection.recovery": [0.25, 0.5]}, "run.replicates": 1}, size=40)
    with result_folder(tmp_path, "run") as staging:
        pairmix.Results.write(compare.sweep(scenario, sources=[]), staging)
        staging.manifest["scenario"]["sweep"]["infection.recovery"] = {
            "from": "3 months",
            "to": "6 months",
            "points": 2,
        }
    assert pairmix.load_results(tmp_path).scenario == scenario
