"""Where compiled code is kept between runs."""

import os
import tempfile
from pathlib import Path

CACHE_VARIABLE = "PAIRMIX_CACHE"


def writable_folder(digest: str, numba_folder: str) -> Path | None:
    """The folder for the compiled form of the source with this digest, or None if it cannot be written."""
    try:
        folder = _root(numba_folder) / digest
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def _root(numba_folder: str) -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    usual = numba_folder or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(usual or Path.home() / ".cache") / "pairmix"
