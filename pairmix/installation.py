"""Which pairmix this is, so that two machines can tell whether they would give the same numbers."""

import functools
import hashlib
import sys
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("abm", "compare", "deterministic", "pairmix")


@functools.cache
def release() -> str:
    """The version, a digest of the source, which changes between versions too, and the Python that it runs on."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    paths = {path.relative_to(root).as_posix(): path for name in _PACKAGES for path in root.glob(f"{name}/**/*.py")}
    for name in sorted(paths):
        digest.update(name.encode() + paths[name].read_bytes().replace(b"\r\n", b"\n"))
    python = f"{sys.version_info.major}.{sys.version_info.minor}"  # a user's rule travels as its bytecode
    return f"pairmix {version('pairmix')} (source {digest.hexdigest()[:8]}) on Python {python}"
