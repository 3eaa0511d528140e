import errno
import json
import shutil
from pathlib import Path

import numpy as np
import populations
import pytest
from sameness import assert_same

import abm
import pairmix
from abm.replicate import Replicate
from abm.running import batch

SCENARIO = populations.everything(100).with_values({"run.replicates": 4})
SAMPLE = Path(__file__).parent.parent / "data" / "format-1"


def stop_after(monkeypatch, calls):
    """Save a snapshot after every call of the engine, and fail at the given one."""
    proceed, made = Replicate.proceed, iter(range(calls))
    monkeypatch.setattr(batch, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(batch, "_WORK_PER_SAVING", 0)

    def proceed_a_little(replicate):
        if next(made, None) is None:
            raise pairmix.RunError("stopped")
        proceed(replicate, 400)

    monkeypatch.setattr(Replicate, "proceed", proceed_a_little)


def starts_counted(monkeypatch):
    start, numbers = Replicate.start, []
    monkeypatch.setattr(Replicate, "start", lambda self, seed: (numbers.append(self.number), start(self, seed)))
    return numbers


@pytest.mark.parametrize("calls", [1, 6, 17])
def test_a_replicate_carries_on_from_its_snapshot(tmp_path, monkeypatch, calls):
    with monkeypatch.context() as patch:
        stop_after(patch, calls)
        with pytest.raises(pairmix.RunError, match="stopped"):
            abm.simulate(SCENARIO, replicates=1, checkpoints=tmp_path)
    started = starts_counted(monkeypatch)
    resumed = abm.simulate(SCENARIO, replicates=1, checkpoints=tmp_path)
    assert started == []
    assert_same(resumed, abm.simulate(SCENARIO, replicates=1))


def test_finished_replicates_are_not_run_again_and_damaged_ones_are(tmp_path, monkeypatch):
    abm.simulate(SCENARIO, replicates=3, checkpoints=tmp_path)
    damaged = tmp_path / "point-0" / "finished-1.npz"
    damaged.write_bytes(damaged.read_bytes()[:200])
    started = starts_counted(monkeypatch)
    resumed = abm.simulate(SCENARIO, checkpoints=tmp_path)
    assert sorted(started) == [1, 3]
    assert_same(resumed, abm.simulate(SCENARIO))


def test_a_drawn_seed_is_taken_up_again(tmp_path):
    seedless = SCENARIO.with_values({"run.seed": None})
    assert len({abm.simulate(seedless, replicates=count, checkpoints=tmp_path).seed for count in (1, 2)}) == 1


@pytest.mark.parametrize(
    ("other", "message"), [({"infection.recovery": 1}, "another scenario"), ({"run.seed": 2}, "with seed 1")]
)
def test_a_folder_from_another_run_is_refused(tmp_path, other, message):
    abm.simulate(SCENARIO, replicates=1, checkpoints=tmp_path)
    with pytest.raises(pairmix.InputError, match=message):
        abm.simulate(SCENARIO.with_values(other), checkpoints=tmp_path)


def test_a_full_disk_is_reported_and_leaves_what_was_saved(tmp_path, monkeypatch):
    abm.simulate(SCENARIO, replicates=2, checkpoints=tmp_path)
    saved = sorted(tmp_path.rglob("*"))

    def fill_up(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_up)
        with pytest.raises(pairmix.RunError, match=r"No space left on device.*intact"):
            abm.simulate(SCENARIO, checkpoints=tmp_path)
    assert sorted(tmp_path.rglob("*")) == saved
    assert_same(abm.simulate(SCENARIO, checkpoints=tmp_path), abm.simulate(SCENARIO))


def test_a_checkpoint_of_format_1_opens_whole(tmp_path, monkeypatch):
    """It holds replicate 0 finished and replicate 1 half run. The folder beside it holds what both came to."""
    shutil.copytree(SAMPLE / "checkpoint", tmp_path / "checkpoint")
    results, started = pairmix.load_results(SAMPLE / "results"), starts_counted(monkeypatch)
    runs = abm.simulate(results.scenario, checkpoints=tmp_path / "checkpoint")
    assert started == []
    columns = ["people", "paired", "infected", "infections", "aids"]
    np.testing.assert_equal(
        runs.trajectories()[columns].to_numpy(), results["trajectories"].query("source == 'abm'")[columns].to_numpy()
    )
    assert runs.mixing()["formed"].tolist() == results["mixing"]["formed"].tolist()


def test_a_newer_checkpoint_is_refused(tmp_path):
    (tmp_path / "checkpoint.json").write_text(json.dumps({"format": "pairmix-checkpoint", "version": 2}))
    with pytest.raises(pairmix.InputError, match=r"too new.*version 2.*Upgrade"):
        abm.simulate(SCENARIO, checkpoints=tmp_path)
