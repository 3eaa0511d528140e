import errno
import json
import shutil
from pathlib import Path

import invariants
import numpy as np
import pandas as pd
import populations
import pytest
from sameness import assert_same

import abm
import pairmix
from abm.plan import Plan
from abm.replicate import Replicate
from abm.replicate.snapshot import restore_snapshot, take_snapshot
from abm.running import batch
from abm.runs import assemble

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


each_kind = pytest.mark.parametrize(
    "scenario",
    [SCENARIO, populations.programmes(100), populations.by_nearby_ages(1300)],
    ids=["everything", "programmes", "cohorts"],
)


@each_kind
@pytest.mark.parametrize("calls", [1, 6, 17])
def test_a_replicate_carries_on_from_its_snapshot(tmp_path, monkeypatch, scenario, calls):
    with monkeypatch.context() as patch:
        stop_after(patch, calls)
        with pytest.raises(pairmix.RunError, match="stopped"):
            abm.simulate(scenario, replicates=1, checkpoints=tmp_path)
    started = starts_counted(monkeypatch)
    resumed = abm.simulate(scenario, replicates=1, checkpoints=tmp_path)
    assert started == []
    assert_same(resumed, abm.simulate(scenario, replicates=1))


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
    ("other", "message"),
    [
        ({"run.duration": 20, "title": "longer"}, r"another scenario \(run.duration was [\d.]+ and is now 20\)"),
        ({"infection.recovery": 1}, "another scenario .infection.recovery was "),
        ({"run.seed": 2}, "with seed 1"),
    ],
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


def resumed_sample(tmp_path, monkeypatch, sample):
    """A sample holds replicate 0 finished and replicate 1 half run. The folder beside it holds what both came to."""
    shutil.copytree(sample / "checkpoint", tmp_path / "checkpoint")
    results, started = pairmix.load_results(sample / "results"), starts_counted(monkeypatch)
    with np.load(sample / "checkpoint" / "point-0" / "running-1.npz") as saved:
        (records,) = (len(saved[name]) for name in saved if name.startswith("recorded") and name.endswith("census"))
    runs = abm.simulate(results.scenario, checkpoints=tmp_path / "checkpoint")
    assert started == []
    assert 0 < records < len(runs.times)
    was_saved = f"source == 'abm' and (replicate == 0 or time < {runs.times[records]})"
    ours, theirs = (frame.query(was_saved).iloc[:, 2:] for frame in (runs.trajectories(), results["trajectories"]))
    np.testing.assert_equal(ours.to_numpy(), theirs.to_numpy())
    # Had the open window's partnerships been lost, or counted twice, they would not add up to those in progress.
    turnover = runs.turnover().query("replicate == 1").query(f"layer == '{runs.scenario.layers[0]}'")
    assert np.diff(turnover["in_progress"]).tolist() == (turnover["formed"] - turnover["ended"]).tolist()[1:]
    assert runs.mixing(by="group")["formed"].sum() == runs.turnover()["formed"].sum()
    return runs, records


def test_a_checkpoint_of_format_1_opens_whole(tmp_path, monkeypatch):
    with pytest.warns(pairmix.PairmixWarning, match="before outcomes were recorded"):
        runs, records = resumed_sample(tmp_path, monkeypatch, SAMPLE)
    outcomes = runs.outcomes()
    is_new = (outcomes["replicate"] == 1) & (outcomes["end"] > runs.times[records])
    assert outcomes["person_time"].notna().tolist() == is_new.tolist()
    assert outcomes["infections"].sum() == runs.counts["infections"][:, -1].sum() > 0
    assert outcomes["infected"].sum() == runs.counts["infected"][:, 1:].sum()


def test_a_checkpoint_of_format_2_opens_whole(tmp_path, monkeypatch):
    runs, _ = resumed_sample(tmp_path, monkeypatch, SAMPLE.with_name("format-2"))
    assert runs.outcomes()["person_time"].notna().all()


@each_kind
@pytest.mark.parametrize("steps", [30, 2500])
def test_another_engine_seats_the_same_people_and_keeps_their_records(scenario, steps):
    plan = Plan(scenario, logging=False)
    first, second = (Replicate(plan, 0, memory_limit=10**9) for _ in range(2))
    first.start(seed=1)
    while first.world.state["events"] < steps:
        first.proceed(10)
    saved = take_snapshot(first)
    restore_snapshot(second, {name: values for name, values in saved.items() if not name.startswith("engine")})
    invariants.check(second)
    again = take_snapshot(second)
    for name in saved:
        if name.startswith(("people", "partnerships", "children", "encounters")):
            np.testing.assert_equal(again[name], saved[name])
    for replicate in (first, second):
        replicate.recorder.record(replicate.world, plan.epochs[replicate.epoch])
    ours, theirs = (assemble(scenario, 1, [each.outcome()], log=False) for each in (first, second))
    np.testing.assert_allclose(ours.ledger, theirs.ledger, atol=1e-8)
    pd.testing.assert_frame_equal(ours.formed, theirs.formed)
    pd.testing.assert_frame_equal(ours.available, theirs.available)


def test_a_newer_checkpoint_is_refused(tmp_path):
    (tmp_path / "checkpoint.json").write_text(json.dumps({"format": "pairmix-checkpoint", "version": 3}))
    with pytest.raises(pairmix.InputError, match=r"too new.*version 3.*Upgrade"):
        abm.simulate(SCENARIO, checkpoints=tmp_path)
