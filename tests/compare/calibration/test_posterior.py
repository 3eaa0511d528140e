import shutil

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from scipy import stats

import compare
import pairmix
from compare.calibration import posterior, predictions, sources
from tests.support.cohorts import POSITIVE, SILENT, SIZE, TARGET, TESTED, cohort

pytestmark = pytest.mark.filterwarnings(SILENT)
QUICK = {"effective_draws": 60, "check": False, "workers": 1}


@pytest.fixture(scope="module")
def saved_runs(tmp_path_factory):
    return tmp_path_factory.mktemp("checkpoints")


@pytest.fixture(scope="module")
def fit(saved_runs):
    return compare.calibrate(cohort(), checkpoints=saved_runs, **QUICK)


@pytest.fixture
def checked(fit, saved_runs, tmp_path):
    """Calibrates again with the check on the individuals. The twin's runs are those that `fit` saved."""
    folder = shutil.copytree(saved_runs, tmp_path / "copy")
    return lambda: compare.calibrate(cohort(), checkpoints=folder, **QUICK | {"check": True})


def exact_density(source, rates):
    if source == "ode":
        return stats.binom.pmf(POSITIVE, TESTED, np.exp(-rates))
    infected = np.arange(SIZE + 1)
    return stats.binom.pmf(infected, SIZE, np.exp(-rates)[:, None]) @ stats.binom.pmf(POSITIVE, TESTED, infected / SIZE)


def said(results):
    return " ".join(f"{finding.question} {finding.answer}" for finding in compare.findings(results))


@pytest.mark.parametrize("source", ["ode", "abm"])
def test_each_source_recovers_its_exact_posterior(source):
    rates = np.linspace(0.1, 3, 3000)
    weights = exact_density(source, rates) / exact_density(source, rates).sum()
    sd = np.sqrt(weights @ (rates - weights @ rates) ** 2)
    fit = compare.calibrate(cohort(), source=source, check=False, workers=1)
    assert fit.converged
    found = fit.draws()["infection.recovery"].quantile([0.05, 0.5, 0.95]).to_numpy()
    assert found == pytest.approx(np.interp([0.05, 0.5, 0.95], weights.cumsum(), rates), abs=sd / 3)


def test_the_best_draw_is_the_peak_and_its_likelihood_has_every_constant(fit):
    assert fit.best().to_dict()["infection"]["recovery"] == pytest.approx(-np.log(0.37), abs=2e-3)
    assert fit.summary["log_likelihood"] == pytest.approx(stats.binom.logpmf(POSITIVE, TESTED, 0.37), abs=1e-3)


def test_the_swedish_fit_of_cadosch_and_others():
    fit = compare.calibrate(pairmix.load("m_genitalium"), **QUICK)
    assert fit.summary["log_likelihood"] == pytest.approx(-21.890, abs=0.02)
    assert "lie on a ridge" in said(fit)


def test_one_seed_gives_the_same_draws_on_any_workers_and_after_a_stop(fit, tmp_path, monkeypatch):
    alone = fit.draws()
    pd.testing.assert_frame_equal(compare.calibrate(cohort(), **QUICK | {"workers": 2}).draws(), alone)

    def stop(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare.calibrate(cohort(), checkpoints=tmp_path, progress=stop, **QUICK)
    numbers, predict = [], predictions.Predictor.__call__
    monkeypatch.setattr(predictions.Predictor, "__call__", lambda *given: numbers.append(given[2]) or predict(*given))
    pd.testing.assert_frame_equal(compare.calibrate(cohort(), checkpoints=tmp_path, **QUICK).draws(), alone)
    assert min(numbers) > 100
    with pytest.raises(pairmix.InputError, match="holds another run"):
        compare.calibrate(cohort(), checkpoints=tmp_path, seed=2, **QUICK)


def test_a_draw_that_fails_has_no_weight_and_is_counted(monkeypatch):
    predict = predictions.Predictor.__call__

    def fail_above_1(self, values, number):
        if values["infection.recovery"] > 1:
            raise pairmix.RunError("The solver gave up.")
        return predict(self, values, number)

    monkeypatch.setattr(predictions.Predictor, "__call__", fail_above_1)
    with pytest.warns(pairmix.PairmixWarning, match="could not be run, and have no weight. The first: The solver"):
        fit = compare.calibrate(cohort(), **QUICK)
    assert fit.summary["failed_runs"] > 0
    assert 0.97 < fit.draws()["infection.recovery"].max() <= 1


def test_a_run_that_has_not_converged_says_so_first_and_is_not_projected(monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_RUNS", 1)
    fit = compare.calibrate(cohort(), **QUICK | {"source": "abm", "effective_draws": 100})
    assert not fit.converged
    assert said(fit).startswith("This calibration has not converged")
    with pytest.raises(pairmix.InputError, match="has not converged"):
        compare.project(cohort(), fit)


def test_it_says_what_the_data_left_open_and_what_no_draw_fits():
    uncertain = {"infection.recovery": {"low": 0.1, "high": 0.5}, "groups.all.exit": {"low": 0, "high": 0.001}}
    words = said(compare.calibrate(cohort(uncertain=uncertain), **QUICK))
    assert "hardly narrow groups.all.exit" in words
    assert "infection.recovery pile against the prior's `high`" in words
    assert "Hardly any draw fits 'prevalence' (at 1)" in words


def test_the_individuals_are_checked_at_the_twins_draws(checked):
    infection, groups = {"initial": 0.001, "recovery": 1}, {"all": {"size": 1000}}
    outbreak = cohort(
        run={"duration": 20, "seed": 1},
        groups=groups,
        infection=infection,
        contacts={"all": {"activity": 3, "transmission_probability": 0.5}},
        uncertain={"infection.recovery": {"low": 0.7, "high": 1.2}},
        targets=[TARGET | {"time": 20}],
    )  # most outbreaks from one case die out, and none does in the twin
    assert "the individuals differ from the twin" in said(compare.calibrate(outbreak, **QUICK | {"check": True}))
    assert not checked()["targets"]["individuals_differ"].any()


def test_targets_of_behaviour_need_no_priors():
    targets = [
        {"quantity": "partners", "start": 4, "end": 5, "count": 6000, "of": 10000},
        {"quantity": "paired", "time": 5, "count": 6000, "of": 10000},
    ]
    keys = {"run": {"duration": 5, "seed": 1}, "groups": {"all": {"size": 1000}}, "targets": targets}
    fit = compare.calibrate(
        pairmix.Scenario(keys | {"partnerships": {"p": {"activity": 1, "dissolution": 3}}}), **QUICK
    )
    # 0.6 new partners a year: 1.5 for each of the 0.4 who are single, and one ending for each of the 0.6 who are not.
    expected = {"partnerships.p.activity": 1.5, "partnerships.p.dissolution": 1}
    assert fit.converged
    assert fit.summary["best"] == pytest.approx(expected, rel=0.005)


def test_individuals_who_cannot_be_run_are_not_said_to_differ(checked, monkeypatch):
    def refuse(*_):
        raise pairmix.LimitError("Too many people.")

    monkeypatch.setattr(sources, "one_replicate", refuse)
    with pytest.warns(pairmix.PairmixWarning, match="left out of the check on the individuals"):
        fit = checked()
    assert "individuals" not in said(fit)


def test_a_dask_cluster_gives_the_same_draws(fit):
    """Its worker is in this process, and is sent its tasks over TCP. The test with two workers has processes."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **local) as client:
        on_dask = compare.calibrate(cohort(), **QUICK | {"executor": client.get_executor(), "workers": 2})
    pd.testing.assert_frame_equal(on_dask.draws(), fit.draws())
