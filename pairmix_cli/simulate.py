"""`pairmix simulate`: the replicates alone."""

from enum import StrEnum
from typing import Annotated

import typer

from pairmix_cli import options as opt
from pairmix_cli.console import friendly
from pairmix_cli.session import default_folder, session
from pairmix_cli.summary import show_results


class LogFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


@friendly
def simulate(
    name: opt.ScenarioName,
    output: opt.Output = None,
    settings: opt.Settings = None,
    replicates: opt.Replicates = None,
    seed: opt.Seed = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    log: Annotated[LogFormat | None, typer.Option(help="Also log every partnership and transmission.")] = None,
    force: opt.Force = False,
    resume: opt.Resume = False,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Run the replicates, and save their trajectories and mixing."""
    scenario = opt.without_sweep(opt.load_scenario(name, settings, replicates, seed))

    import abm
    from compare.saving import kept_warnings, results_of

    folder = output or default_folder(name, reuse=force or resume)
    running = session("simulate", folder, force=force, resume=resume, workers=workers, scheduler=scheduler, quiet=quiet)
    with running as now, kept_warnings() as warned:
        # Logs lie among the checkpoints until the end, so that those of finished replicates survive a stop.
        log_folder = now.staging.checkpoints / "log"
        runs = abm.simulate(
            scenario, log=bool(log) and log_folder, log_format=log.value if log else "csv", **now.options
        )
        results = results_of(runs, warned)
        results.write(now.staging)
        if log:
            now.staging.include(log_folder)
    show_results(results, folder, as_json=as_json, quiet=quiet)
