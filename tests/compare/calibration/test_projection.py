import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc
from typer.testing import CliRunner

import compare
import pairmix
from compare.calibration.sensitivity import indices
from pairmix_cli import app
from tests.support.cohorts import SILENT, cohort

pytestmark = pytest.mark.filterwarnings(SILENT)
SCREENED = {"screened": {"changes": [{"at": 0.5, "set": {"infection.screening": 2}}]}}


def test_an_arms_interval_is_over_the_draws():
    rates = np.linspace(0.5, 2, 39)
    study = compare.project(
        cohort(arms=SCREENED), pd.DataFrame({"infection.recovery": rates}), replicates=39, workers=1
    )
    diagnosed = 200 * np.exp(-rates / 2) * 2 / (rates + 2) * -np.expm1(-(rates + 2) / 2)
    rows = study["arms"].query("group == '(everyone)' and quantity == 'diagnoses'").set_index("source")
    expected = [diagnosed.mean(), -diagnosed.max(), -diagnosed.min(), 0.5]
    assert rows.loc["ode", ["with", "low", "high", "since"]].tolist() == pytest.approx(expected, rel=1e-4)
    assert rows.loc["abm", "with"] == pytest.approx(diagnosed.mean(), abs=4 * np.sqrt(50 / 39))
    last = study["trajectories"].query("source == 'ode' and time == 1")["infected"].to_numpy()
    assert last == pytest.approx(200 * np.exp(-study["draws"]["infection.recovery"]), rel=1e-4)


def test_draws_of_no_key_are_refused():
    with pytest.raises(pairmix.InputError, match="recovery"):
        compare.project(cohort(), pd.DataFrame({"infection.recovry": [1.0]}))


def test_a_column_of_draws_that_is_empty_is_refused(tmp_path):
    (tmp_path / "draws.csv").write_text("infection.recovery,infection.initial\n1.5,\n2.5,\n")
    with pytest.raises(pairmix.InputError, match="has no number"):
        compare.project(cohort(), tmp_path / "draws.csv")


def test_the_indices_of_ishigamis_function():
    first, second = np.split(qmc.Sobol(6, seed=1).random(2048), 2, axis=1)
    design = np.concatenate([first, second, *(np.where(own, second, first) for own in np.eye(3, dtype=bool))])
    x, y, z = (2 * np.pi * design - np.pi).T
    table = indices(design, np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x), np.random.default_rng(1))
    assert table["first"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.02)
    assert table["total"].tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.02)


def test_the_indices_of_a_scenario_whose_prevalence_is_a_product():
    uncertain = {"infection.initial": {"low": 0.01, "high": 1}, "infection.recovery": {"low": 0.1, "high": 3}}
    table = compare.sensitivity(cohort(uncertain=uncertain), points=128, workers=1)["sensitivity"]
    factors = np.linspace(0.01, 1, 10**5), np.exp(-np.linspace(0.1, 3, 10**5))
    spreads = np.array([each.var() / each.mean() ** 2 for each in factors])
    first = spreads / (spreads.sum() + spreads.prod())
    assert table["outcome"].unique().tolist() == ["prevalence"]
    assert table["first"].to_numpy() == pytest.approx(first, abs=0.05)
    assert table["total"].to_numpy() == pytest.approx(1 - first[::-1], abs=0.05)
    assert np.sign(table["prcc"]).tolist() == [1, -1]


def test_the_commands_write_folders_that_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cohort.toml").write_text(
        """run = { duration = 1, seed = 1, replicates = 5 }
        groups.all.size = 200
        infection = { initial = 1, recovery = 1 }
        uncertain."infection.recovery" = { low = 0.1, high = 3 }
        targets = [{ quantity = "prevalence", time = 1, count = 37, of = 100 }]
        arms.screened.changes = [{ at = 0.5, set = { "infection.screening" = 2 } }]"""
    )
    commands = {
        "fit": "calibrate cohort.toml --effective-draws 40",
        "posterior": "run cohort.toml --draws fit/draws.csv",
        "prior": "run cohort.toml --draws prior",
        "indices": "sensitivity cohort.toml --points 16",
    }
    for folder, command in commands.items():
        done = CliRunner().invoke(app, [*command.split(), "-o", folder, "--workers", "1", "--quiet"])
        assert done.exit_code == 0, (done.output, done.exception)
        assert (tmp_path / folder / "report.html").is_file()
    summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
    assert {"best", "log_likelihood", "effective_draws", "converged", "source"} <= set(summary)
    used, drawn = (pairmix.load_results(folder)["draws"]["infection.recovery"] for folder in ("posterior", "fit"))
    assert len(used) == 5
    assert used.isin(drawn).all()
