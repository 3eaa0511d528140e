"""The arguments and options that several commands share, and the scenario that they describe."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pairmix_cli.console import tell

if TYPE_CHECKING:
    from pairmix import Scenario

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled example's name.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder for results.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in that folder.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on with an unfinished run in that folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress, and no summary unless --json.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Set a scenario key. Repeatable.")
]
Replicates = Annotated[int | None, typer.Option(min=1, help="How many replicates, in place of the scenario's.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The seed, in place of the scenario's.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Threads to use. The default is one for each core.")]
Step = Annotated[float | None, typer.Option(min=1e-9, help="With age or time since infection: the equations' grid.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the replicates on this Dask scheduler's workers.")
]


def load_scenario(
    name: str, settings: list[str] | None, replicates: int | None = None, seed: int | None = None
) -> "Scenario":
    """The named scenario with the command line's values set."""
    import pairmix
    from pairmix.scenario.problems import in_context

    scenario = pairmix.load(name)
    values = dict(_setting(text) for text in settings or [])
    values |= {path: value for path, value in (("run.replicates", replicates), ("run.seed", seed)) if value is not None}
    with in_context(f"{name}, after --set"):
        return scenario.with_values(values) if values else scenario


def without_sweep(scenario: "Scenario") -> "Scenario":
    """For a command that runs one scenario, saying so if this one has a sweep or arms."""
    if scenario.arms:
        tell("Note: only `pairmix run` follows [arms]. This is the baseline.")
    if not scenario.sweep:
        return scenario
    tell("Note: only `pairmix run` follows a [sweep]. This uses the scenario's own values.")
    return scenario.with_values({"sweep": None})


def _setting(text: str) -> tuple[str, Any]:
    """A value is TOML where it can be, so that text such as 2/month needs no quotes."""
    from pairmix import InputError

    path, equals, value = (part.strip() for part in text.partition("="))
    if not (path and equals and value):
        raise InputError(f"--set {text}: write PATH=VALUE, such as --set infection.recovery=2.")
    try:
        return path, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return path, None if value.lower() == "none" else value
