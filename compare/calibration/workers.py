"""Running a task at many draws: on any executor, in order, and saved as they come."""

import os
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.running.options import Options
from abm.running.pool import Pool, has_failed
from abm.running.worker import stop_if_called_off
from pairmix.errors import InputError, PairmixError, PairmixWarning
from pairmix.jit import numba_problem
from pairmix.scenario import Scenario
from pairmix.scenario.fingerprints import how_it_differs
from pairmix.storage.files import load_arrays, read_json, save_arrays, write_json
from pairmix.storage.formats import DRAWS_CHECKPOINT

Arrays = dict[str, np.ndarray]
Task = Callable[[dict[str, Any], int], Arrays]  # of a draw's values and its number
_SECONDS_PER_BATCH = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Workers:
    """Draws are numbered in the order in which they are asked for, so no result depends on who works it out."""

    pool: Pool | None  # None to work in this thread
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
                room = 2 * (self.pool.size() if self.pool else 1)
                while waiting and len(in_flight) < room:
                    size = max(1, min(size, len(waiting) // room))
                    batch, waiting = waiting[:size], waiting[size:]
                    if self.pool is None:
                        results, seconds = run_batch(task, batch)
                        size = int(_SECONDS_PER_BATCH * len(results) / seconds)
                        yield results
                    else:
                        in_flight.add(self.pool.submit(run_batch, task, batch))
                done, in_flight = wait(in_flight, _SECONDS_PER_BATCH, FIRST_COMPLETED)
                # Successes first, so that they are saved even if another batch has failed.
                for results, seconds in map(self.pool.result, sorted(done, key=has_failed)) if self.pool else ():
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
        stop_if_called_off()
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
                f"{path.parent} holds another run ({_difference(theirs, ours, scenario)}). "
                "Resume it exactly as it was started, or use another folder."
            )
        return int(theirs["seed"])
    seed = secrets.randbits(32) if seed is None else seed
    if path:
        write_json(DRAWS_CHECKPOINT.header() | ours | {"seed": seed, "keys": scenario.to_dict()}, path)
    return seed


def _difference(theirs: dict[str, Any], ours: dict[str, Any], scenario: Scenario) -> str:
    if theirs.get("scenario") != ours["scenario"]:
        return how_it_differs(theirs.get("keys"), scenario) or "of another scenario"
    return f"with seed {theirs.get('seed')}" if theirs.get("purpose") == ours["purpose"] else "with other options"


@contextmanager
def workers_for(scenario: Scenario, options: Options, *, solves: bool) -> Iterator[Workers]:
    """The equations hold Python's lock, so whatever `solves` them gets processes, where the individuals get threads."""
    with ExitStack() as stack:
        pool = Pool(options.executor, options.workers) if options.executor else None
        if pool is None and (count := options.own_workers(_bytes_each(scenario))) > 1:
            from loky import ProcessPoolExecutor  # which, unlike Python's own, does not run the caller's script again

            environment = dict(os.environ) | _ONE_THREAD
            own = ProcessPoolExecutor(count, env=environment) if solves else ThreadPoolExecutor(count)
            pool = Pool(stack.enter_context(own), count)
        folder = None if options.checkpoints is None else Path(options.checkpoints)
        workers = Workers(pool, folder, options.progress or (lambda _: None))
        workers.load()
        yield workers


def _bytes_each(scenario: Scenario) -> float:
    """A worker may have to hold a replicate, unless the engine cannot run here at all."""
    if numba_problem():
        return 0
    from abm.cost import replicate_bytes

    return replicate_bytes(scenario)


def warn_of_failures(results: list[Arrays], consequence: str) -> int:
    """Say how many draws failed, and why the first did. Returns their number."""
    failures = [str(result["failure"]) for result in results if "failure" in result]
    if failures:
        message = (
            f"{len(failures):,} of {len(results):,} draws could not be run, and {consequence}. The first: {failures[0]}"
        )
        warnings.warn(message, PairmixWarning, stacklevel=3)
    return len(failures)
