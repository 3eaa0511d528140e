"""Result folders. Work is staged out of sight, and the manifest arrives last to say that it is complete."""

import os
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from pairmix.errors import InputError
from pairmix.storage.files import column_types, read_json, write_csv, write_json, writing_to
from pairmix.storage.formats import RESULTS

MANIFEST = "manifest.json"
SUMMARY = "summary.json"
UNFINISHED = "unfinished"

_USUAL_NAMES = (MANIFEST, SUMMARY, UNFINISHED, "trajectories.csv", "mixing.csv", "phi.csv", "sweep.csv", "report.html")
_PACKAGES = ("pairmix", "numpy", "numba", "scipy", "pandas")


def package_versions() -> dict[str, str]:
    """The versions of everything that can change a number."""
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _PACKAGES}


@dataclass
class Staging:
    """A result folder being filled. Files written under `path` are published if all goes well."""

    path: Path
    checkpoints: Path  # survives a failure, so that a later run can resume
    manifest: dict[str, Any] = field(default_factory=dict)

    @property
    def has_saved_work(self) -> bool:
        """Whether there is anything to resume from."""
        return any(self.checkpoints.rglob("*.npz"))

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Save NAME.csv, and note its columns' types in the manifest."""
        write_csv(frame, self.path / f"{name}.csv")
        self.manifest.setdefault("tables", {})[name] = column_types(frame)

    def include(self, folder: Path) -> None:
        """Add a folder from among the checkpoints. It stays there too, in case this run is stopped."""
        with writing_to(folder):
            shutil.copytree(folder, self.path / folder.name, copy_function=_link_or_copy)

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Save summary.json."""
        write_json(summary, self.path / SUMMARY)


@contextmanager
def result_folder(
    folder: str | os.PathLike[str], command: str, *, force: bool = False, resume: bool = False
) -> Iterator[Staging]:
    """Claim `folder` for the results of `command`. Earlier results stay whole until the new ones are ready."""
    folder = Path(folder)
    _require_free(folder, force=force, resume=resume)
    existed, unfinished = folder.exists(), folder / UNFINISHED
    was_unfinished = unfinished.exists()
    staging = Staging(unfinished / "results", unfinished / "checkpoints")
    staging.manifest = RESULTS.header() | {"command": command, "versions": package_versions()}
    try:
        shutil.rmtree(staging.path, ignore_errors=True)
        staging.path.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another folder.") from None
    try:
        with _set_aside(staging.checkpoints) if staging.checkpoints.exists() and not resume else nullcontext():
            yield staging
        # A run that was stopped while publishing has left some of its own files in the folder.
        _publish(staging, folder, force=force or was_unfinished)
        shutil.rmtree(unfinished)
    finally:
        if not staging.has_saved_work:
            shutil.rmtree(unfinished, ignore_errors=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


@contextmanager
def _set_aside(checkpoints: Path) -> Iterator[None]:
    """Start again without the saved work, but give it back if the new run is refused."""
    earlier = checkpoints.with_name("earlier")
    shutil.rmtree(earlier, ignore_errors=True)
    checkpoints.rename(earlier)
    try:
        yield
    except InputError:
        shutil.rmtree(checkpoints, ignore_errors=True)
        earlier.rename(checkpoints)
        raise
    finally:
        shutil.rmtree(earlier, ignore_errors=True)


def _require_free(folder: Path, *, force: bool, resume: bool) -> None:
    if force:
        return
    if (folder / UNFINISHED).exists():
        if not resume:
            raise InputError(f"{folder} holds an unfinished run. Add --resume to carry on, or --force to start again.")
    elif taken := [name for name in _USUAL_NAMES if (folder / name).exists()]:
        raise _occupied(folder, taken[0])


def _occupied(folder: Path, name: str) -> InputError:
    return InputError(
        f"{folder} already holds results ({name}). Choose another folder, or add --force to replace them."
    )


def _publish(staging: Staging, folder: Path, *, force: bool) -> None:
    files = _files_in(staging.path)
    if not force and (taken := [name for name in files if (folder / name).exists()]):
        raise _occupied(folder, taken[0])
    write_json(staging.manifest | {"files": files}, staging.path / MANIFEST)
    with writing_to(folder):
        _remove_earlier_results(folder)
        _move([*files, MANIFEST], staging.path, folder)


def add_files(source: Path, folder: Path) -> None:
    """Move the files under `source` into a finished folder, and list them in its manifest."""
    files, manifest = _files_in(source), read_json(folder / MANIFEST)
    _move(files, source, folder)
    write_json(manifest | {"files": sorted({*manifest.get("files", []), *files})}, folder / MANIFEST)


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _move(names: list[str], source: Path, folder: Path) -> None:
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (source / name).replace(folder / name)


def _remove_earlier_results(folder: Path) -> None:
    """Remove what the earlier manifest lists and nothing else, since the user's own files may be here too."""
    try:
        listed = read_json(folder / MANIFEST).get("files", [])
    except InputError:
        listed = []
    for name in [MANIFEST, *listed]:
        path = folder / str(name)
        if path.resolve().is_relative_to(folder.resolve()) and path.is_file():
            path.unlink()
