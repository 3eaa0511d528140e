import json
from pathlib import Path

import pandas as pd
import pytest

import pairmix
from pairmix.storage import read_csv, result_folder, write_csv
from pairmix.storage.files import column_types

SAMPLE = Path(__file__).parent.parent / "data" / "format-1" / "results"


def test_labels_and_numbers_read_back_unchanged_and_no_cell_is_a_formula(tmp_path):
    labels = ["=1+1", "-x", "+y", "@z", "'quoted", "10", "01", "NA", "", "a,b", 'say "hi"', "\u00e9$"]
    frame = pd.DataFrame({"group": labels, "value": [-1 / 3 * 10**power for power in range(-6, 6)], "count": range(12)})
    write_csv(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv", column_types(frame)), frame, check_exact=True)
    assert not any(
        line.startswith(tuple("=+-@")) for line in (tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()
    )


def fill(folder, table, **options):
    with result_folder(folder, "test", **options) as staging:
        staging.write_table(table, pd.DataFrame({"x": [1]}))
        staging.write_summary({"table": table})


def fail(folder, **options):
    with result_folder(folder, "test", **options) as staging:
        staging.write_summary({})
        raise pairmix.RunError


def test_results_are_replaced_only_with_force_and_the_users_files_stay(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    fill(tmp_path, "first")
    with pytest.raises(pairmix.InputError, match="--force"):
        fill(tmp_path, "second")
    fill(tmp_path, "second", force=True)
    assert {path.name for path in tmp_path.iterdir()} == {"manifest.json", "summary.json", "second.csv", "notes.txt"}


def test_a_failed_run_leaves_nothing_and_spares_earlier_results(tmp_path):
    with pytest.raises(pairmix.RunError):
        fail(tmp_path / "new")
    assert not (tmp_path / "new").exists()
    fill(tmp_path, "first")
    with pytest.raises(pairmix.RunError):
        fail(tmp_path, force=True)
    assert pairmix.load_results(tmp_path).summary == {"table": "first"}


def test_a_folder_of_format_1_opens_whole():
    results = pairmix.load_results(SAMPLE)
    assert {f"{name}.csv" for name in results.tables} == {path.name for path in SAMPLE.glob("*.csv")}
    for name, frame in results.tables.items():
        lines = (SAMPLE / f"{name}.csv").read_text().splitlines()
        assert (list(frame), len(frame)) == (lines[0].split(","), len(lines) - 1)
    assert (results.seed, results.scenario.groups, results.summary["replicates"]) == (1, ("m1", "m2", "f1", "f2"), 2)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"version": 2}, "too new.*Upgrade pairmix"),
        ({"version": 0}, "too old"),
        ({"format": "other"}, "not in the format"),
    ],
)
def test_another_version_is_refused(tmp_path, header, message):
    (tmp_path / "manifest.json").write_text(json.dumps({"format": "pairmix-results", "version": 1} | header))
    with pytest.raises(pairmix.InputError, match=message):
        pairmix.load_results(tmp_path)


def test_a_refused_restart_gives_the_saved_work_back(tmp_path):
    saved = tmp_path / "unfinished" / "checkpoints" / "finished-0.npz"
    saved.parent.mkdir(parents=True)
    saved.touch()
    with pytest.raises(pairmix.LimitError), result_folder(tmp_path, "test", force=True):
        raise pairmix.LimitError("still there" if saved.exists() else "set aside")
    assert saved.exists()
    with result_folder(tmp_path, "test", force=True):
        assert not saved.exists()
