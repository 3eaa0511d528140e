"""Real processes, really stopped. The results must be those of a run that was left alone."""

import os
import random
import re
import signal
import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

from pairmix_cli import app

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Snapshots are taken at every chance, so that the kills land among them.
PROGRAM = """
import signal

import pairmix_cli
from abm.running import batch

batch.SECONDS_BETWEEN_CHECKPOINTS = batch._WORK_PER_SAVING = 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits its being ignored
pairmix_cli.main()
"""
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
ARGUMENTS = [
    "simulate",
    "chlamydia",
    "--replicates",
    "16",
    "--quiet",
    "--set",
    "run={record_every=4, duration=12, burn_in=1}",
]


def start(folder, *more):
    command = [sys.executable, "-P", "-c", PROGRAM, *ARGUMENTS, "-o", str(folder), *more]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def run_here(folder, *more):
    """A run that nothing will stop needs no process of its own."""
    return CliRunner().invoke(app, [*ARGUMENTS, "-o", str(folder), *more], catch_exceptions=False)


def saved_work(folder):
    return set(folder.glob("unfinished/checkpoints/point-0/finished-*.npz"))


def wait_for_more(folder, process):
    before = saved_work(folder)
    while saved_work(folder) == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def tables(folder, status, errors):
    assert status == 0, errors
    assert not (folder / "unfinished").exists()
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def finished_here(folder, *more):
    result = run_here(folder, *more)
    return tables(folder, result.exit_code, result.stderr)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return finished_here(folder)


def test_kills_and_ctrl_c_lose_nothing(tmp_path, undisturbed):
    moments = random.Random(1)
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        process = start(tmp_path, "--resume")
        wait_for_more(tmp_path, process)
        time.sleep(moments.uniform(0, 0.1))
        process.send_signal(stop)
        _, errors = process.communicate()
        assert not (tmp_path / "manifest.json").exists()
        if stop == signal.SIGINT:
            assert process.returncode == 130
            assert errors == f"Stopped. To carry on, repeat the command with: -o {tmp_path} --resume\n"
    for more, message in (([], "Add --resume"), (["--resume", "--set", "infection.initial=0.1"], "another scenario")):
        refused = run_here(tmp_path, *more)
        assert message in refused.stderr
        assert refused.exit_code == 2
    assert finished_here(tmp_path, "--resume") == undisturbed


def test_dask_gives_the_same_with_a_worker_killed_on_the_way(tmp_path, undisturbed):
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = start(tmp_path, "--scheduler", cluster.scheduler_address)
        wait_for_more(tmp_path, process)
        os.kill(victim, signal.SIGKILL)
        assert process.poll() is None
        _, errors = process.communicate()
        assert tables(tmp_path, process.returncode, errors) == undisturbed


def test_losing_the_scheduler_is_one_message_and_the_run_can_be_resumed(tmp_path, undisturbed):
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOCAL) as cluster:
        process = start(tmp_path, "--scheduler", cluster.scheduler_address)
        wait_for_more(tmp_path, process)
    message = process.communicate()[1]
    assert re.fullmatch(
        r"Error: .*scheduler .*was lost.* To carry on, repeat the command with: .* --resume\n", message
    ), message
    assert process.returncode == 1
    assert finished_here(tmp_path, "--resume") == undisturbed
