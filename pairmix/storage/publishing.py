"""Putting new results in the place of old ones, so that at every moment one or the other is whole.

The folder may hold the user's own files, so it cannot be swapped in one step. Instead:

1. The new results are synced and become READY, where they stay whole to the end.
2. The old files move to _LEAVING, their manifest first. Once all are there, that folder becomes _LEFT.
3. The new files are linked into place, their manifest last.

Until a manifest is back in the folder, what exists says how to undo the steps, even after a crash.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from pairmix.errors import InputError, RunError
from pairmix.storage.files import read_json, sync, writing_to

MANIFEST = "manifest.json"
UNFINISHED = "unfinished"
READY, _LEAVING, _LEFT = (f"{UNFINISHED}/{name}" for name in ("ready", "leaving", "left"))


def publish(staged: Path, folder: Path) -> None:
    """Replace the results in `folder` with those in `staged`, which has its manifest."""
    with writing_to(folder):
        new = files_in(staged)
        _sync_all(staged, new)
        for earlier in (_LEFT, _LEAVING, READY):
            _remove(folder / earlier)
        staged.rename(folder / READY)
    try:
        sync(folder / UNFINISHED)
        (folder / _LEAVING).mkdir()
        _move(_in_the_way(folder, new), folder, folder / _LEAVING)
        (folder / _LEAVING).rename(folder / _LEFT)
        _link_in(folder, [name for name in new if name != MANIFEST])
    except OSError as error:
        with suppress(OSError):
            undo_publishing(folder)
        raise RunError(
            f"The results could not be moved into {folder}: {error}. They are whole in {folder / READY}. "
            "If another program has a file there open, close it."
        ) from None


def undo_publishing(folder: Path) -> None:
    """Give the folder back its earlier results, if new ones were stopped half way in."""
    if (folder / MANIFEST).exists():
        return
    if (folder / _LEFT).exists():
        for name in files_in(folder / READY):
            if (folder / name).is_file():
                (folder / name).unlink()
        (folder / _LEFT).rename(folder / _LEAVING)
    if (folder / _LEAVING).exists():
        _move(sorted(files_in(folder / _LEAVING), key=MANIFEST.__eq__), folder / _LEAVING, folder)


def files_in(folder: Path) -> list[str]:
    """Every file's path within `folder`. Unlike a glob, this never passes over a sub-folder that it cannot read."""
    names = []
    with os.scandir(folder) as entries:
        for entry in entries:
            is_folder = entry.is_dir(follow_symlinks=False)
            names += [f"{entry.name}/{name}" for name in files_in(Path(entry))] if is_folder else [entry.name]
    return sorted(names)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    """Give a file a second name, which costs no space where the disk has hard links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _in_the_way(folder: Path, new: list[str]) -> list[str]:
    """What the earlier manifest lists or a new file replaces. Nothing else, since the user's files may be here too."""
    try:
        listed = [str(name) for name in read_json(folder / MANIFEST).get("files", [])]
    except InputError:
        listed = []
    inside = [name for name in listed if (folder / name).resolve().is_relative_to(folder.resolve())]
    return [name for name in dict.fromkeys([MANIFEST, *inside, *new]) if (folder / name).is_file()]


def _link_in(folder: Path, names: list[str]) -> None:
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        link_or_copy(folder / READY / name, folder / name)
    _sync_all(folder, names)
    # A copy takes time, so the manifest is made out of sight.
    shutil.copyfile(folder / READY / MANIFEST, arriving := folder / UNFINISHED / MANIFEST)
    sync(arriving)
    arriving.replace(folder / MANIFEST)
    sync(folder)


def _move(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)


def _sync_all(folder: Path, names: list[str]) -> None:
    for path in {folder / part for name in names for part in (Path(name), *Path(name).parents)}:
        sync(path)


def _remove(folder: Path) -> None:
    """The manifest goes first, so that what is half removed is never taken for whole."""
    if folder.exists():
        (folder / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(folder)
