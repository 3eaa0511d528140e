"""`pairmix fit`: phi from an observed table."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pairmix_cli import console
from pairmix_cli.options import AsJson, Force, Output, Quiet

if TYPE_CHECKING:
    import pandas as pd

    from deterministic.fitting import PhiFit
    from pairmix.storage import Staging
    from pairmix.tables import Reading, Reconciliation

_MOST_ROWS, _MOST_COLUMNS = 12, 6
_LINE_WIDTH = 100
_WHOLE_WORDS: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}


def _meaning(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="What the table holds")


def _switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="What the table holds")


def _survey(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="If it is a survey")


def _format(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="If the file is ambiguous")


@console.friendly
def fit(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A file of data, or the example amen.")],
    gauge: Annotated[str, typer.Option(metavar="centred|least", help="Which of the table's phis.")] = "centred",
    columns: Annotated[str | None, _meaning("MALE,FEMALE[,COUNT]", "A list's columns, by name or number.")] = None,
    bins: Annotated[str | None, _meaning("N|EDGES", "Bins for numbers: 6, or 15,25,40, or 15:65:5.")] = None,
    window: Annotated[str | None, _meaning("COLUMN", "Fit one phi over this column's cohorts.")] = None,
    where: Annotated[list[str] | None, _meaning("COLUMN=VALUE", "Keep only these rows. Repeatable.")] = None,
    one_sex: Annotated[bool, _switch("--one-sex", "One population.")] = False,
    two_sex: Annotated[bool, _switch("--two-sex", "Men by women, even with like classes.")] = False,
    women: Annotated[str | None, _meaning("TABLE", "Women's reports, laid out alike, to reconcile.")] = None,
    per_person: Annotated[str | None, _meaning("SIZES", "Cells are per person; this file has group sizes.")] = None,
    weights: Annotated[str | None, _survey("COLUMN", "Sampling weights.")] = None,
    respondent: Annotated[str | None, _survey("COLUMN", "Who reported each partnership.")] = None,
    respondent_sex: Annotated[str | None, _survey("COLUMN", "Turn each row so that the man is first.")] = None,
    partner_sex: Annotated[str | None, _survey("COLUMN", "The partner's sex, to leave out same-sex pairs.")] = None,
    male_code: Annotated[str | None, _survey("CODE", "The code for male in a column of sexes.")] = None,
    join: Annotated[str | None, _survey("RESPONDENTS", "A file of the respondents whose partners TABLE has.")] = None,
    missing: Annotated[str | None, _format("CODES", "Codes for a missing value, such as NA,-9.")] = None,
    labels: Annotated[str | None, _format("both|rows|columns|none", "Where a matrix has labels.")] = None,
    sheet: Annotated[str | None, _format("NAME", "The workbook's sheet, or the object in an R file.")] = None,
    encoding: Annotated[str | None, _format("NAME", "The code page, such as cp1250 or gbk.")] = None,
    decimal: Annotated[str | None, _format(".|,", "The decimal mark.")] = None,
    output: Output = None,
    force: Force = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Fit phi to a table of partnerships: a matrix with men in rows, or a list of cells or couples."""
    from deterministic.fitting import fit_phi
    from pairmix.storage import result_folder

    options: dict[str, Any] = {
        **{"gauge": gauge, "columns": columns, "bins": bins, "window": window, "where": _conditions(where or [])},
        **{"one_sex": one_sex, "two_sex": two_sex, "women": women, "per_person": per_person, "missing": missing},
        **{"weights": weights, "respondent": respondent, "respondent_sex": respondent_sex, "join": join},
        **{"partner_sex": partner_sex, "male_code": male_code},
        **{"labels": labels, "sheet": sheet, "encoding": encoding, "decimal": decimal},
    }
    given = {name: value for name, value in options.items() if value not in (None, False, {})}
    with result_folder(output, "fit", force=force) if output else nullcontext() as staging:
        fitted = fit_phi(table, **given)
        summary = _summary(fitted)
        if staging:
            staging.manifest |= {"table": table, "options": given}
            _write(fitted, summary, staging)
    saved = ["", f"Results are in {output}." if output else "Add -o DIR to save phi.csv and the figures."]
    console.show(summary, [*_lines(fitted), *saved], as_json=as_json, quiet=quiet)


def _conditions(texts: list[str]) -> dict[str, str]:
    from pairmix import InputError

    conditions = {}
    for text in texts:
        column, equals, value = (part.strip() for part in text.partition("="))
        if not (column and equals) or column in conditions:
            raise InputError(f"--where {text}: write COLUMN=VALUE once for each column, such as --where survey=1.")
        conditions[column] = value
    return conditions


