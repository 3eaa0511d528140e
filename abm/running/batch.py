"""The unit of work that an executor is given."""

import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from abm.engine.records import LOG_ROW
from abm.plan import Plan, plan_for
from abm.replicate import Outcome, Replicate, load_engine
from abm.replicate.format_1 import migrated_snapshot
from abm.replicate.log_files import LogFiles, LogFormat
from abm.replicate.recorder import joined
from abm.replicate.snapshot import restore_snapshot, take_snapshot
from abm.running.checkpoints import Checkpoints
from abm.running.worker import StoppedError, memory_share, stop_if_called_off
from pairmix.errors import InputError
from pairmix.logs import log_folder
from pairmix.scenario import Scenario

SECONDS_BETWEEN_CHECKPOINTS = 10.0
_WORK_PER_SAVING = 30  # a replicate that is slow to save is saved less often


@dataclass
class Monitor:
    """How threads of this process report progress and hear that they should stop."""

    stop: threading.Event = field(default_factory=threading.Event)
    fractions: dict[tuple[int, int], float] = field(default_factory=dict)  # by point and replicate


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any replicate of one scenario. Folders are text, which any system can unpack."""

    scenario: Scenario
    point: int
    seed: int
    checkpoints: Checkpoints | None
    log: bool | str
    log_format: LogFormat
    fine_ages: bool

    def plan(self) -> Plan:
        """The plan that the replicates follow."""
        return plan_for(self.scenario, bool(self.log), self.fine_ages)


@dataclass(frozen=True)
class Finished:
    """A batch's outcomes by replicate, and how long it took."""

    outcomes: dict[int, Outcome]
    seconds: float


def run_batch(job: Job, replicates: tuple[int, ...], monitor: Monitor | None) -> Finished:
    """Run the replicates in turn."""
    load_engine()
    began = time.perf_counter()
    if isinstance(job.log, str) and not Path(job.log).is_dir():
        raise InputError(f"A worker cannot see {job.log}, where it would write its log. Choose a shared folder.")
    memory = memory_share()
    outcomes = {number: _run(job, number, memory, monitor) for number in replicates}
    return Finished(outcomes, time.perf_counter() - began)


def _run(job: Job, number: int, memory: int, monitor: Monitor | None) -> Outcome:
    rows = [np.zeros(0, LOG_ROW)]
    files = LogFiles(log_folder(job.log, number), job.log_format, job.scenario) if isinstance(job.log, str) else None
    write_log = files.write if files else (lambda batch: rows.append(batch.copy())) if job.log else None
    replicate = Replicate(job.plan(), number, memory_limit=memory, write_log=write_log)
    # A log cannot be rewound to a snapshot, so a replicate that is logged starts again instead.
    checkpoints = job.checkpoints if job.checkpoints and not job.log and job.checkpoints.is_reachable else None
    if checkpoints and (snapshot := checkpoints.load_running(number)):
        restore_snapshot(replicate, migrated_snapshot(snapshot, job.plan()))
        del snapshot
    else:
        replicate.start(job.seed)
    outcome = replicate.finish(_Supervisor(job.point, checkpoints, monitor))
    if files:
        files.finish()
    return outcome | {"log": joined(rows)}


class _Supervisor:
    """Looks in on a replicate between calls of the engine."""

    def __init__(self, point: int, checkpoints: Checkpoints | None, monitor: Monitor | None) -> None:
        self._point, self._checkpoints, self._monitor = point, checkpoints, monitor
        self._save_at = time.monotonic() + SECONDS_BETWEEN_CHECKPOINTS

    def __call__(self, replicate: Replicate) -> None:
        if self._monitor:
            if self._monitor.stop.is_set():
                raise StoppedError
            self._monitor.fractions[self._point, replicate.number] = replicate.fraction_done
        else:
            stop_if_called_off()
        if self._checkpoints and (began := time.monotonic()) >= self._save_at:
            self._checkpoints.save_running(replicate.number, take_snapshot(replicate))
            saved = time.monotonic()
            self._save_at = saved + max(SECONDS_BETWEEN_CHECKPOINTS, _WORK_PER_SAVING * (saved - began))
