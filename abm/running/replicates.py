"""From scenarios and options to jobs, and from their outcomes to runs."""

import secrets
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from abm.cost import replicate_bytes, require_memory
from abm.plan import Plan
from abm.plan.user_rules import require_functions
from abm.replicate import Replicate, load_engine
from abm.running.batch import Job
from abm.running.checkpoints import Checkpoints, claim
from abm.running.options import Options
from abm.running.pool import Pool
from abm.running.scheduler import Scheduler
from abm.running.worker import memory_share, stop_if_called_off
from abm.runs import Runs, assemble
from pairmix.errors import InputError, RunError
from pairmix.logs import log_folder, parquet_module
from pairmix.scenario import Scenario
from pairmix.storage.files import writing_to


def run_points(
    scenario: Scenario, points: Iterable[Scenario], count: int, options: Options
) -> Generator[Runs, None, None]:
    """The replicates of each of the `count` points in turn, on the seed of the scenario that they come from."""
    log, fine_ages, progress = _log_target(options), options.fine_ages, options.progress or (lambda _: None)
    require_memory(scenario, scenario.run.replicates)
    seed = secrets.randbits(32) if scenario.run.seed is None else scenario.run.seed
    folder = None if options.checkpoints is None else Path(options.checkpoints)
    if folder:
        logged = options.log_format if isinstance(log, str) else str(log)
        seed, fine_ages = claim(folder, scenario, seed, log=logged, fine_ages=fine_ages)

    def job(index: int, point: Scenario) -> Job:
        require_memory(point, point.run.replicates)
        require_functions(point)
        saved = Checkpoints(str(folder.resolve()), index) if folder else None
        point_seed = seed if point.run.seed is None else point.run.seed
        made = Job(point, index, point_seed, saved, index == 0 and log, options.log_format, fine_ages)
        made.plan()  # so that a scenario which the engine refuses fails here, and not on a worker
        if isinstance(made.log, str):
            with writing_to(Path(made.log)):
                Path(made.log).mkdir(parents=True, exist_ok=True)
        if pool.in_this_process:
            load_engine()
        return made

    with ExitStack() as stack:
        if options.executor:
            pool = Pool(options.executor, options.workers, count * scenario.run.replicates)
        else:
            threads = min(options.own_workers(replicate_bytes(scenario)), count * scenario.run.replicates)
            pool = Pool(stack.enter_context(ThreadPoolExecutor(threads)), threads)
        scheduler = Scheduler(pool, lambda jobs_done: progress(jobs_done / count))
        jobs = (job(index, point) for index, point in enumerate(points))
        for done, outcomes in stack.enter_context(closing(scheduler.run(jobs))):
            kept = Path(done.log) if isinstance(done.log, str) else done.log
            yield assemble(done.scenario, done.seed, outcomes, log=kept, fine_ages=fine_ages)


def run_here(scenario: Scenario, seed: int) -> Runs:
    """Replicate 0 of the seed, in this thread."""
    require_functions(scenario)
    load_engine()
    replicate = Replicate(Plan(scenario, logging=False), 0, memory_limit=memory_share())
    replicate.start(seed)
    outcome = replicate.finish(lambda _: stop_if_called_off())
    if not replicate.is_finished:
        raise RunError("The population outgrew the memory limit.")
    return assemble(scenario, seed, [outcome], log=False)


def _log_target(options: Options) -> bool | str:
    if isinstance(log := options.log, bool):
        return log
    if options.log_format == "parquet":
        parquet_module()
    resuming = options.checkpoints is not None and Checkpoints(str(Path(options.checkpoints)), 0).is_reachable
    if log_folder(log, 0).exists() and not resuming:
        raise InputError(f"{log} already holds a log. Choose another folder, or remove that one.")
    return str(Path(log).resolve())
