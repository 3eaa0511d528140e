"""Result folders. Work is staged out of sight, and the manifest arrives last to say that it is complete."""

import os
import platform
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from pairmix.errors import InputError, PairmixWarning, RunError, first_line
from pairmix.storage.files import column_types, read_json, sync, write_csv, write_json, writing_to
from pairmix.storage.formats import RESULTS
from pairmix.storage.publishing import MANIFEST, READY, UNFINISHED, files_in, link_or_copy, publish, undo_publishing

SUMMARY = "summary.json"

_USUAL_NAMES = (MANIFEST, SUMMARY, UNFINISHED, "trajectories.csv", "mixing.csv", "phi.csv", "sweep.csv", "report.html")
_PACKAGES = ("pairmix", "numpy", "numba", "scipy", "pandas")


def package_versions() -> dict[str, str]:
    """The versions of everything that can change a number."""
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # tables can be fitted without numba
            versions[name] = metadata.version(name)
    return versions


@dataclass
class Staging:
    """A result folder being filled. Files written under `path` are published if all goes well."""

    path: Path
    checkpoints: Path  # survives a failure, so that a later run can resume
    manifest: dict[str, Any] = field(default_factory=dict)
    failed_drawing: Exception | None = None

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
            shutil.copytree(folder, self.path / folder.name, copy_function=link_or_copy)

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Save summary.json."""
        write_json(summary, self.path / SUMMARY)

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """For figures, which can be drawn again. Their failure is raised only once the tables are published."""
        try:
            yield
        except Exception as error:
            self.failed_drawing = error
            shutil.rmtree(self.path / "figures", ignore_errors=True)


@contextmanager
def result_folder(
    folder: str | os.PathLike[str], command: str, *, force: bool = False, resume: bool = False
) -> Iterator[Staging]:
    """Claim `folder` for the results of `command`. Earlier results stay whole until the new ones are ready."""
    folder = Path(folder)
    existed, unfinished = folder.exists(), folder / UNFINISHED
    _require_free(folder, force=force, resume=resume)
    # A run that is resumed may have been started with --force.
    force = force or unfinished.exists()
    staging = Staging(unfinished / "results", unfinished / "checkpoints")
    staging.manifest = RESULTS.header() | {"command": command, "versions": package_versions()}
    try:
        _prepare(staging, folder)
        with _set_aside(staging.checkpoints) if staging.checkpoints.exists() and not resume else nullcontext():
            yield staging
        _finish(staging, folder, force=force)
    except BaseException:
        with suppress(OSError):
            if not staging.has_saved_work and not (folder / READY).exists():
                shutil.rmtree(unfinished)
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise
    if error := staging.failed_drawing:
        raise RunError(
            f"The tables are saved, but the figures could not be drawn ({first_line(error)}). "
            f"To try again: pairmix report {folder}"
        ) from error


def add_files(source: Path, folder: Path) -> None:
    """Move the files under `source` into a finished folder, and list them in its manifest."""
    files, manifest = files_in(source), read_json(folder / MANIFEST)
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        sync(source / name)
        (source / name).replace(folder / name)
    write_json(manifest | {"files": sorted({*manifest.get("files", []), *files})}, folder / MANIFEST)


def _prepare(staging: Staging, folder: Path) -> None:
    try:
        undo_publishing(folder)
        shutil.rmtree(staging.path, ignore_errors=True)
        staging.path.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another folder.") from None


@contextmanager
def _set_aside(checkpoints: Path) -> Iterator[None]:
    """Start again without the saved work, but give it back if the new run is refused."""
    earlier = checkpoints.with_name("earlier")
    shutil.rmtree(earlier, ignore_errors=True)
    with writing_to(checkpoints):
        checkpoints.rename(earlier)
    try:
        yield
    except InputError:
        shutil.rmtree(checkpoints, ignore_errors=True)
        with writing_to(checkpoints):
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


def _finish(staging: Staging, folder: Path, *, force: bool) -> None:
    with writing_to(folder):
        files = files_in(staging.path)
    if not force and (taken := [name for name in files if (folder / name).exists()]):
        raise _occupied(folder, taken[0])
    write_json(staging.manifest | {"files": files}, staging.path / MANIFEST)
    publish(staging.path, folder)
    try:
        shutil.rmtree(folder / UNFINISHED)
    except OSError as error:
        message = f"The results are complete, but {folder / UNFINISHED} could not be removed: {error}. Delete it."
        warnings.warn(message, PairmixWarning, stacklevel=1)
