"""Where compiled code is kept between runs.

numba watches only a function's own file, so after an edit elsewhere it would run stale code.
Here the folder's name is a digest of all the engine's source instead.
"""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

import numba

CACHE_VARIABLE = "PAIRMIX_CACHE"


def source_digest(package: Path) -> str:
    """Changes with any compiled source under `package`, with numba's version, and with bounds checking."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted([*package.glob("engine/*.py"), *package.glob("compiler/*.py")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The folder for this source's compiled code, or None if it cannot be written."""
    try:
        folder = _cache_root() / source_digest(Path(__file__).parent.parent)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def _cache_root() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    usual = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(usual or Path.home() / ".cache") / "pairmix"
