"""The way in: replicates of a scenario, or of each point of its sweep. The engine is imported only to run them."""

from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from abm.running.options import Folder, LogFormat, Options, Progress
from abm.runs import Runs
from pairmix.scenario import Scenario, ScenarioLike, as_scenario
from pairmix.scenario.slips import warn_of_slips


def simulate(
    scenario: ScenarioLike,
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

    The scenario may be given as an example's name or a file's path.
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
    scenario: ScenarioLike,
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
    from abm.cost import warn_if_long
    from abm.running.replicates import run_points

    warn_of_slips(scenario)
    warn_if_long(scenario, scenario.run.replicates * count, arms=len(scenario.arms) * arms)
    jobs = (each for point in points for each in (point, *(point.arms.values() if arms else ())))
    return run_points(scenario, jobs, count * (1 + len(scenario.arms) * arms), options)


def run_beside(runs: Runs, values: Mapping[str, Any], options: Options) -> Runs:
    """The replicates of `runs` again on their seed, with `values` set. They are not logged, saved or warned about."""
    from abm.running.replicates import run_points

    scenario = runs.scenario.with_values({**values, "sweep": None, "arms": None, "run.seed": runs.seed})
    options = replace(options, checkpoints=None, log=False, fine_ages=runs.has_fine_ages)
    (again,) = run_points(scenario, [scenario], 1, options)
    return again


def one_replicate(scenario: Scenario, seed: int) -> Runs:
    """Replicate 0 of the seed, in this thread and with no warning, for a caller that runs many scenarios."""
    from abm.running.replicates import run_here

    return run_here(scenario, seed)


def with_run(scenario: ScenarioLike, replicates: int | None, seed: int | None) -> Scenario:
    """The scenario with these values in its [run], where they are given."""
    scenario = as_scenario(scenario)
    given = {"replicates": replicates, "seed": seed}
    values = {f"run.{key}": value for key, value in given.items() if value not in (None, getattr(scenario.run, key))}
    return scenario.with_values(values) if values else scenario
