"""report.html: one page that needs nothing outside itself."""

import base64
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from compare.plots.fits import fit_figures
from compare.plots.plotted import save_with_values, series_names
from compare.plots.sources import source_name
from compare.reports.contents import sections
from compare.reports.parts import Drawn, Section
from compare.reports.terms import Glossary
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
_TEMPLATES.filters["keys"] = lambda text: Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))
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
    """Write figures/ as PNG, SVG and CSV, and the page with the figures inside it."""
    found, glossary = sections(results), Glossary()
    if results.scenario is None:
        drawn = [Drawn(name, _FIT_CAPTIONS[name], figure) for name, figure in fit_figures(results.summary).items()]
        found = [found[0]._replace(figures=drawn)]
    with writing_to(folder):
        shown = [_shown(each, glossary, folder / "figures") for each in found]
    page = _TEMPLATES.get_template("report.html").render(
        scenario=to_toml(results.scenario.to_dict()) if results.scenario else None,
        provenance=_provenance(results),
        sections=shown,
        **_opening(results),
    )
    with replacing(folder / REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8")


def findings_html(results: Results) -> str:
    """The report's questions and answers alone, for a notebook."""
    return _TEMPLATES.get_template("findings.html").render(findings=sections(results), **_opening(results))


def _opening(results: Results) -> dict[str, Any]:
    title = results.summary.get("title") or ("A fitted table" if results.scenario is None else "A pairmix run")
    return {"title": title, "warnings": results.summary.get("warnings", [])}


def _shown(section: Section, glossary: Glossary, folder: Path) -> dict[str, Any]:
    """With its figures saved, and the terms that it is the first to use."""
    figures, tables = (
        [_saved(drawn, folder) for drawn in section.figures],
        [each for each in section.tables if each.rows],
    )
    words = [section.question, section.answer, *(figure["words"] for figure in figures)]
    words += [text for each in tables for text in (each.title, *each.header)]
    return section._asdict() | {"figures": figures, "tables": tables, "terms": glossary.new_in(" ".join(words))}


def _saved(drawn: Drawn, folder: Path) -> dict[str, Any]:
    png = save_with_values(drawn.figure, folder / drawn.name)[0].read_bytes()
    pixels_wide = int.from_bytes(png[16:20])
    return {
        "name": drawn.name,
        "caption": drawn.caption,
        "words": " ".join([drawn.caption, *series_names(drawn.figure)]),
        "data": base64.b64encode(png).decode(),
        "width": pixels_wide * 3 // 5,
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
    for source, reason in summary.get("missing", {}).items():
        facts[f"No curve for: {source_name(source, results)}"] = reason
    if summary.get("error") is not None:
        facts["The twin's grid"] = (
            f"step {summary['step']:.3g}, estimated error {summary['error']:.1g} of a group's size"
        )
    if summary.get("share_left_out") is not None:
        facts["The approximate twin"] = f"leaves out up to {summary['share_left_out']:.1g} of a kind of event"
    return facts | {"Versions": ", ".join(f"{name} {version}" for name, version in results.versions.items())}
