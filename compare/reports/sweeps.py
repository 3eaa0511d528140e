"""What a sweep found."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import get_args

import pandas as pd

from compare.measures.scaling import tolerance_path
from compare.measures.verdicts import Word
from compare.plots import matrices, style
from compare.plots.sources import source_name
from compare.plots.sweeps import plot_figure1, plot_sweep, setting
from compare.reports import agreement, equations
from compare.reports.interventions import ARMS, arm_tables
from compare.reports.mixing import file_name, is_worth_drawing, phi_matrix
from compare.reports.parts import WIDE, Drawn, Section, Table, section, single, table, with_errors
from compare.reports.wording import OUTCOMES, as_written, counted, percent, points, rounded
from pairmix.outcomes import EVERYONE
from pairmix.scenario import Scenario
from pairmix.storage import Results

_NOUNS = {"prevalence": "final prevalence", "experience_correlation": "r"}


def sections(results: Results, scenario: Scenario) -> list[Section]:
    """The arms and the range of each outcome, then the questions on the equations over all points."""
    has_phi, twin = bool(_rule_fits(results)), [_verdict(results, "twin"), *_gaps(results, "ode", "the twin")]
    approximate = agreement.APPROXIMATE * bool(results.summary.get("approximate"))
    phi = [
        _verdict(results, "phi", define=not twin[0]),
        *_gaps(results, "ode_phi", "the fitted phi"),
        _constancy(results),
    ]
    return [
        section(ARMS, _arms(results), _arm_figures(results), arm_tables(results)),
        section("What changes across the sweep?", [_ranges(results)], _figures(results), _tables(results)),
        section(equations.AGREEMENT, [*twin, approximate]),
        section(equations.CONSTANCY, phi * has_phi, _phi_figures(results, scenario)),
        section(equations.OPEN, _open_directions(results)),
        section(equations.RANDOM_MIXING, _gaps(results, "ode_random", "random mixing") if has_phi else ()),
    ]


def _quantities(results: Results) -> list[str]:
    """The outcomes that the sweep has anything to show of."""
    return [name for name in _NOUNS if results["sweep"][name].fillna(0).any()]


def _arms(results: Results) -> Iterator[str]:
    if "arms" not in results.tables:
        return
    rows = results["arms"].query(f"group == '{EVERYONE}' and quantity == 'infections' and source == 'abm'")
    for name, own in rows.groupby("arm", sort=False):
        least, most = (_averted(row, results) for _, row in own.sort_values("averted").iloc[[0, -1]].iterrows())
        yield f"Among the individuals, the infections that '{name}' averts in a replicate run from {least} to {most}."
        if unsure := ((own["low"] <= 0) & (own["high"] >= 0)).sum():
            yield f"At {unsure:,} of {counted(len(own), 'point')} the replicates cannot tell it from no effect."
    yield "Each share is of the infections that would have followed the arm's first change."


def _averted(row: pd.Series, results: Results) -> str:
    share = "" if pd.isna(row["share"]) else f"{percent(row['share'])}, "
    return f"{row['averted']:z,.0f} ({share}at {_place(row, results)})"


def _place(row: pd.Series, results: Results) -> str:
    swept = results.summary["swept"]
    return ", ".join(f"{path if swept[1:] else path.split('.')[-1]} = {as_written(row[path])}" for path in swept)


def _ranges(results: Results) -> str:
    individuals, sentences = results["sweep"].query("source == 'abm'"), []
    for quantity in _quantities(results):
        show = percent if quantity == "prevalence" else "{:z.3f}".format
        if len(known := individuals.dropna(subset=quantity).sort_values(quantity)):
            low, high = (f"{show(row[quantity])} ({_place(row, results)})" for _, row in known.iloc[[0, -1]].iterrows())
            noun = "final prevalence" if quantity == "prevalence" else "r, the correlation of new partners' experience,"
            is_flat = known[quantity].nunique() == 1
            span = f"is {show(known[quantity].iloc[0])} throughout" if is_flat else f"runs from {low} to {high}"
            sentences.append(f"Among the individuals{' of the baseline' * ('arms' in results.tables)}, {noun} {span}.")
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


def _verdict(results: Results, name: str, *, define: bool = True) -> str:
    """How many points have each verdict. Results from before there were verdicts have none."""
    judged = [point for point in results.summary["points"] if point.get("verdicts", {}).get(name)]
    if not judged:
        return ""
    count = Counter(point["verdicts"][name] for point in judged)
    tally = ", ".join(f"'{word}' at {count[word]:,}" for word in get_args(Word) if count[word])
    more = max(point["replicates_to_tell"][name] or 0 for point in judged)
    rule = (
        " Agreement at a point needs each group's prevalence, or with no infection its share paired, to be within a "
        "twentieth of its highest value throughout."
    )
    remedy = f" About {more:,} replicates should tell, unless a gap lies near that limit."
    about = f"Of {counted(len(judged), 'point')}, the verdict on {'the twin' if name == 'twin' else 'the fitted phi'}"
    return f"{about} is {tally}.{rule * define}{remedy * bool(more)}"


def _gaps(results: Results, source: str, subject: str) -> list[str]:
    """The widest gap from the individuals in each outcome."""
    rows, sentences = results["sweep"].set_index("point"), []
    ours, theirs = rows[rows["source"] == source], rows[rows["source"] == "abm"]
    reasons = [point["missing"][source] for point in results.summary["points"] if source in point["missing"]]
    for quantity in _quantities(results):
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
    if sentences and (short := ours["prevalence"].isna().sum()):
        sentences.append(f"That leaves out {counted(short, 'point')} at which the curve ends early.")
    if sentences and reasons:
        sentences.append(f"At {counted(len(reasons), 'point')} there is no curve for {subject}. {reasons[0]}")
    return sentences


def _rule_fits(results: Results) -> list[dict]:
    fits = [fit for point in results.summary["points"] for fit in point["fits"] if fit["in_ode_phi"]]
    return list(filter(equations.has_choice, fits))


def _constancy(results: Results) -> str:
    tested = [fit["rejected"] for fit in _rule_fits(results) if fit["rejected"] is not None]
    if not tested:
        return ""
    fits = counted(len(tested), "fit")
    return f"At the 5% level a constant phi is rejected in {sum(tested):,} of the {fits} that allow a test."


def _open_directions(results: Results) -> Iterator[str]:
    fits = _rule_fits(results)
    if undetermined := sum(not fit["determined"] for fit in fits):
        yield f"In {undetermined:,} of {counted(len(fits), 'fit')} the simulated partnerships leave part of phi open."
        yield equations.UNDETERMINED
    elif fits:
        yield "Nothing: in every fit the classes' shares shift enough to determine all of phi."


def _marks(results: Results, *, by_colour: bool) -> str:
    marks = "Dots are the individuals" + (", with 95% intervals." if results.summary["replicates"] > 1 else ".")
    return marks + " Lines are the twin." * bool(by_colour and (results["sweep"]["source"] == "ode").any())


def _arm_figures(results: Results) -> Iterator[Drawn]:
    caption = f"The infections that each arm averts, across the sweep. {_marks(results, by_colour=True)}"
    yield Drawn("sweep-averted", caption, single(partial(plot_sweep, results, quantity="averted"), WIDE))


def _figures(results: Results) -> Iterator[Drawn]:
    swept, quantities = results.summary["swept"], _quantities(results)
    marks = _marks(results, by_colour=len(swept) > 1)
    if tolerance_path(swept) and "experience_correlation" in quantities:
        region = " The shaded span is the scaling region." if results.summary["scaling_region"] else ""
        caption = f"Figure 1 of Blythe and others (1991): partners' correlation in experience. {marks}{region}"
        yield Drawn("figure1", caption, single(partial(plot_figure1, results)))
    for quantity in quantities:
        figure = single(partial(plot_sweep, results, quantity=quantity), style.SIZE if len(swept) == 1 else WIDE)
        yield Drawn(
            f"sweep-{quantity.replace('_', '-')}", f"The {OUTCOMES[quantity]} across the sweep. {marks}", figure
        )


def _phi_figures(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    """phi at a low, a middle and a high point of the sweep, in one gauge so that they can be compared."""
    for (layer, by), fits in results["phi"].groupby(["layer", "by"], sort=False) if "phi" in results.tables else ():
        chosen = [cells for _, cells in fits.groupby("point") if is_worth_drawing(cells)]
        if len(chosen) > 3:
            chosen = [chosen[quarter * len(chosen) // 4] for quarter in (1, 2, 3)]
        if chosen:
            figure, axes = style.panels(1, len(chosen), size=(4.8, 4.3))
            for cells, ax in zip(chosen, axes, strict=True):
                title = "\n".join(setting(path, cells[path].iloc[0]) for path in results.summary["swept"])
                matrices.heatmap(
                    phi_matrix(cells, "centred", scenario), title=title, scale="phi", diverging=True, ax=ax
                )
            caption = f"The centred phi of '{layer}' by {by.replace('+', ' and ')}, each on its own scale."
            yield Drawn(f"phi-{file_name(scenario, layer, by)}", caption, figure)


def _tables(results: Results) -> Iterator[Table]:
    rows = results["sweep"].set_index("point")
    for quantity in _quantities(results):
        frame = rows.loc[rows["source"] == "abm", results.summary["swept"]].map(as_written)
        for source, own in rows.groupby("source", sort=False):
            frame[source_name(source, results)] = pd.Series(with_errors(own, quantity), own.index)
        yield table(f"{OUTCOMES[quantity].capitalize()} across the sweep", frame)
