"""Draws that were saved in version 1 of their format are taken up, and not run again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import compare
from compare.calibration.predictions import Predictor
from compare.calibration.projection import ArmsAtDraw
from tests.support.cohorts import SILENT, SIZE, cohort

pytestmark = pytest.mark.filterwarnings(SILENT)
SAMPLES = Path(__file__).parents[2] / "data" / "draws-checkpoint-1"


def test_a_projection_is_made_from_its_saved_draws(tmp_path, monkeypatch):
    scenario = cohort(arms={"screened": {"changes": [{"at": 0.5, "set": {"infection.screening": 2}}]}})
    options = {"draws": pd.DataFrame({"infection.recovery": [0.5, 2.0]}), "replicates": 2, "workers": 1}
    afresh = compare.project(scenario, **options)
    monkeypatch.setattr(ArmsAtDraw, "__call__", None)
    resumed = compare.project(scenario, checkpoints=shutil.copytree(SAMPLES / "project", tmp_path / "p"), **options)
    for name in ("trajectories", "arm_outcomes", "arms"):  # the individuals' random stream is no part of the format
        pd.testing.assert_frame_equal(*(each[name].query("source == 'ode'") for each in (resumed, afresh)), rtol=1e-3)
    assert (resumed["trajectories"].query("source == 'abm'")["people"] == SIZE).sum() == 4


def test_a_calibration_goes_on_after_its_saved_draw(tmp_path, monkeypatch):
    def interrupt(predictor, values, number):
        raise KeyboardInterrupt(predictor, number)

    with monkeypatch.context() as patch:
        patch.setattr(Predictor, "__call__", interrupt)
        with pytest.raises(KeyboardInterrupt) as stop:
            compare.calibrate(cohort(), workers=1, checkpoints=shutil.copytree(SAMPLES / "calibrate", tmp_path / "c"))
    predictor, first_run = stop.value.args
    assert first_run == 1
    with np.load(SAMPLES / "calibrate" / "draws-0.npz") as saved:
        for name, values in predictor({"infection.recovery": saved["0 draw"][0]}, 0).items():
            np.testing.assert_allclose(saved[f"0 {name}"], values, rtol=1e-3, strict=True)
