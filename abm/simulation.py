"""The way in: replicates of a scenario, or of each point of its sweep."""

import os
import secrets
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from abm.cost import replicate_bytes, require_memory, warn_if_long
from abm.plan import Plan
from abm.plan.user_rules import require_functions
from abm.replicate import Replicate, load_engine
from abm.replicate.log_files import LogFormat
from abm.running.batch import Job
from abm.running.checkpoints import Checkpoints, claim
from abm.running.scheduler import Scheduler
from abm.runs import Runs, assemble
from pairmix.errors import InputError, RunError
from pairmix.limits import memory_limit
from pairmix.logs import log_folder, parquet_module
from pairmix.scenario import Scenario
from pairmix.scenario.slips import warn_of_slips

Folder = str | os.PathLike[str]
Progress = Callable[[float], None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How replicates are run. All but the last are arguments of `simulate`."""

    workers: int | None = None
    executor: Executor | None = None
    checkpoints: Folder | None = None
    log: bool | Folder = False
    log_format: LogFormat = "csv"
    progress: Progress | None = None
    fine_ages: bool = False  # also record by the classes of age that phi is fitted by, which changes no event


def simulate(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    log: bool | Folder = False,
    log_format: LogFormat = "csv",
    progress: Progress | None = None,
) -> Runs:
    """Sample the scenario exactly, person by person. Its sweep and its arms, if it has them, are ignored.

    `replicates` and `seed` default to the scenario's; with no seed at all, one is drawn and kept
    in the result. Replicate k depends on the seed and k alone. They run on `workers` threads
    (default: one a core), or on `executor`, which is never shut down; `workers` then says how many
    it has. With a `checkpoints` folder, work is saved as it goes, and a second call carries on from it.
    `log=True` keeps every event for `Runs.log`; a folder streams them there as `log_format`.
    `progress` is called with the fraction done.
    """
    options = Options(
        workers=workers, executor=executor, checkpoints=checkpoints, log=log, log_format=log_format, progress=progress
    )
    return run_one(with_run(scenario, replicates, seed), options)


def simulate_sweep(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Folder | None = None,
    progress: Progress | None = None,
) -> Generator[Runs, None, None]:
    """The runs at each of `scenario.points()` in turn, all on the same seed. The options are `simulate`'s."""
    options = Options(workers=workers, executor=executor, checkpoints=checkpoints, progress=progress)
    return run_sweep(with_run(scenario, replicates, seed), options)


def run_one(scenario: Scenario, options: Options) -> Runs:
    """The replicates of the scenario itself."""
    (runs,) = _run_each(scenario, [scenario], 1, options, arms=False)
    return runs


def run_sweep(scenario: Scenario, options: Options) -> Generator[Runs, None, None]:
    """The replicates of each point of its sweep."""
    return _run_each(scenario, (point for _, point in scenario.points()), scenario.point_count, options, arms=False)


def run_with_arms(scenario: Scenario, options: Options, *, sweep: bool = False) -> Generator[list[Runs], None, None]:
    """The replicates of the baseline and then of each arm, on one seed: once, or at each point of the `sweep`."""
    points = (point for _, point in scenario.points()) if sweep else [scenario]
    with closing(_run_each(scenario, points, scenario.point_count if sweep else 1, options, arms=True)) as each:
        for baseline in each:
            yield [baseline, *islice(each, len(baseline.scenario.arms))]


def _run_each(
    scenario: Scenario, points: Iterable[Scenario], count: int, options: Options, *, arms: bool
) -> Generator[Runs, None, None]:
    warn_of_slips(scenario)
    warn_if_long(scenario, scenario.run.replicates * count, arms=len(scenario.arms) * arms)
    jobs = (each for point in points for each in (point, *(point.arms.values() if arms else ())))
    return _run(scenario, jobs, count * (1 + len(scenario.arms) * arms), options)


def run_beside(runs: Runs, values: Mapping[str, Any], options: Options) -> Runs:
    """The replicates of `runs` again on their seed, with `values` set. They are not logged, saved or warned about."""
    scenario = runs.scenario.with_values({**values, "sweep": None, "arms": None, "run.seed": runs.seed})
    options = replace(options, checkpoints=None, log=False, fine_ages=runs.has_fine_ages)
    (again,) = _run(scenario, [scenario], 1, options)
    return again


def one_replicate(scenario: Scenario, seed: int) -> Runs:
    """Replicate 0 of the seed, in this thread and with no warning, for a caller that runs many scenarios."""
    require_functions(scenario)
    load_engine()
    replicate = Replicate(Plan(scenario, logging=False), 0, memory_limit=memory_limit())
    replicate.start(seed)
    outcome = replicate.finish()
    if not replicate.is_finished:
        raise RunError("The population outgrew the memory limit.")
    return assemble(scenario, seed, [outcome], log=False)


def with_run(scenario: Scenario, replicates: int | None, seed: int | None) -> Scenario:
    """The scenario with these values in its [run], where they are given."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a scenario. Read a file or an example with pairmix.load first.")
    given = {"replicates": replicates, "seed": seed}
    values = {f"run.{key}": value for key, value in given.items() if value not in (None, getattr(scenario.run, key))}
    return scenario.with_values(values) if values else scenario


def _run(scenario: Scenario, points: Iterable[Scenario], count: int, options: Options) -> Generator[Runs, None, None]:
    executor, folder, progress = options.executor, options.checkpoints, options.progress or (lambda _: None)
    log, fine_ages = _log_target(options.log, options.log_format, folder), options.fine_ages
    require_memory(scenario, scenario.run.replicates)
    workers = worker_count(options.workers, scenario, count, own_threads=executor is None)
    seed = secrets.randbits(32) if scenario.run.seed is None else scenario.run.seed
    if folder is not None:
        logged = options.log_format if isinstance(log, Path) else str(log)
        seed, fine_ages = claim(Path(folder), scenario, seed, log=logged, fine_ages=fine_ages)

    def job(index: int, point: Scenario) -> Job:
        require_memory(point, point.run.replicates)
        require_functions(point)
        saved = None if folder is None else Checkpoints(Path(folder).resolve(), index)
        limit = memory_limit() // (workers if executor is None else 1)
        point_seed = seed if point.run.seed is None else point.run.seed
        made = Job(point, index, point_seed, limit, saved, log if index == 0 else False, options.log_format, fine_ages)
        made.plan()  # so that a scenario which the engine refuses fails here, and not on a worker
        if executor is None or isinstance(executor, ThreadPoolExecutor):
            load_engine()
        return made

    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        scheduler = Scheduler(pool, workers, lambda jobs_done: progress(jobs_done / count))
        jobs = (job(index, point) for index, point in enumerate(points))
        for done, outcomes in stack.enter_context(closing(scheduler.run(jobs))):
            yield assemble(done.scenario, done.seed, outcomes, log=done.log, fine_ages=fine_ages)


def worker_count(asked: int | None, scenario: Scenario, points: int, *, own_threads: bool) -> int:
    """Threads of our own are no more than there is work and memory for."""
    if asked is not None and not (isinstance(asked, int) and asked >= 1):
        raise InputError(f"workers = {asked!r}: give a whole number of 1 or more.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not own_threads:
        return asked or cores
    fit = int(memory_limit() / max(replicate_bytes(scenario), 1))
    return max(1, min(asked or cores, fit, points * scenario.run.replicates))


def _log_target(log: bool | Folder, log_format: LogFormat, checkpoints: Folder | None) -> bool | Path:
    if log_format not in ("csv", "parquet"):
        raise InputError(f"log_format = {log_format!r}: choose 'csv' or 'parquet'.")
    if isinstance(log, bool):
        return log
    if log_format == "parquet":
        parquet_module()
    resuming = checkpoints is not None and Checkpoints(Path(checkpoints), 0).is_reachable
    if log_folder(log, 0).exists() and not resuming:
        raise InputError(f"{log} already holds a log. Choose another folder, or remove that one.")
    return Path(log).resolve()
