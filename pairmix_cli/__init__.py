"""The command line. Commands import what they need only when they run, so that --help is instant."""

import io
import os
import sys
from typing import Annotated

import typer

from pairmix_cli.calibrate import calibrate, sensitivity
from pairmix_cli.check import check
from pairmix_cli.compile import compile
from pairmix_cli.console import INTERRUPTED, own_style
from pairmix_cli.examples import examples
from pairmix_cli.fit import fit
from pairmix_cli.report import report
from pairmix_cli.run import run
from pairmix_cli.simulate import simulate
from pairmix_cli.solve import solve

__all__ = ["main"]

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, simulate, solve, calibrate, sensitivity, fit, check, own_style()(report), examples, compile):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pairmix {version('pairmix')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Who pairs with whom, and what that does to a sexually transmitted infection. Try: pairmix run gonorrhea"""


def main() -> None:
    """Run the command that the arguments name."""
    # No command opens a window, and the back end that a notebook hands down may not be installed here.
    os.environ["MPLBACKEND"] = "agg"
    # A label that the terminal cannot show must not cost the user their results.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pairmix")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            # All is saved and said by now, and unloading the compiler would take another second.
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
