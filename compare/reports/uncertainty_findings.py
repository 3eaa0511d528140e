"""What a calibration, a run over draws and a sensitivity analysis found."""

from collections.abc import Iterator

import pandas as pd

from compare.reports.wording import Finding, counted, percent, rounded
from pairmix.outcomes import EVERYONE
from pairmix.scenario.problems import listed
from pairmix.storage import Results

_OPEN = 0.8  # of the prior's spread
_PILED = 0.15  # of the draws, in a twentieth of the range
_UNFIT = 0.01
_SOURCES = {"abm": "the individuals", "ode": "the twin"}


def uncertainty_findings(results: Results) -> list[Finding]:
    """By the command that made the results."""
    if results.command == "sensitivity":
        return list(_sensitivity(results))
    if results.command != "calibrate":
        return [*_arms(results), Finding("What does the infection do?", " ".join(_prevalence(results)))]
    if not results.summary["converged"]:
        return [
            Finding(
                "This calibration has not converged", f"Its draws are not the posterior. {results.summary['reason']}"
            )
        ]
    return [
        Finding("Does the model fit the data?", " ".join(_fit(results))),
        Finding("What did the data determine?", " ".join(_determined(results))),
        *_arms(results),
        Finding("How was it sampled?", _method(results)),
    ]


def _when(row: pd.Series) -> str:
    return "endemic" if row["endemic"] else f"at {row['end']:g}" if row["start"] == row["end"] else f"to {row['end']:g}"


def _named(rows: pd.DataFrame) -> str:
    return listed([f"'{row['series']}' ({_when(row)})" for _, row in rows.iterrows()])


def _fit(results: Results) -> Iterator[str]:
    targets = results["targets"]
    inside = targets["observed"].between(targets["low"], targets["high"])
    yield f"The 95% predictive interval holds the data for {inside.sum():,} of {counted(len(targets), 'target')}."
    if len(unfit := targets[targets["p_value"] < _UNFIT]):
        yield f"Hardly any draw fits {_named(unfit)}, so these intervals rest on a model that misses some of the data."
    if "individuals_differ" not in targets:
        return
    if len(differ := targets[targets["individuals_differ"].astype(bool)]):
        yield (
            f"At the same draws the individuals differ from the twin in {_named(differ)}, by over half of the "
            "observation's standard error. Calibrate them with --source abm, or use larger groups."
        )
    else:
        yield "Run at some of the draws, the individuals show no sure departure from the twin of half a standard error."


def _determined(results: Results) -> Iterator[str]:
    table = results["parameters"]
    for row in table.itertuples():
        low, middle, high = (
            _value(value, row.posterior_95 - row.posterior_5)
            for value in (row.posterior_5, row.posterior_50, row.posterior_95)
        )
        yield f"{row.path} is {middle} (90% interval {low} to {high})."
    if len(wide := table[table["spread"] > _OPEN]):
        yield f"The data hardly narrow {listed(list(wide['path']))}: the spread is over {_OPEN:.0%} of the prior's."
    for side in ("low", "high"):
        if len(piled := table[table[f"at_{side}"] > _PILED]):
            yield f"The draws of {listed(list(piled['path']))} pile against the prior's `{side}`, so it shapes them."
    for ridge in results.summary["ridges"][:3]:
        paths, correlation = listed(ridge["paths"]), ridge["correlation"]
        yield f"{paths} lie on a ridge (rank correlation {correlation:.2f}), so use them only together."


def _value(value: float, width: float) -> str:
    """With figures enough to show an interval of this width, as a year needs."""
    return (
        f"{value:.1f}"
        if abs(value) > 100 * width > 10 or abs(value) >= 1000
        else rounded(value, 3 + (abs(value) > 20 * width))
    )


def _method(results: Results) -> str:
    summary = results.summary
    source = "the approximate twin" if summary["approximate"] else _SOURCES[summary["source"]]
    failed = f" {summary['failed_runs']:,} of them failed, and have no weight." if summary["failed_runs"] else ""
    return (
        f"It has converged, with {summary['effective_draws']:,.0f} effective draws from {summary['runs']:,} runs of "
        f"{source}.{failed} The best draw's log-likelihood is {summary['log_likelihood']:.3f}."
    )


def _arms(results: Results) -> Iterator[Finding]:
    if "arms" not in results.tables:
        return
    rows, sentences = results["arms"].query(f"group == '{EVERYONE}' and quantity == 'infections'"), []
    for row in rows.itertuples():
        interval = "" if pd.isna(row.low) else f" (95% of draws: {row.low:z,.0f} to {row.high:z,.0f})"
        where = "Among the individuals" if row.source == "abm" else "In the twin"
        sentences.append(
            f"{where} '{row.arm}' averts {row.averted:z,.0f} infections{interval}, "
            f"of {row.without:,.0f} from {row.since:g} on."
        )
    covers = {
        "abm": "The individuals' intervals include chance as well as the uncertain values.",
        "ode": "The twin's intervals are of the uncertain values alone.",
    }
    yield Finding(
        "What do the arms achieve?", " ".join([*sentences, *(covers[source] for source in rows["source"].unique())])
    )


def _prevalence(results: Results) -> Iterator[str]:
    frame, summary = results["trajectories"], results.summary
    yield f"The scenario was run at {counted(summary['draws'], 'draw')}{' from the priors' * summary['from_prior']}."
    last = frame[frame["time"] == frame["time"].max()].groupby(["source", "replicate"])[["infected", "people"]].sum()
    for source, shares in (last["infected"] / last["people"]).dropna().groupby("source"):
        low, middle, high = map(percent, shares.quantile([0.025, 0.5, 0.975]))
        yield f"In {_SOURCES[source]} the median prevalence ends at {middle} (95% of draws: {low} to {high})."


def _sensitivity(results: Results) -> Iterator[Finding]:
    for outcome, rows in results["sensitivity"].groupby("outcome", sort=False):
        top = rows.loc[rows["total"].idxmax()]
        rivals = list(rows.loc[(rows["total_high"] >= top["total_low"]) & (rows["path"] != top["path"]), "path"])
        way = "raises" if top["prcc_low"] > 0 else "lowers" if top["prcc_high"] < 0 else "has no sure direction on"
        answer = (
            f"In {_SOURCES[results.summary['source']]}, {top['path']} has the largest total Sobol index: "
            f"{top['total']:.2f} (95% interval {top['total_low']:.2f} to {top['total_high']:.2f}). "
            f"A higher value {way} it."
        )
        answer += f" That interval overlaps those of {listed(rivals)}." if rivals else ""
        answer += " No true index is above 1, so more points would sharpen this." * bool(top["total_high"] > 1.2)
        answer += " The replicates' own noise adds to every total index." * (results.summary["source"] == "abm")
        yield Finding(f"What decides '{outcome}'?", answer)
