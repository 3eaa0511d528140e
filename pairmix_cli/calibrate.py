"""`pairmix calibrate` and `pairmix sensitivity`: what data say of a scenario's uncertain values, and which matter."""

from enum import StrEnum
from typing import Annotated

import typer

from pairmix_cli import options as opt
from pairmix_cli.console import friendly, own_style
from pairmix_cli.session import default_folder, session
from pairmix_cli.summary import show_results


class Source(StrEnum):
    ODE = "ode"
    ABM = "abm"


SourceName = Annotated[Source | None, typer.Option(help="The twin or the individuals. The default is an exact twin.")]


@friendly
def calibrate(
    name: opt.ScenarioName,
    output: opt.Output = None,
    settings: opt.Settings = None,
    source: SourceName = None,
    effective_draws: Annotated[int, typer.Option(min=20, help="How many independent draws are wanted.")] = 400,
    check: Annotated[bool, typer.Option(help="Run the individuals at some of the twin's draws.")] = True,
    seed: opt.Seed = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    step: opt.Step = None,
    force: opt.Force = False,
    resume: opt.Resume = False,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Sample the posterior of the scenario's uncertain values, given its targets."""
    scenario = opt.load_scenario(name, settings, None, seed)
    import compare
    from pairmix import RunError

    folder = output or default_folder(name, reuse=force or resume, suffix="calibration")
    running = session(
        "calibrate", folder, force=force, resume=resume, workers=workers, scheduler=scheduler, quiet=quiet
    )
    with running as now:
        results = compare.calibrate(
            scenario,
            source=source and source.value,
            effective_draws=effective_draws,
            step=step,
            check=check,
            **now.options,
        )
        with own_style():
            results.write(now.staging)
    show_results(results, folder, as_json=as_json, quiet=quiet)
    if not results.converged:
        raise RunError(f"The calibration has not converged. What it reached is in {folder}.")


@friendly
def sensitivity(
    name: opt.ScenarioName,
    output: opt.Output = None,
    settings: opt.Settings = None,
    source: SourceName = None,
    points: Annotated[int, typer.Option(min=16, help="The rows of the design: a power of 2.")] = 256,
    seed: opt.Seed = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    step: opt.Step = None,
    force: opt.Force = False,
    resume: opt.Resume = False,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Apportion each outcome's variation over the priors among the uncertain values."""
    scenario = opt.load_scenario(name, settings, None, seed)
    import compare

    folder = output or default_folder(name, reuse=force or resume, suffix="sensitivity")
    running = session(
        "sensitivity", folder, force=force, resume=resume, workers=workers, scheduler=scheduler, quiet=quiet
    )
    with running as now:
        results = compare.sensitivity(scenario, source=source and source.value, points=points, step=step, **now.options)
        with own_style():
            results.write(now.staging)
    show_results(results, folder, as_json=as_json, quiet=quiet)
