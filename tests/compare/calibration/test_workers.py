import numpy as np
import pandas as pd
import pytest

import pairmix
from abm.running.options import Options
from abm.running.worker import memory_share
from compare.calibration.workers import seed_for, workers_for

SCENARIO = pairmix.load("contact_sis").with_values({"run.duration": 2})


def test_draws_that_run_together_share_the_memory(monkeypatch):
    monkeypatch.setenv("PAIRMIX_MEMORY_GB", "12")
    with workers_for(SCENARIO, Options(workers=3), solves=False) as workers:
        results = workers.run(lambda *_: {"memory": np.array(memory_share())}, pd.DataFrame({"x": range(4)}))
    assert [each["memory"] for each in results] == [4e9] * 4


@pytest.mark.parametrize(
    ("values", "seed", "purpose", "reason"),
    [
        ({"run.duration": 3}, 1, "calibrate", "run.duration was 2 and is now 3"),
        ({}, 2, "calibrate", "with seed 1"),
        ({}, 1, "project", "with other options"),
    ],
)
def test_saved_draws_of_another_run_are_refused_with_the_reason(tmp_path, values, seed, purpose, reason):
    seed_for(SCENARIO, 1, Options(checkpoints=tmp_path), "calibrate")
    with pytest.raises(pairmix.InputError, match=rf"another run \({reason}\)"):
        seed_for(SCENARIO.with_values(values), seed, Options(checkpoints=tmp_path), purpose)
