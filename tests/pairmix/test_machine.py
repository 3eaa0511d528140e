"""Limits as Linux shows them to a job under Slurm, and to a process in a container."""

from types import SimpleNamespace

import psutil
import pytest

from pairmix import limits, machine

GB = 10**9
SLURM = {
    "cgroup": "0::/slurm/job_7/step_0",
    "mounts": ["/ {} rw shared:9 - cgroup2 cgroup2 rw"],
    "slurm/memory.max": 20 * GB,
    "slurm/job_7/memory.max": 2 * GB,
    "slurm/job_7/cpu.max": "250000 100000",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/step_0/cpu.max": "max 100000",
    "slurm/job_8/memory.max": GB,
}
VERSION_1 = {
    "cgroup": "5:cpuset:/\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n0::/",
    "mounts": ["/ {}/memory rw - cgroup cgroup rw,memory", "/ {}/cpu rw - cgroup cgroup rw,cpu,cpuacct"],
    "memory/slurm/job_7/memory.limit_in_bytes": 2 * GB,
    "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
    "cpu/cpu.cfs_quota_us": -1,
    "cpu/cpu.cfs_period_us": 100000,
    "cpu/slurm/job_7/cpu.cfs_quota_us": 300000,
    "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
}
CONTAINER = {
    "cgroup": "0::/docker/abc/inner",
    "mounts": ["/docker/abc {} ro - cgroup2 cgroup rw"],
    "inner/memory.high": 2 * GB,
    "cpu.max": "300000 100000",
}


@pytest.mark.parametrize(
    ("files", "memory", "cores"),
    [(SLURM, 2 * GB, 3), (VERSION_1, 2 * GB, 3), (CONTAINER, 2 * GB, 3), ({}, 500 * GB, 64)],
    ids=["slurm", "version 1", "container", "not linux"],
)
def test_the_tightest_enclosing_limit_holds(tmp_path, monkeypatch, files, memory, cores):
    folder = tmp_path / "sys fs"
    mounts = (f"30 25 0:26 {line}".format(str(folder).replace(" ", r"\040")) for line in files.get("mounts", ()))
    for name, text in (files and files | {"mountinfo": "\n".join(mounts)}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_PROCESS", folder)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=500 * GB))
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: list(range(64)), raising=False)
    monkeypatch.delenv(limits.MEMORY_VARIABLE, raising=False)
    assert (limits.memory_limit(), machine.usable_cores()) == (0.8 * memory, cores)
