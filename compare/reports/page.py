"""report.html: one page that needs nothing outside itself."""

import base64
import os
import tempfile
from pathlib import Path
from typing import Any

import jinja2

from compare.plots import style
from compare.plots.fits import save_fit_figures
from compare.reports.figures import report_figures
from compare.reports.findings import findings
from compare.reports.tables import report_tables
from compare.reports.wording import OF_UNCERTAINTY, counted
from pairmix.scenario.writing import to_toml
from pairmix.storage import Results, load_results
from pairmix.storage.files import replacing, writing_to
from pairmix.storage.folder import add_files

REPORT = "report.html"

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("compare.reports", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_FIT_CAPTIONS = {
    "p": "The share of each row's partners who are in each column.",
    "phi": "The fitted phi.",
    "intervals": "How well the table fixes phi.",
}


def report(folder: str | os.PathLike[str]) -> Path:
    """Draw a result folder's figures and report.html again from its saved tables, and return the page's path."""
    folder, results = Path(folder), load_results(folder)
    with writing_to(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".report") as scratch:
        draw_report(results, Path(scratch))
        add_files(Path(scratch), folder)
    return folder / REPORT


def draw_report(results: Results, folder: Path) -> None:
    """Write figures/ as PNG and SVG, and the page with the figures inside it."""
    with writing_to(folder):
        figures = [_embedded(path, caption) for path, caption in _save_figures(results, folder / "figures")]
    page = _TEMPLATES.get_template("report.html").render(
        figures=figures,
        tables=list(report_tables(results)),
        scenario=to_toml(results.scenario.to_dict()) if results.scenario else None,
        provenance=_provenance(results),
        **_opening(results),
    )
    with replacing(folder / REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8")


def findings_html(results: Results) -> str:
    """The report's opening alone, for a notebook."""
    return _TEMPLATES.get_template("findings.html").render(_opening(results))


def _opening(results: Results) -> dict[str, Any]:
    title = results.summary.get("title") or ("A fitted table" if results.scenario is None else "A pairmix run")
    return {"title": title, "findings": findings(results), "warnings": results.summary.get("warnings", [])}


def _save_figures(results: Results, folder: Path) -> list[tuple[Path, str]]:
    if results.scenario is None:
        paths = save_fit_figures(results.summary, folder)
        return [(path, _FIT_CAPTIONS[path.stem]) for path in paths if path.suffix == ".png"]
    drawings = report_figures(results, results.scenario)
    return [(style.save(drawn.figure, folder / drawn.name)[0], drawn.caption) for drawn in drawings]


def _embedded(path: Path, caption: str) -> dict[str, Any]:
    png = path.read_bytes()
    pixels_wide = int.from_bytes(png[16:20])
    return {
        "name": path.stem,
        "caption": caption,
        "data": base64.b64encode(png).decode(),
        "width": pixels_wide * 2 // 3,
    }


def _provenance(results: Results) -> dict[str, str]:
    summary, facts = results.summary, {"Command": f"pairmix {results.command}"}
    if results.command in OF_UNCERTAINTY:
        facts["Seed"] = str(results.seed)
    elif results.seed is not None:
        each = " at each point" if "sweep" in results.tables else ""
        facts["Individuals"] = (
            f"{counted(summary['replicates'], 'replicate')}{each}, {summary['events']:,} events in all"
        )
        facts["Seed"] = str(results.seed)
    if summary.get("error") is not None:
        facts["The twin's grid"] = (
            f"step {summary['step']:.3g}, estimated error {summary['error']:.1g} of a group's size"
        )
    if summary.get("share_left_out") is not None:
        facts["The approximate twin"] = f"leaves out up to {summary['share_left_out']:.1g} of a kind of event"
    return facts | {"Versions": ", ".join(f"{name} {version}" for name, version in results.versions.items())}
