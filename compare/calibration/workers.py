"""Running a task at many draws: on any executor, in order, and saved as they come."""

import os
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.running.checkpoints import load_arrays, save_arrays
from abm.running.scheduler import result_of
from abm.simulation import Options, worker_count
from pairmix.errors import InputError, PairmixError, PairmixWarning
from pairmix.scenario import Scenario
from pairmix.storage.files import read_json, write_json
from pairmix.storage.formats import DRAWS_CHECKPOINT

Arrays = dict[str, np.ndarray]
Task = Callable[[dict[str, Any], int], Arrays]  # of a draw's values and its number
_SECONDS_PER_BATCH = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Workers:
    """Draws are numbered in the order in which they are asked for, so no result depends on who works it out."""

    executor: Executor | None  # None to work in this thread
    count: int
    folder: Path | None
    progress: Callable[[float], None]
    expected: int = 0  # how many draws there will be in all, as far as is known
    asked: int = 0
    _saved: dict[int, Arrays] = field(default_factory=dict)

    def run(self, task: Task, draws: pd.DataFrame) -> list[Arrays]:
        """The task's result at each row. One that failed has only its `failure`."""
        rows, results = dict(enumerate(draws.to_dict("records"), self.asked)), dict[int, Arrays]()
        first, self.asked = self.asked, self.asked + len(rows)
        for number, values in rows.items():
            if number in self._saved and np.array_equal(self._saved[number]["draw"], list(values.values())):
                results[number] = self._saved.pop(number)
        for batch in self._batches(task, [(number, rows[number]) for number in rows if number not in results]):
            results |= batch
            self._save(batch)
            self.progress(min((first + len(results)) / max(self.expected, self.asked), 0.999))
        return [results[number] for number in rows]

    def _batches(self, task: Task, waiting: list[tuple[int, dict[str, Any]]]) -> Iterator[dict[int, Arrays]]:
        size, in_flight = 1, set[Future]()
        try:
            while waiting or in_flight:
                while waiting and len(in_flight) < 2 * self.count:
                    size = max(1, min(size, len(waiting) // (2 * self.count)))
                    batch, waiting = waiting[:size], waiting[size:]
                    if self.executor is None:
                        results, seconds = run_batch(task, batch)
                        size = int(_SECONDS_PER_BATCH * len(results) / seconds)
                        yield results
                    else:
                        in_flight.add(self.executor.submit(run_batch, task, batch))
                done, in_flight = wait(in_flight, return_when=FIRST_COMPLETED)
                for results, seconds in map(result_of, done):
                    size = int(_SECONDS_PER_BATCH * len(results) / seconds)
                    yield results
        finally:
            for future in in_flight:
                future.cancel()

    def _save(self, batch: dict[int, Arrays]) -> None:
        if self.folder:
            arrays = {f"{number} {name}": values for number, each in batch.items() for name, values in each.items()}
            save_arrays(self.folder / f"draws-{min(batch)}.npz", arrays)

    def load(self) -> None:
        """Take up what an earlier run saved. The same seed then asks for the same draws, and finds them done."""
        for path in sorted(self.folder.glob("draws-*.npz")) if self.folder else ():
            for key, values in (load_arrays(path) or {}).items():
                number, _, name = key.partition(" ")
                self._saved.setdefault(int(number), {})[name] = values


def run_batch(task: Task, draws: list[tuple[int, dict[str, Any]]]) -> tuple[dict[int, Arrays], float]:
    """Each draw's result, and the seconds that they took."""
    began, results = time.perf_counter(), {}
    for number, values in draws:
        try:
            results[number] = task(values, number)
        except PairmixError as error:
            results[number] = {"failure": np.array(str(error))}
        results[number]["draw"] = np.array(list(values.values()), float)
    return results, max(time.perf_counter() - began, 1e-6)


def seed_for(scenario: Scenario, seed: int | None, options: Options, purpose: str) -> int:
    """The seed that is given, saved or drawn. A folder of checkpoints from another run is refused."""
    seed = scenario.run.seed if seed is None else seed
    ours = {"scenario": scenario.fingerprint, "purpose": purpose} | ({} if seed is None else {"seed": seed})
    path = None if options.checkpoints is None else Path(options.checkpoints) / "draws.json"
    if path and path.exists():
        DRAWS_CHECKPOINT.require(theirs := read_json(path), path)
        if any(theirs.get(key) != value for key, value in ours.items()):
            raise InputError(
                f"{path.parent} holds another run. Resume it exactly as it was started, or use another folder."
            )
        return int(theirs["seed"])
    seed = secrets.randbits(32) if seed is None else seed
    if path:
        write_json(DRAWS_CHECKPOINT.header() | ours | {"seed": seed}, path)
    return seed


@contextmanager
def workers_for(scenario: Scenario, options: Options, *, solves: bool) -> Iterator[Workers]:
    """The equations hold Python's lock, so whatever `solves` them gets processes, where the individuals get threads."""
    executor, count = options.executor, worker_count(options.workers, scenario, 10**6, own_threads=not options.executor)
    own: Executor | None = None
    if executor is None and count > 1:
        from loky import ProcessPoolExecutor  # which, unlike Python's own, does not run the caller's script again

        own = ProcessPoolExecutor(count, env=dict(os.environ) | _ONE_THREAD) if solves else ThreadPoolExecutor(count)
    folder = None if options.checkpoints is None else Path(options.checkpoints)
    workers = Workers(executor or own, count, folder, options.progress or (lambda _: None))
    workers.load()
    try:
        yield workers
    finally:
        if own:
            own.shutdown()


def warn_of_failures(results: list[Arrays], consequence: str) -> int:
    """Say how many draws failed, and why the first did. Returns their number."""
    failures = [str(result["failure"]) for result in results if "failure" in result]
    if failures:
        message = (
            f"{len(failures):,} of {len(results):,} draws could not be run, and {consequence}. The first: {failures[0]}"
        )
        warnings.warn(message, PairmixWarning, stacklevel=3)
    return len(failures)
