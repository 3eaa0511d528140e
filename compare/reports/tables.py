"""The tables of a report, as text ready to be shown."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from compare.plots.sources import source_name
from compare.reports.sweep_findings import sweep_quantities
from compare.reports.wording import rounded
from pairmix.outcomes import EVERYONE
from pairmix.recording import mean_activity
from pairmix.storage import Results

_MOST_ROWS = 120
_OF_UNCERTAINTY = {
    "parameters": "Each value's 5%, 50% and 95% points",
    "targets": "Each observation, with the model's value and the 95% predictive interval",
    "sensitivity": "Partial rank correlations, and first-order and total Sobol indices, with 95% intervals",
}
_LEFT_TO_THE_FILES = [
    "scale",
    "at_low",
    "at_high",
    "quantity",
    "observed_low",
    "observed_high",
    "model_low",
    "model_high",
]
_NAMES = {"prevalence": "final prevalence", "experience_correlation": "correlation of experience"}


class Table(NamedTuple):
    """A titled table, and how many rows it leaves to the files."""

    title: str
    header: list[str]
    rows: list[list[str]]
    omitted: int


def report_tables(results: Results) -> Iterator[Table]:
    """Each table that these results have the figures for."""
    if "arms" in results.tables:
        yield _table("Each arm against the baseline, from its first change", _arms(results))
    for name, title in _OF_UNCERTAINTY.items():
        if name in results.tables:
            yield _table(title, _with_dates(results[name].drop(columns=_LEFT_TO_THE_FILES, errors="ignore")))
    if "sweep" in results.tables:
        for quantity in sweep_quantities(results):
            yield _table(f"{_NAMES[quantity].capitalize()} across the sweep", _by_point(results, quantity))
        return
    outcomes = pd.DataFrame(results.summary.get("sources", []))
    if quantities := [
        name for name in ("prevalence", "experience_correlation") if name in outcomes and outcomes[name].any()
    ]:
        yield _table("Each source's outcome", _outcomes(results, outcomes, quantities))
    if len(activity := results.tables.get("activity", ())):
        first = results["activity"]["source"] == results["activity"]["source"].iloc[0]
        activity = mean_activity(results["activity"][first])
        yield _table("Wanted and realised activity", activity)
    if endemic := results.summary.get("endemic"):
        when = ", before any change" if results.scenario and results.scenario.has_changes else ""
        which = "approximate endemic" if results.summary.get("approximate") else "endemic"
        yield _table(f"The twin's {which} state{when}", pd.DataFrame(endemic))
    if "averted" in results.tables:
        yield _table("Infections without and with the changes", _averted(results["averted"]))


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Times keep all their figures."""
    names = [name for name in ("start", "end", "since") if name in frame]
    return frame.assign(**{name: frame[name].map("{:g}".format, na_action="ignore") for name in names})


def _arms(results: Results) -> pd.DataFrame:
    """For everyone, and only what happens at all."""
    rows = results["arms"]
    rows = rows[(rows["group"] == EVERYONE) & (rows["without"] + rows["with"] > 0)]
    sources = [source_name(source, results) for source in rows["source"]]
    return rows.assign(source=sources, since=rows["since"].map("{:g}".format)).drop(
        columns=["group", "point"], errors="ignore"
    )


def _averted(table: pd.DataFrame) -> pd.DataFrame:
    """With the share counted from the first change, where the results have it."""
    return table.drop(columns="share") if "share_since_change" in table else table


def _outcomes(results: Results, rows: pd.DataFrame, quantities: list[str]) -> pd.DataFrame:
    sources = {"source": [source_name(source, results) for source in rows["source"]]}
    return pd.DataFrame(sources | {_NAMES[quantity]: _with_errors(rows, quantity) for quantity in quantities})


def _by_point(results: Results, quantity: str) -> pd.DataFrame:
    rows = results["sweep"].set_index("point")
    table = rows.loc[rows["source"] == "abm", results.summary["swept"]].map(_swept_value)
    for source, own in rows.groupby("source", sort=False):
        table[source_name(source, results)] = pd.Series(_with_errors(own, quantity), own.index)
    return table


def _swept_value(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _with_errors(rows: pd.DataFrame, quantity: str) -> list[str]:
    show = "{:z.2%}".format if quantity == "prevalence" else "{:z.4f}".format
    return [
        "" if pd.isna(value) else show(value) + ("" if pd.isna(error) else f" ± {show(error)}")
        for value, error in zip(rows[quantity], rows[f"{quantity}_se"], strict=True)
    ]


def _table(title: str, frame: pd.DataFrame) -> Table:
    rows = [[_cell(value) for value in row] for row in frame.head(_MOST_ROWS).itertuples(index=False)]
    note = " (± one standard error)" if any("±" in cell for row in rows for cell in row[1:]) else ""
    return Table(title + note, list(frame.columns), rows, len(frame) - len(rows))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else rounded(value, 3)
    return str(value)
