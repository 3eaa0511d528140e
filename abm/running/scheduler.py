"""Handing batches to an executor, and giving back each job's outcomes in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from abm.replicate import Outcome
from abm.replicate.format_1 import migrated_outcome
from abm.running.batch import Finished, Job, Monitor, run_batch
from abm.running.pool import Pool, has_failed

_SECONDS_PER_BATCH = 0.25
_SECONDS_BETWEEN_REPORTS = 0.1
_BATCHES_PER_WORKER = 3
_BATCHES_WHILE_AWAY = 24  # for each worker, to last while the caller works on a finished job


@dataclass
class _OpenJob:
    job: Job
    outcomes: dict[int, Outcome]
    waiting: deque[int] = field(default_factory=deque)

    @classmethod
    def of(cls, job: Job) -> "_OpenJob":
        wanted = range(job.scenario.run.replicates)
        saved = job.checkpoints.load_finished() if job.checkpoints else {}
        # One that the memory limit cut short is run again, since there may be more room now.
        whole = {number for number, outcome in saved.items() if len(outcome["census"]) > job.scenario.run.windows}
        outcomes = {number: migrated_outcome(saved[number], job.plan()) for number in wanted if number in whole}
        return cls(job, outcomes, deque(number for number in wanted if number not in whole))

    @property
    def is_done(self) -> bool:
        return len(self.outcomes) == self.job.scenario.run.replicates


class Scheduler:
    """Keeps a bounded number of batches in flight."""

    def __init__(self, pool: Pool, report: Callable[[float], None]) -> None:
        self._pool, self._report = pool, report
        self._monitor = Monitor()
        self._open: deque[_OpenJob] = deque()
        self._in_flight: dict[Future[Finished], _OpenJob] = {}
        self._seconds_each = _SECONDS_PER_BATCH
        self._jobs_done = 0

    def run(self, jobs: Iterable[Job]) -> Generator[tuple[Job, list[Outcome]], None, None]:
        """Each job with its replicates' outcomes. Later jobs run while the caller works on earlier ones."""
        jobs = iter(jobs)
        try:
            while self._fill(jobs):
                if self._open[0].is_done:
                    done = self._open.popleft()
                    self._jobs_done += 1
                    self._fill(jobs, _BATCHES_WHILE_AWAY)
                    yield done.job, [done.outcomes.pop(number) for number in sorted(done.outcomes)]
                else:
                    self._collect()
                self._report(self._progress())
        finally:
            self._monitor.stop.set()
            for future in self._in_flight:
                future.cancel()

    def _fill(self, jobs: Iterator[Job], batches: int = _BATCHES_PER_WORKER) -> bool:
        """Submit what there is room for. False once every job has been handed back."""
        workers = self._pool.size()
        while len(self._in_flight) < batches * workers:
            if self._open and self._open[-1].waiting:
                self._submit(self._open[-1], workers)
            elif len(self._open) < _BATCHES_PER_WORKER * workers and (job := next(jobs, None)):
                self._open.append(_OpenJob.of(job))
            else:
                break
        return bool(self._open)

    def _submit(self, open_job: _OpenJob, workers: int) -> None:
        # Batches shrink towards a job's end, so that the workers finish together.
        size = min(_SECONDS_PER_BATCH / self._seconds_each, len(open_job.waiting) / (2 * workers))
        replicates = tuple(open_job.waiting.popleft() for _ in range(max(1, int(size))))
        monitor = self._monitor if self._pool.in_this_process else None
        self._in_flight[self._pool.submit(run_batch, open_job.job, replicates, monitor)] = open_job

    def _collect(self) -> None:
        done, _ = wait(self._in_flight, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED)
        # Successes first, so that they are saved even if another batch has failed.
        for future in sorted(done, key=has_failed):
            open_job, finished = self._in_flight.pop(future), self._pool.result(future)
            if open_job.job.checkpoints:
                open_job.job.checkpoints.save_finished(finished.outcomes)
            open_job.outcomes |= finished.outcomes
            for number in finished.outcomes:
                self._monitor.fractions.pop((open_job.job.point, number), None)
            self._seconds_each = max(finished.seconds / len(finished.outcomes), 1e-6)

    def _progress(self) -> float:
        """Jobs done, with a fraction for those under way."""
        fractions, done = self._monitor.fractions.copy(), float(self._jobs_done)
        for open_job in self._open:
            running = sum(part for (point, _), part in fractions.items() if point == open_job.job.point)
            done += (len(open_job.outcomes) + running) / open_job.job.scenario.run.replicates
        return done
