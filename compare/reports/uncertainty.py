"""What a calibration, a run over draws and a sensitivity analysis found."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import pandas as pd

from compare.plots import posteriors
from compare.reports import epidemic, targets
from compare.reports.interventions import ARMS, arm_figures, arm_tables
from compare.reports.parts import WIDE, Drawn, Section, Table, section, side_by_side, single, table
from compare.reports.wording import counted, percent, rounded
from pairmix.outcomes import EVERYONE
from pairmix.scenario import Scenario
from pairmix.scenario.problems import listed
from pairmix.storage import Results

_OPEN = 0.8  # of the prior's spread
_PILED = 0.15  # of the draws, in a twentieth of the range
_SOURCES = {"abm": "the individuals", "ode": "the twin"}
_WHERE = {"abm": "Among the individuals", "ode": "In the twin"}


def sections(results: Results, scenario: Scenario) -> list[Section]:
    """By the command that made the results."""
    if results.command == "sensitivity":
        by_outcome = results["sensitivity"].groupby("outcome", sort=False)
        return [_sensitivity(results, number, rows) for number, (_, rows) in enumerate(by_outcome, 1)]
    arms = section(ARMS, _arms(results, scenario), arm_figures(results), arm_tables(results))
    if results.command != "calibrate":
        return [arms, section(epidemic.INFECTION, _prevalence(results), epidemic.figures(results, scenario))]
    if not results.summary["converged"]:
        fit = targets.figures(
            results, "Not converged. The data, with 95% intervals, and the model over the draws so far."
        )
        figures, tables = (
            chain(fit, _figures(results, "Not converged. ")),
            chain(targets.tables(results), _tables(results)),
        )
        return [
            Section(
                "This calibration has not converged",
                f"Its draws are not the posterior. {results.summary['reason']}",
                figures,
                tables,
            )
        ]
    return [
        targets.calibrated(results),
        section("What did the data determine?", _determined(results), _figures(results), _tables(results)),
        arms,
        Section("How was it sampled?", _method(results)),
    ]


def _figures(results: Results, caveat: str = "") -> Iterator[Drawn]:
    draws = side_by_side([partial(posteriors.draw_posterior, results, path) for path in results["draws"]])
    yield Drawn("posterior", f"{caveat}The draws of each value. The grey line is the middle 90% of its prior.", draws)
    if ridges := results.summary["ridges"][:3]:
        pairs = side_by_side([partial(posteriors.draw_ridge, results, ridge["paths"]) for ridge in ridges])
        yield Drawn("ridges", f"{caveat}Values that the data fix only together.", pairs)


def _tables(results: Results) -> Iterator[Table]:
    rows = results["parameters"]
    shown = rows[["path"]].rename(columns={"path": "value"})
    for name in ("prior", "posterior"):
        ends = rows[[f"{name}_{point}" for point in (50, 5, 95)]].itertuples(index=False)
        shown[name] = ["{} ({} to {})".format(*(_value(value, each[2] - each[1]) for value in each)) for each in ends]
    yield table("Each value's median and 90% interval", shown)


def _determined(results: Results) -> Iterator[str]:
    rows = results["parameters"]
    for row in rows.itertuples():
        low, middle, high = (
            _value(value, row.posterior_95 - row.posterior_5)
            for value in (row.posterior_5, row.posterior_50, row.posterior_95)
        )
        yield f"{row.path} is {middle} (90% interval {low} to {high})."
    if len(wide := rows[rows["spread"] > _OPEN]):
        yield f"The data hardly narrow {listed(list(wide['path']))}: the spread is over {_OPEN:.0%} of the prior's."
    for side in ("low", "high"):
        if len(piled := rows[rows[f"at_{side}"] > _PILED]):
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


def _arms(results: Results, scenario: Scenario) -> Iterator[str]:
    if "arms" not in results.tables:
        return
    rows = results["arms"].query(f"group == '{EVERYONE}' and quantity == 'infections'")
    for row in rows.itertuples():
        interval = "" if pd.isna(row.low) else f" (95% of draws: {row.low:z,.0f} to {row.high:z,.0f})"
        yield (
            f"{_WHERE[row.source]}, '{row.arm}' averts on average {row.averted:z,.0f} infections{interval}, "
            f"of the {row.without:,.0f} that there would have been from {scenario.time_unit} {row.since:g} on."
        )
    covers = {
        "abm": "The individuals' intervals include chance as well as the uncertain values.",
        "ode": "The twin's intervals are of the uncertain values alone.",
    }
    yield from (covers[source] for source in rows.dropna(subset="low")["source"].unique())


def _prevalence(results: Results) -> Iterator[str]:
    frame, summary = results["trajectories"], results.summary
    yield f"The scenario was run at {counted(summary['draws'], 'draw')}{' from the priors' * summary['from_prior']}."
    last = frame[frame["time"] == frame["time"].max()].groupby(["source", "replicate"])[["infected", "people"]].sum()
    whose = "baseline's " * ("arms" in results.tables)
    for source, shares in (last["infected"] / last["people"]).dropna().groupby("source"):
        low, middle, high = map(percent, shares.quantile([0.025, 0.5, 0.975]))
        yield f"{_WHERE[source]}, the {whose}median prevalence ends at {middle} (95% of draws: {low} to {high})."


def _sensitivity(results: Results, number: int, rows: pd.DataFrame) -> Section:
    outcome, top = rows["outcome"].iloc[0], rows.loc[rows["total"].idxmax()]
    rivals = list(rows.loc[(rows["total_high"] >= top["total_low"]) & (rows["path"] != top["path"]), "path"])
    way = "raises" if top["prcc_low"] > 0 else "lowers" if top["prcc_high"] < 0 else "neither surely raises nor lowers"
    sentences = [
        f"{_WHERE[results.summary['source']]}, {top['path']} has the largest total Sobol index: "
        f"{top['total']:.2f} (95% interval {top['total_low']:.2f} to {top['total_high']:.2f}).",
        f"That interval overlaps {'those' if rivals[1:] else 'that'} of {listed(rivals)}." if rivals else "",
        f"A higher {top['path']} {way} the outcome.",
        "No true index is above 1, so more points would sharpen this." * bool(top["total_high"] > 1.2),
        "The replicates' own noise adds to every total index." * (results.summary["source"] == "abm"),
    ]

    def figures() -> Iterator[Drawn]:
        figure = single(partial(posteriors.draw_indices, results, outcome), (WIDE[0], 1.2 + 0.5 * len(rows)))
        yield Drawn(f"sobol-{number}", f"Sobol indices of '{outcome}', with 95% intervals.", figure)

    shown = rows[["path"]].rename(columns={"path": "value"})
    for column, name in {"prcc": "partial rank correlation", "first": "first-order", "total": "total"}.items():
        ends = rows[[column, f"{column}_low", f"{column}_high"]].itertuples(index=False)
        shown[name] = ["{:z.2f} ({:z.2f} to {:z.2f})".format(*each) for each in ends]
    return section(f"What decides '{outcome}'?", sentences, figures(), [table("With 95% intervals", shown)])
