"""Results as a few readable lines."""

from collections.abc import Iterator
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from pairmix_cli import console

if TYPE_CHECKING:
    from pairmix import Results

_LINE_WIDTH = 100


def show_results(results: "Results", folder: Path | None, *, as_json: bool, quiet: bool) -> None:
    """Print the findings or the summary. A run that memory cut short then ends with an error."""
    from pairmix import RunError

    console.show(results.summary, _lines(results, folder), as_json=as_json, quiet=quiet)
    if not results.summary.get("complete", True):
        raise RunError(f"The run stopped early at the memory limit. What it recorded is in {folder}.")


def _lines(results: "Results", folder: Path | None) -> Iterator[str]:
    from compare.reports.contents import sections
    from compare.reports.interventions import ARMS
    from compare.reports.wording import OF_UNCERTAINTY

    summary = results.summary
    yield from filter(None, ["NOT CONVERGED" * (summary.get("converged") is False), summary["title"]])
    if results.command in OF_UNCERTAINTY:
        yield f"Seed: {results.seed}."
    elif results.seed is not None:
        yield f"Replicates: {summary['replicates']:,}. Seed: {results.seed}. Events: {summary['events']:,}."
    has_report = results.command in ("run", *OF_UNCERTAINTY)
    for question, answer, _, tables in sections(results):
        yield from ("", question)
        yield from (
            fill(each, _LINE_WIDTH, initial_indent="  ", subsequent_indent="  ") for each in answer.splitlines()
        )
        for table in tables if question == ARMS or not has_report else ():
            yield from ("", table.title, *console.table(table.header, table.rows))
    if summary.get("population_growth"):
        yield from ("", f"Without infection the population grows at the rate {summary['population_growth']:.4g}.")
    if results.command == "solve" and summary["error"] is not None:
        yield from (
            "",
            f"The grid's step is {summary['step']:.3g}, and its error about {summary['error']:.1g} of a group.",
        )
    if summary.get("share_left_out") is not None:
        share = f"{summary['share_left_out']:.1g}"
        yield from (
            "",
            f"The twin is approximate. The largest share that it leaves out of any kind of event is {share}.",
        )
    where = f"Results are in {folder}." + (f" Open {folder / 'report.html'}." if folder and has_report else "")
    where += " pairmix.load_log opens its log." if folder and (folder / "log").is_dir() else ""
    yield from ("", where if folder else "Add -o DIR to save the trajectories.")