def _summary(fitted: "PhiFit") -> dict[str, Any]:
    table = fitted.table
    return fitted.summary() | {
        "row_name": table.row_name,
        "column_name": table.column_name,
        "read_as": _read_as(table.reading) if table.reading else None,
        "reading": list(table.notes),
        "reconciliation": asdict(table.reconciliation) if table.reconciliation else None,
    }


def _read_as(reading: "Reading") -> dict[str, Any]:
    return asdict(reading) | {
        "roles": {role: column.name for role, column in reading.roles.items()},
        "missing": list(reading.missing),
        "overruled_by": {matter.lower(): options for matter, _, options in reading.decisions()},
    }


def _write(fitted: "PhiFit", summary: dict[str, Any], staging: "Staging") -> None:
    from pairmix.storage import Results, package_versions

    phi = fitted.to_frame()
    phi.insert(0, "layer", "observed")
    phi.insert(1, "by", "group")
    tables = {"phi": phi}
    results = Results(
        command="fit", scenario=None, seed=None, versions=package_versions(), summary=summary, tables=tables
    )
    results.write(staging)
    with staging.drawing(), console.own_style():
        from compare.plots.fits import save_fit_figures

        save_fit_figures(summary, staging.path / "figures")


def _lines(fitted: "PhiFit") -> Iterator[str]:
    table = fitted.table
    windows = f", in {len(table.windows)} windows" if len(table.windows) > 1 else ""
    sexes = "one sex" if table.one_sex else "two sexes"
    if table.reading:
        sexes = "respondents by partners" if table.reading.sexes == "unknown" else sexes
        yield "Read as (the options in brackets overrule it)"
        for matter, decision, options in table.reading.decisions():
            yield fill(f"  {matter:<9}{decision}  [{options}]", _LINE_WIDTH, subsequent_indent=" " * 11, **_WHOLE_WORDS)
        yield ""
    yield f"{fitted.total:,.0f} partnerships, {len(table.rows)} by {len(table.columns)} classes, {sexes}{windows}."
    yield from _paragraphs(*table.notes)
    if table.reconciliation:
        yield from _reconciled(table.reconciliation)
    yield from _matrix("p: the share of each row's partners who are in each column", fitted.p.map("{:.3f}".format))
    which = "one constant phi for all windows" if windows else f"in the {fitted.gauge} gauge"
    yield from _matrix(f"phi: {which}", fitted.phi.map("{:z.3f}".format))
    if table.sampled:
        ranges = fitted.low.map("{:z.2f} to ".format) + fitted.high.map("{:z.2f}".format)
        yield from _matrix("95% intervals of phi", ranges)
    yield ""
    measures = {"Assortativity": fitted.assortativity, "Gupta's Q": fitted.gupta_q, "Correlation": fitted.correlation}
    yield from (f"{name:<15}{value:z.6f}" for name, value in measures.items() if value is not None)
    yield f"{'Determined':<15}{fitted.determined_directions:,} of phi's {fitted.directions:,} directions"
    if fitted.effective_size is not None:
        yield f"{'Effective size':<15}{fitted.effective_size:,.0f} independent partnerships"
    if fitted.p_value is not None:
        yield (
            f"{'Constant phi':<15}deviance {fitted.deviance:,.1f} on {fitted.degrees_of_freedom:,} degrees of freedom, "
            f"p-value {fitted.p_value:.3g}"
        )
    yield from _paragraphs("", *fitted.notes)
    if table.correlation is not None and fitted.total < fitted.counts.size:
        yield "There are fewer partnerships than cells. --bins would pool the classes."


def _reconciled(reconciliation: "Reconciliation") -> Iterator[str]:
    changes = {group: change for group, change in reconciliation.rate_changes.items() if change is not None}
    group = max(changes, key=lambda name: abs(changes[name]))
    largest = f" The largest change of a group's rate is {changes[group]:+.1%}, for '{group}'."
    size = f"The imbalance was {reconciliation.imbalance:.4f}." + largest * (abs(changes[group]) >= 0.0005)
    yield from _paragraphs(f"{reconciliation.rule} {size}")


def _matrix(title: str, cells: "pd.DataFrame") -> list[str]:
    shown = cells.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    if shown.shape != cells.shape:
        title += " (the first classes; --json has them all)"
    corner = f"{cells.index.name} \\ {cells.columns.name}"
    return ["", title, *console.table([corner, *shown.columns], shown.itertuples())]


def _paragraphs(*texts: str) -> list[str]:
    return [fill(text, _LINE_WIDTH, **_WHOLE_WORDS) for text in texts]
