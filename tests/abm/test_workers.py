"""Workers elsewhere, on clusters and ports that these tests start on loopback."""

import io
import os
import pickle
import socket
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import populations
import pytest
from distributed import LocalCluster
from sameness import assert_same

import abm
import pairmix
from abm.replicate import Replicate
from abm.running import batch, cluster, pool, worker
from abm.running.cluster import Cluster
from abm.running.pool import Pool

SCENARIO = populations.two_sex({"run.replicates": 4}, size=20)
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
PATIENCE = 60


class Elsewhere(Executor):
    """Gives each task, as the bytes that would be sent, to `receive`."""

    def __init__(self, receive=lambda sent: sent):
        self.receive = receive

    def submit(self, *call):
        future = Future()
        try:
            function, *arguments = pickle.loads(self.receive(pickle.dumps(call)))
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.fixture
def budgets(monkeypatch):
    """The memory that each replicate is given."""
    given = []

    def noted(*arguments, **options):
        given.append(options["memory_limit"])
        return Replicate(*arguments, **options)

    monkeypatch.setattr(batch, "Replicate", noted)
    monkeypatch.setenv("PAIRMIX_MEMORY_GB", "12")
    return given


@pytest.fixture
def dask(monkeypatch):
    """A cluster with no workers yet. They will be threads of this process, and so see its patches."""
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_COUNTS", 0)
    options = {"n_workers": 0, "threads_per_worker": 2, "memory_limit": 10**10, "processes": False, "protocol": "tcp"}
    with LocalCluster(**options, **LOCAL) as local, Cluster(local.scheduler_address) as connection:
        yield local, connection


def test_a_job_holds_no_path_of_this_system(tmp_path):
    sent = []
    executor = Elsewhere(lambda call: sent.append(call) or call)
    runs = abm.simulate(SCENARIO, executor=executor, checkpoints=tmp_path / "saved", log=tmp_path / "log")
    assert b"saved" in sent[0]
    assert not any(b"pathlib" in call for call in sent)
    assert len(runs.log(3).partnerships)


def test_a_worker_that_cannot_see_the_logs_folder_says_so(tmp_path):
    with pytest.raises(pairmix.InputError, match=r"cannot see .*gol.*shared folder"):
        abm.simulate(
            SCENARIO, executor=Elsewhere(lambda call: call.replace(b"my-log", b"my-gol")), log=tmp_path / "my-log"
        )
    assert not (tmp_path / "my-gol").exists()


def test_a_worker_with_another_release_or_none_is_refused(monkeypatch):
    without = Elsewhere(lambda call: call.replace(b"abm.running.worker", b"xyz.running.worker"))
    with pytest.raises(pairmix.InputError, match=r"cannot run pairmix: No module named 'xyz'. Install pairmix \d"):
        abm.simulate(SCENARIO, executor=without)
    monkeypatch.setattr(worker, "release", lambda: "pairmix 0.0.1")
    with pytest.raises(pairmix.InputError, match=r"worker has pairmix 0.0.1, and this machine has pairmix .* Python 3"):
        abm.simulate(SCENARIO, executor=Elsewhere())


def test_a_scheduler_can_unpack_a_task_without_pairmix():
    class WithoutPairmix(pickle.Unpickler):
        def find_class(self, module, name):
            assert module == "_pickle"
            return super().find_class(module, name)

    def through_scheduler(call):
        return pickle.dumps(WithoutPairmix(io.BytesIO(call)).load())

    assert_same(abm.simulate(SCENARIO, executor=Elsewhere(through_scheduler)), abm.simulate(SCENARIO))


def test_replicates_on_an_executor_share_their_own_machines_memory(monkeypatch, budgets):
    with ThreadPoolExecutor(3) as threads:
        abm.simulate(SCENARIO, executor=threads, workers=3)
        abm.simulate(SCENARIO, executor=threads, workers=3, replicates=1)
    monkeypatch.setattr(worker, "usable_cores", lambda: 2)
    smaller = Elsewhere(lambda call: monkeypatch.setenv("PAIRMIX_MEMORY_GB", "4") or call)
    abm.simulate(SCENARIO, executor=smaller, workers=100)
    assert budgets == [4e9] * 4 + [12e9] + [2e9] * 4


def test_a_cluster_that_starts_empty_is_filled_as_it_grows(dask, monkeypatch, budgets):
    local, connection = dask
    meeting, start = threading.Barrier(4, timeout=PATIENCE), Replicate.start
    # Taken for one worker, it would be given only three batches at a time.
    monkeypatch.setattr(Replicate, "start", lambda self, seed: (meeting.wait(), start(self, seed)))
    assert connection.threads() == 0
    assert abm.simulate(SCENARIO, executor=connection, progress=lambda _: local.scale(2)).replicates == 4
    assert budgets == [0.8 * 10**10 / 2] * 4


def test_ctrl_c_stops_the_batches_on_the_workers(dask, monkeypatch):
    local, connection = dask
    running, ended, finish = threading.Event(), threading.Event(), Replicate.finish

    def finish_and_tell(replicate, between_calls):
        running.set()
        try:
            return finish(replicate, between_calls)
        finally:
            ended.set()

    def press(_):
        if running.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(Replicate, "finish", finish_and_tell)
    monkeypatch.setattr(Replicate, "proceed", lambda _: ended.wait(0.01))  # so that it would never end
    local.scale(1)
    with pytest.raises(KeyboardInterrupt):
        abm.simulate(SCENARIO, replicates=1, executor=connection, progress=press)
    assert ended.wait(PATIENCE)


def test_a_scheduler_that_falls_silent_is_given_up(dask, monkeypatch):
    local, connection = dask
    monkeypatch.setattr(cluster, "SECONDS_TO_ANSWER", 0.2)
    local.loop.add_callback((awake := threading.Event()).wait, PATIENCE)
    try:
        with pytest.raises(pairmix.RunError, match="was lost: no answer in"):
            abm.simulate(SCENARIO, executor=connection, workers=2)
    finally:
        awake.set()


def test_a_port_that_accepts_and_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(pairmix.InputError, match="Check that a Dask"):
        Cluster(f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_work_that_the_executor_cancels_is_one_message():
    (future := Future()).cancel()
    assert pool.has_failed(future)
    with pytest.raises(pairmix.RunError, match="cancelled, or the scheduler was lost"):
        Pool(Elsewhere(), 1).result(future)


def test_a_scenario_may_be_a_name_or_a_path(tmp_path):
    text = "[run]\nduration = 1\nseed = 1\n[groups.all]\nsize = 20\n[partnerships.s]\nactivity = 2\ndissolution = 1\n"
    (path := tmp_path / "s.toml").write_text(text)
    (swept,) = abm.simulate_sweep(os.fspath(path), replicates=1)
    assert_same(abm.simulate(path, replicates=1), swept)
    with pytest.raises(pairmix.InputError, match="Did you mean 'mpox'"):
        abm.simulate("mpoks")
