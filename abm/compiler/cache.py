"""Where compiled code is kept between runs.

numba watches only a function's own file, so after an edit elsewhere it would run stale code.
Here the folder's name is a digest of all the engine's source instead.
"""

import functools
import hashlib
from pathlib import Path

import numba

from pairmix.cache import writable_folder


def source_digest(package: Path) -> str:
    """Changes with any compiled source under `package`, with numba's version, and with bounds checking."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted([*package.glob("engine/*.py"), *package.glob("compiler/*.py")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The folder for this source's compiled code, or None if it cannot be written."""
    return writable_folder(source_digest(Path(__file__).parent.parent), numba.config.CACHE_DIR)
