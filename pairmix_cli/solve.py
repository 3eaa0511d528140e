"""`pairmix solve`: the twin alone."""

from contextlib import nullcontext

from pairmix_cli import options as opt
from pairmix_cli.console import friendly
from pairmix_cli.summary import show_results


@friendly
def solve(
    name: opt.ScenarioName,
    output: opt.Output = None,
    settings: opt.Settings = None,
    step: opt.Step = None,
    force: opt.Force = False,
    as_json: opt.AsJson = False,
    quiet: opt.Quiet = False,
) -> None:
    """Solve the scenario's deterministic twin, with its R0, growth rate and endemic state."""
    scenario = opt.without_sweep(opt.load_scenario(name, settings))

    import deterministic
    from compare.saving import kept_warnings, results_of
    from pairmix.storage import result_folder

    with result_folder(output, "solve", force=force) if output else nullcontext() as staging, kept_warnings() as warned:
        results = results_of(deterministic.solve(scenario, step=step), warned)
        if staging:
            results.write(staging)
    show_results(results, output, as_json=as_json, quiet=quiet)
