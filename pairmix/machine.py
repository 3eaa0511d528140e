"""The memory and cores that this process may use, under whatever a container or a batch system allows it."""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil
from cachetools.func import ttl_cache

_PROCESS = Path("/proc/self")


def usable_memory() -> int:
    """Bytes: the machine's, or the least that any enclosing cgroup allows."""
    return _usable_memory(_PROCESS)


@ttl_cache(ttl=10)  # every batch of replicates asks, and reading the files takes longer than a small replicate
def _usable_memory(process: Path) -> int:
    limits = [psutil.virtual_memory().total]
    for group in _cgroups(process, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limits)


def usable_cores() -> int:
    """The cores that this process may run on, and no more than any enclosing cgroup's quota keeps busy."""
    process = psutil.Process()
    limits = [len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1]
    for group in _cgroups(_PROCESS, "cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limits)


def _numbers(path: Path) -> list[int]:
    """The positive numbers in a file. Having no limit is written as "max", or as -1."""
    return [int(word) for word in _text(path).split() if word.isdigit() and int(word)]


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""


@functools.cache
def _cgroups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's cgroup and of those around it, of either version. Only Linux has any."""
    folders = []
    for line in _text(process / "cgroup").splitlines():
        _, controllers, own = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            for root, mounted_at in _mounts(process, controller if controllers else None):
                # A container sees its own cgroup as the whole mount, whatever its name is outside.
                inner = PurePosixPath(os.path.relpath(own, root) if PurePosixPath(own).is_relative_to(root) else "")
                folders += [Path(mounted_at, part) for part in (inner, *inner.parents)]
    return folders


def _mounts(process: Path, controller: str | None) -> Iterator[list[str]]:
    """The root and the folder of each mount of a controller of version 1, or with None, of version 2."""
    for line in _text(process / "mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if (kind == "cgroup" and controller in options.split(",")) if controller else kind == "cgroup2":
            yield [re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path) for path in place.split()[3:5]]
