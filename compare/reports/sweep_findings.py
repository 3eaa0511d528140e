"""What a sweep found."""

import math
from collections import Counter
from typing import get_args

import pandas as pd

from compare.measures.verdicts import Word
from compare.reports import agreement
from compare.reports.wording import Finding, counted, percent, points, rounded
from pairmix.storage import Results

_NOUNS = {"prevalence": "final prevalence", "experience_correlation": "r"}


def sweep_quantities(results: Results) -> list[str]:
    """The outcomes that the sweep has anything to show of."""
    return [name for name in _NOUNS if results["sweep"][name].fillna(0).any()]


def sweep_findings(results: Results) -> list[Finding]:
    """The range of each outcome, then the four questions over all points."""
    approximate = f" {agreement.APPROXIMATE}" if results.summary.get("approximate") else ""
    return [
        Finding("What changes across the sweep?", _ranges(results)),
        Finding(
            "Does the pair model agree with the individuals?",
            _verdict(results, "twin") + _gaps(results, "ode", "the twin") + approximate,
        ),
        Finding(
            "Does one constant phi hold?",
            f"{_verdict(results, 'phi')}{_gaps(results, 'ode_phi', 'the fitted phi')} {_constancy(results)}",
        ),
        Finding("What do the data leave open?", _open_directions(results)),
        Finding("What would random mixing have got wrong?", _gaps(results, "ode_random", "random mixing")),
    ]


def _place(row: pd.Series, results: Results) -> str:
    values = {
        path.split(".")[-1] if len(results.summary["swept"]) == 1 else path: row[path]
        for path in results.summary["swept"]
    }
    return ", ".join(
        f"{name} = {f'{value:.3g}' if isinstance(value, float) else value}" for name, value in values.items()
    )


def _ranges(results: Results) -> str:
    individuals, sentences = results["sweep"].query("source == 'abm'"), []
    for quantity in sweep_quantities(results):
        show = percent if quantity == "prevalence" else "{:z.3f}".format
        known = individuals.dropna(subset=quantity).sort_values(quantity)
        ends = (
            [f"{show(row[quantity])} ({_place(row, results)})" for _, row in known.iloc[[0, -1]].iterrows()]
            if len(known)
            else []
        )
        noun = "final prevalence" if quantity == "prevalence" else "r, the correlation of new partners' experience,"
        sentences += [f"Among the individuals, {noun} runs from {ends[0]} to {ends[1]}."] if ends else []
    if region := results.summary["scaling_region"]:
        decades = math.log10(region["to"] / region["from"])
        sentences.append(
            f"Over the {decades:.1f} decades from q = {region['from']:.3g} to {region['to']:.3g} it stays within "
            f"{rounded(region['largest_residual'])} of a straight line in log10 q, of slope {region['slope']:.3f}."
        )
    died = [point for point in results.summary["points"] if (point["extinction"] or {}).get("share")]
    if died:
        sentences.append(f"At {counted(len(died), 'point')} the infection died out in at least one replicate.")
    return " ".join(sentences) or "Nobody is infected at the end, and no rule reads experience, so no outcome varies."


def _verdict(results: Results, name: str) -> str:
    """How many points have each verdict. Results from before there were verdicts have none."""
    judged = [point for point in results.summary["points"] if point.get("verdicts", {}).get(name)]
    if not judged:
        return ""
    count = Counter(point["verdicts"][name] for point in judged)
    tally = ", ".join(f"'{word}' at {count[word]:,}" for word in get_args(Word) if count[word])
    more = max(point["replicates_to_tell"][name] or 0 for point in judged)
    return (
        "Agreement at a point needs each group's prevalence, or with no infection its share paired, to be within a "
        f"twentieth of its highest value throughout. Of {counted(len(judged), 'point')}, the verdict is {tally}. "
    ) + (f"About {more:,} replicates should tell, unless a gap lies near that limit. " if more else "")


def _gaps(results: Results, source: str, subject: str) -> str:
    """The widest gap from the individuals in each outcome."""
    table, sentences = results["sweep"].set_index("point"), []
    ours, theirs = table[table["source"] == source], table[table["source"] == "abm"]
    reasons = [point["missing"][source] for point in results.summary["points"] if source in point["missing"]]
    for quantity in sweep_quantities(results):
        gap = (ours[quantity] - theirs[quantity]).dropna()
        if len(gap):
            at = gap.abs().idxmax()
            size = points(gap[at]) if quantity == "prevalence" else rounded(abs(gap[at]))
            error = theirs.loc[at, f"{quantity}_se"] * (100 if quantity == "prevalence" else 1)
            sentences.append(
                f"Over {counted(len(gap), 'point')}, the widest gap in {_NOUNS[quantity]} between {subject} and the "
                f"individuals is {size}{'' if pd.isna(error) else f' (standard error {rounded(error)})'}, "
                f"at {_place(theirs.loc[at], results)}."
            )
    if reasons:
        sentences.append(f"At {counted(len(reasons), 'point')} there is no curve for {subject}. {reasons[0]}")
    return " ".join(sentences) or f"There is no outcome on which {subject} can be compared."


def _rule_fits(results: Results) -> list[dict]:
    fits = [fit for point in results.summary["points"] for fit in point["fits"] if fit["in_ode_phi"]]
    return [fit for fit in fits if fit["total"] and min(fit["rows"], fit["columns"]) > 1]


def _constancy(results: Results) -> str:
    tested = [fit["rejected"] for fit in _rule_fits(results) if fit["rejected"] is not None]
    if not tested:
        return "No fit allows a test."
    fits = counted(len(tested), "fit")
    return f"At the 5% level a constant phi is rejected in {sum(tested):,} of the {fits} that allow a test."


def _open_directions(results: Results) -> str:
    if not (fits := _rule_fits(results)):
        return "No fit has two classes on each side, so the data say nothing about phi."
    determined = sum(fit["determined"] for fit in fits)
    if determined == len(fits):
        return "Nothing: in every fit the shares shift enough to determine all of phi."
    return (
        f"In {len(fits) - determined:,} of {counted(len(fits), 'fit')} they do not determine all of phi. Other phis "
        "fit as well there, and would predict other mixing at other shares."
    )
