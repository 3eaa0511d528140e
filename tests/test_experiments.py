import json
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

EXPERIMENTS = Path(__file__).parent.parent / "experiments"
WITH_FIGURES = ["concurrency", "constant_phi", "contact_limit", "figure1", "finite_size", "gonorrhea", "published"]


@pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")
@pytest.mark.parametrize("name", WITH_FIGURES)
def test_an_experiment_makes_its_figure(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXPERIMENTS)
    monkeypatch.setattr(sys, "argv", [name, "--quick", "-o", str(tmp_path)])
    runpy.run_path(str(EXPERIMENTS / f"{name}.py"), run_name="__main__")
    assert (tmp_path / f"{name.replace('_', '-')}.png").stat().st_size > 10_000


def test_the_combined_scenarios_can_be_checked_by_seed(monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "argv", ["combined", "--equations-only", "--seeds", "4", "4"])
    runpy.run_path(str(EXPERIMENTS / "combined.py"), run_name="__main__")
    assert "1 of 1 passed." in capsys.readouterr().out


def test_a_trial_of_calibration_can_be_run(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["calibration", "twin", "--sets", "1", "--workers", "1"])
    runpy.run_path(str(EXPERIMENTS / "calibration.py"), run_name="__main__")
    assert "1 sets, 1 converged" in capsys.readouterr().out


def test_our_side_of_the_benchmark_reaches_the_right_prevalence():
    case = json.dumps({"people": 32_000, "years": 20, "groups": 16})
    done = subprocess.run(
        [sys.executable, EXPERIMENTS / "benchmarks" / "with_pairmix.py", case], capture_output=True, check=True
    )
    assert json.loads(done.stdout)["prevalence"] == pytest.approx(0.5336, abs=0.02)


def test_the_closure_can_be_measured(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXPERIMENTS)
    monkeypatch.setattr(sys, "argv", ["closure", "--quick"])
    with warnings.catch_warnings():
        runpy.run_path(str(EXPERIMENTS / "closure.py"), run_name="__main__")
    assert "| `sis_some_overlap` |" in capsys.readouterr().out
