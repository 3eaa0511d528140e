"""Files that can be made again: where they are kept, and how damage and races come to cost only time."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs

from pairmix.storage.files import replacing

CACHE_VARIABLE = "PAIRMIX_CACHE"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 600  # seconds, after which the lock's holder is taken to be suspended


def cache_folder() -> Path:
    """The folder of the whole cache, which need not exist."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    if numbas := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(numbas) / "pairmix"
    return platformdirs.user_cache_path("pairmix", appauthor=False)


def read_entry(name: str) -> bytes | None:
    """What was stored under this name, or None if it is missing or damaged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except (OSError, RuntimeError):  # the second is for a user with no home folder
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(name, content) else None


def write_entry(name: str, content: bytes) -> None:
    """Store `content`, if the cache can be written."""
    with suppress(RuntimeError), replacing(cache_folder() / name) as scratch:
        scratch.write_bytes(_checksum(name, content) + content)


@contextmanager
def sole_maker(name: str) -> Iterator[None]:
    """Wait for any other process that is making this entry. Where no lock can be had, each makes its own."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError, RuntimeError):
            lock = cache_folder() / f"{name}.lock"
            lock.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(lock, timeout=_LONGEST_WAIT))
        yield


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
