"""Replacing results, with each file operation failing in turn, and with a crash before each."""

import builtins
import errno
import io
import itertools
import os
import shutil
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import pairmix
from pairmix.storage import folder as folder_module
from pairmix.storage import result_folder

OPERATIONS = [(os, name) for name in ("replace", "rename", "link", "unlink", "rmdir", "mkdir", "fsync", "scandir")]
OPERATIONS += [(os, "open"), (io, "open"), (builtins, "open")]
FILES = {"old": ["both.csv", "figures/old.png"], "new": ["both.csv", "figures/new.png"], "third": ["both.csv"]}


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(folder_module, "package_versions", dict)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def fill(staging, which):
    for name in FILES[which]:
        (staging.path / name).parent.mkdir(exist_ok=True)
        (staging.path / name).write_text(which)
    staging.write_summary({"which": which})


def save(folder, which):
    with result_folder(folder, "test", force=True) as staging:
        fill(staging, which)


def with_old_results(folder):
    save(folder, "old")
    (folder / "notes.txt").write_text("mine")
    return folder


def whole_results(folder):
    """Which results open, having checked that they are whole and that the user's file is still there."""
    with warnings.catch_warnings(action="ignore"):
        which = pairmix.load_results(folder).summary["which"]
    place = folder if (folder / "manifest.json").exists() else folder / "unfinished" / "ready"
    assert [(place / name).read_text() for name in FILES[which]] == [which] * len(FILES[which])
    assert (folder / "notes.txt").read_text() == "mine"
    return which


def assert_can_be_replaced(folder):
    save(folder, "third")
    left = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert left == {"manifest.json", "summary.json", "both.csv", "notes.txt"}
    assert whole_results(folder) == "third"


@contextmanager
def watching(watch):
    """Call `watch` with each file operation's name and arguments, before it is made."""
    busy = []

    def watched(name, operation):
        def call(*arguments, **keywords):
            if not busy:
                busy.append(True)
                try:
                    watch(name, arguments)
                finally:
                    busy.clear()
            return operation(*arguments, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in OPERATIONS:
            patch.setattr(module, name, watched(name, getattr(module, name)))
        yield


def replace_watched(folder, watch):
    """The test's own writing of the new files is not watched."""
    is_ours = False
    with (
        watching(lambda *operation: is_ours or watch(*operation)),
        result_folder(folder, "test", force=True) as staging,
    ):
        is_ours = True
        fill(staging, "new")
        is_ours = False


@pytest.mark.filterwarnings("ignore:The results are complete:pairmix.PairmixWarning")
def test_whichever_operation_fails_the_old_or_the_new_are_whole(tmp_path):
    old, endings = with_old_results(tmp_path / "old"), set()
    for failing in itertools.count():
        folder, count = shutil.copytree(old, tmp_path / str(failing)), itertools.count()

        def fail_one(name, arguments, count=count, failing=failing):
            if next(count) == failing:
                raise PermissionError(errno.EACCES, "Permission denied")

        try:
            replace_watched(folder, fail_one)
            assert whole_results(folder) == "new"
        except pairmix.PairmixError:
            endings.add(whole_results(folder))
        assert (folder / "manifest.json").exists()
        if next(count) <= failing:
            break
        save(folder, "third")
        assert whole_results(folder) == "third"
    assert "old" in endings
    assert failing > 50


def test_a_crash_at_any_moment_leaves_whole_results_and_a_folder_that_can_be_used(tmp_path):
    folder, crashes = with_old_results(tmp_path / "results"), []

    def crash(name, arguments):
        if name in ("replace", "rename", "link", "unlink", "rmdir"):
            crashes.append(shutil.copytree(folder, tmp_path / str(len(crashes))))

    replace_watched(folder, crash)
    assert [which for which, _ in itertools.groupby(map(whole_results, crashes))] == ["old", "new"]
    for crashed in crashes:
        with pytest.raises(pairmix.RunError), result_folder(crashed, "test", force=True):
            raise pairmix.RunError
        whole_results(crashed)
        assert_can_be_replaced(crashed)


def test_a_file_that_another_program_holds_costs_neither_the_old_nor_the_new(tmp_path):
    def as_windows(name, arguments):
        if name in ("replace", "rename", "unlink") and tmp_path / "both.csv" in map(Path, arguments):
            raise PermissionError(errno.EACCES, "In use by another process", str(tmp_path / "both.csv"))

    with pytest.raises(pairmix.RunError, match=r"both.csv.*whole in .*ready.*close it"):
        replace_watched(with_old_results(tmp_path), as_windows)
    assert whole_results(tmp_path) == "old"
    assert pairmix.load_results(tmp_path / "unfinished" / "ready").summary == {"which": "new"}
    assert_can_be_replaced(tmp_path)


@pytest.mark.parametrize("has_links", [True, False])
def test_every_file_is_on_the_disk_before_the_manifest_arrives(tmp_path, has_links):
    synced = set()

    def note(name, arguments):
        if name == "link" and not has_links:
            raise OSError(errno.EPERM, "Operation not permitted")
        if name == "fsync" and not (tmp_path / "manifest.json").exists():
            synced.add(os.fstat(arguments[0]).st_ino)

    replace_watched(tmp_path, note)
    assert {(tmp_path / name).stat().st_ino for name in [*FILES["new"], "summary.json", "manifest.json"]} <= synced
