"""The digest under which the compiled engine is cached, so that an edit in any of its files compiles it again."""

import functools
import hashlib
from pathlib import Path


@functools.cache
def source_digest(package: Path = Path(__file__).parent.parent) -> str:
    """Changes with any compiled source under `package`, and not with where that is installed."""
    digest = hashlib.sha256()
    for path in sorted([*package.glob("engine/**/*.py"), *package.glob("compiler/**/*.py")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]
