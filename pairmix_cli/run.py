"""`pairmix run`: the main job."""

from functools import partial
from typing import Annotated

import typer

from pairmix_cli import options as opt
from pairmix_cli.console import friendly, own_style
from pairmix_cli.session import default_folder, session
from pairmix_cli.summary import show_results


@friendly
def run(
    name: opt.ScenarioName,
    output: opt.Output = None,
    settings: opt.Settings = None,
    replicates: opt.Replicates = None,
    seed: opt.Seed = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    step: opt.Step = None,
    averted: Annotated[bool, typer.Option("--averted", help="Also run without the scenario's changes.")] = False,
    constant_activity: Annotated[
        bool, typer.Option("--constant-activity", help="Give the fitted model each class's mean activity.")
    ] = False,
    sources: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="For speed: 'abm' for the individuals alone, or 'abm,ode' with the twin."),
    ] = None,
    draws: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Run over a calibration's draws, or over the priors with 'prior'."),
    ] = None,
    force: opt.Force = False,
    resume: opt.Resume = False,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Simulate, fit phi, solve the pair model and compare; or do so at every point of the scenario's sweep."""
    scenario = opt.load_scenario(name, settings, replicates, seed)

    import compare
    from compare.studies.sources import SOURCES
    from pairmix import InputError, Results

    if averted and scenario.sweep:
        raise InputError("--averted is for one scenario, and this one has a [sweep]. Add --set sweep=none.")
    if draws and (averted or constant_activity or scenario.sweep):
        raise InputError("--draws goes with no [sweep], --averted or --constant-activity. For an effect, use [arms].")
    if draws and sources:
        raise InputError("--draws chooses its own sources. Leave out --sources.")
    wanted = [source.strip() for source in sources.split(",")] if sources else SOURCES
    folder = output or default_folder(name, reuse=force or resume)
    command = "run --draws" if draws else "run"
    with session(command, folder, force=force, resume=resume, workers=workers, scheduler=scheduler, quiet=quiet) as now:
        results: Results
        if draws:
            results = compare.project(scenario, draws, step=step, **now.options)
        else:
            job = compare.sweep if scenario.sweep else partial(compare.study, averted=averted)
            results = job(scenario, sources=wanted, step=step, constant_activity=constant_activity, **now.options)
        with own_style():
            results.write(now.staging)
    show_results(results, folder, as_json=as_json, quiet=quiet)
