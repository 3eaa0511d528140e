"""Single files: written whole or not at all, and read back unchanged."""

import errno
import json
import math
import os
import threading
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError, RunError

# A spreadsheet would run a cell that starts with one of these. The apostrophe is here so that the guard can be undone.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")
_PANDAS_TYPES = {"text": str, "integer": "Int64", "number": float, "flag": "boolean"}
# From version 3.1 pandas reads every float exactly, and warns about being asked to.
_EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into an error that says what to do."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{path} could not be written: {error.strerror or error}. What was saved before is intact. "
            "Free some space, or choose a folder that you can write to."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once it is completely written."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.part")
    with writing_to(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            sync(scratch)
            scratch.replace(path)
        finally:
            with suppress(OSError):
                scratch.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk and would outlast a power cut."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shared drives cannot be asked
            raise
    finally:
        os.close(descriptor)


def to_json(value: Any, *, ascii_only: bool = False) -> str:
    """Strict JSON: numpy's types become plain, and a number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=ascii_only, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def write_json(value: Any, path: Path) -> None:
    """Save `value` as UTF-8 JSON."""
    with replacing(path) as scratch:
        scratch.write_text(to_json(value) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object that pairmix saved."""
    try:
        value = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Restore it, or run again.") from None
    if not isinstance(value, dict):
        raise InputError(f"{path} was not written by pairmix. Restore it, or run again.")
    return value


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Save named arrays as one .npz file."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """None for a missing or damaged file, whose work is simply done again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """Each column as text, integer, number or flag. With these, labels such as "10" read back as text."""
    kinds = {"i": "integer", "u": "integer", "f": "number", "b": "flag"}
    return {str(name): kinds.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}


def guard_text(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with an apostrophe before any text that a spreadsheet would take for a formula."""
    guarded = {}
    for name in (name for name, kind in column_types(frame).items() if kind == "text"):
        risky = [label for label in frame[name].unique() if isinstance(label, str) and label.startswith(_GUARDED)]
        if risky:
            guarded[name] = frame[name].astype(object).replace({label: f"'{label}" for label in risky})
    return frame.assign(**guarded)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Save a tidy frame as UTF-8 CSV, without its index."""
    with replacing(path) as scratch:
        guard_text(frame).to_csv(scratch, index=False, lineterminator="\n", encoding="utf-8")


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read back what `write_csv` saved, given its `column_types`."""
    try:
        frame = pd.read_csv(
            path,
            dtype={name: _PANDAS_TYPES[kind] for name, kind in types.items()},
            usecols=list(types),
            keep_default_na=False,
            na_values={name: [""] for name, kind in types.items() if kind != "text"},
            **_EXACT_FLOATS,
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not as pairmix saved it: {error}. Restore it, or run again.") from None
    for name, kind in types.items():
        if kind == "text":
            frame[name] = frame[name].str.removeprefix("'")
        elif kind == "integer" and name != "replicate" and not frame[name].hasnans:
            frame[name] = frame[name].astype("int64")
    return frame
