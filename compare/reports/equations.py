"""How far the equations follow the individuals: the twin, a constant phi, and random mixing."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from compare.measures.verdicts import Verdict, study_verdicts
from compare.plots.sources import source_name
from compare.plots.trajectories import main_quantity, plot_gaps, plot_trajectories
from compare.reports import agreement
from compare.reports.course import NAMES, band
from compare.reports.parts import NEW_PARAGRAPH, WIDE, Drawn, Section, Table, section, single, table, with_errors
from compare.reports.wording import AS_IF_RANDOM, OUTCOMES, counted, percent, points, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results

AGREEMENT = "Does the pair model agree with the individuals?"
CONSTANCY = "Does one constant phi hold?"
OPEN = "What do the data leave open?"
RANDOM_MIXING = "What would random mixing have got wrong?"
UNDETERMINED = "Where phi is left open, others fit as well, and would mix otherwise if the classes' shares shifted."

_ON_TWIN = {"agrees": "Yes", "differs": "No", "cannot tell": "Cannot tell"}
_ON_PHI = _ON_TWIN | {"agrees": "Well enough to follow the run", "differs": "The fitted model does not follow the run"}
_ROUNDING = 1e-12
_UNSEEN_TRAITS = ("infected", "current_partners")


def sections(results: Results, scenario: Scenario) -> tuple[list[Section], list[Section]]:
    """Those on the twin and on concurrency, and those on phi."""
    if "gaps" not in results.tables:
        return [], []
    study = _Study(results, scenario)
    twin = [section(AGREEMENT, study.agreement()), section("What is the effect of concurrency?", study.concurrency())]
    phi = [
        section(CONSTANCY, study.constancy()),
        section(OPEN, _open_directions(study.fits)),
        section(RANDOM_MIXING, study.random_mixing()),
    ]
    if twin[0].answer:
        twin[0] = twin[0]._replace(figures=study.gap_figures(), tables=_tables(results))
    if twin[1].answer:
        twin[1] = twin[1]._replace(figures=study.source_figures())
    else:
        phi[0] = phi[0]._replace(figures=study.source_figures())
    return twin, phi


def _tables(results: Results) -> Iterator[Table]:
    rows = pd.DataFrame(results.summary["sources"])
    if columns := {name: with_errors(rows, quantity) for quantity, name in OUTCOMES.items() if rows[quantity].any()}:
        sources = {"source": [source_name(source, results) for source in rows["source"]]}
        yield table("The outcome by each model", pd.DataFrame(sources | columns))


class _Study:
    def __init__(self, results: Results, scenario: Scenario) -> None:
        self.results, self.scenario, self.summary = results, scenario, results.summary
        frame, gaps = results["trajectories"], results["gaps"]
        self.ends = frame.groupby("source")["time"].max()
        self.has_measure = bool(frame["infected"].any() or frame["paired"].any())
        gaps = gaps[gaps["quantity"] == ("prevalence" if frame["infected"].any() else "paired")]
        self.gaps = dict(list(gaps.groupby("source")))
        self.verdicts = study_verdicts(frame, concurrent=self.summary["concurrent"])
        # With one class on a side, every phi gives the same mixing, so there is nothing to ask of it.
        self.fits = [fit for fit in self.summary["fits"] if fit["in_ode_phi"] and has_choice(fit)]

    def agreement(self) -> Iterator[str]:
        if verdict := self.verdicts["twin"]:
            yield from (self._said(verdict, _ON_TWIN), agreement.twin_causes(verdict, self.results))
            yield self._gap("ode", "the twin")

    def concurrency(self) -> Iterator[str]:
        if self.summary["concurrent"] and "ode_phi" in self.gaps and main_quantity(self.results) == "prevalence":
            yield "It is the gap from a monogamous model that, with no infection, forms and holds as many partnerships."
            yield from self._outcomes("ode_phi", "That model")
            yield self._gap("ode_phi", "the monogamous model")
            yield (
                "Both are equations, so the gap is free of noise, but the twin is approximate."
                if self.summary.get("approximate")
                else "Chance and the fit of phi are in that gap too."
            )

    def constancy(self) -> Iterator[str]:
        # A user's rule can sort people whom no class tells apart.
        has_rule = any(layer.acceptance.function for epoch in self.scenario.epochs for layer in epoch.layers)
        if (verdict := self.verdicts["phi"]) and (self.fits or has_rule or verdict.word == "differs"):
            yield from (self._verdict_on_phi(verdict), self._gap("ode_phi", "the pair model with the fitted phi"))
            yield from self._costs(verdict)
        yield NEW_PARAGRAPH
        yield from (_constancy(fit) for fit in self.fits if fit["p_value"] is not None)

    def gap_figures(self) -> Iterator[Drawn]:
        bars = " Bars are 95% intervals. The largest of many gaps often lies beyond its bar by chance." * (
            self.summary["replicates"] > 1
        )
        caption = f"The gaps between the models in each group, at the time when they are widest.{bars}"
        yield Drawn("gaps", caption, single(partial(plot_gaps, self.results), WIDE))

    def source_figures(self) -> Iterator[Drawn]:
        if self.has_measure and "ode_phi" in self.ends:
            caption = (
                f"{NAMES[main_quantity(self.results)]} in the whole population, by each model.{band(self.results)}"
            )
            yield Drawn("sources", caption, single(partial(plot_trajectories, self.results)))

    def _said(self, verdict: Verdict, words: dict[str, str]) -> str:
        return f"{words[verdict.word]}: {agreement.grounds(verdict, self.scenario, self.summary['replicates'])}"

    def _verdict_on_phi(self, verdict: Verdict) -> str:
        """What matters is whether the fitted model keeps to the course, whatever the test of the tables says."""
        if verdict.word == "cannot tell" and self.ends["ode_phi"] < self.ends[verdict.reference]:
            return "Cannot tell: the fitted model ends early, for the reason that a warning gives."
        return self._said(verdict, _ON_PHI)

    def _costs(self, verdict: Verdict) -> Iterator[str]:
        """The part of the gap that constancy causes, apart from the rest."""
        if self.summary.get("constant_activity") and verdict.word != "agrees":
            yield "Activity was held constant too, which may be the cause."
        if costs := self.summary.get("phi_costs"):
            is_innocent = verdict.word == "differs" and costs["constancy"] < abs(verdict.gap) / 2
            yield (
                f"{'Constancy is not the main cause. ' * is_innocent}The most that holding phi constant moves the "
                f"curve is {points(costs['constancy'])}. With each window's own phi the widest gap is "
                f"{points(costs['classes'])}, which is the cost of {self._coarseness()}."
            )

    def _coarseness(self) -> str:
        rules = [layer.acceptance.function for epoch in self.scenario.epochs for layer in epoch.layers]
        unseen = [trait for trait in _UNSEEN_TRAITS if any(rule and trait in rule.reads for rule in rules)]
        pooled = [trait for trait in ("age", "experience") if any(trait in fit["by"] for fit in self.fits)]
        causes = [f"classes that ignore your rule's `{trait}`" for trait in unseen]
        causes += [f"pooling {trait} into classes" for trait in pooled]
        return ", of ".join(causes) + " and of " * bool(causes) + "measuring by windows in a finite population"

    def random_mixing(self) -> Iterator[str]:
        is_random = bool(self.fits) and all(fit.get("misplaced", 1) < AS_IF_RANDOM for fit in self.fits)
        yield f"The run's own mixing is random, to within {AS_IF_RANDOM:.0%} of its partnerships." * is_random
        if self.fits and self.has_measure and "ode_random" in self.gaps:
            yield from self._outcomes("ode_random", "Random mixing")
            yield self._gap("ode_random", "random mixing")
        yield from (_misplaced(fit) for fit in self.fits if fit.get("misplaced") and not is_random)

    def _outcomes(self, source: str, subject: str) -> Iterator[str]:
        final = {row["source"]: row for row in self.summary["sources"]}
        reference = self.gaps[source]["reference"].iloc[0]
        outcomes = {
            "prevalence": ("the whole population's final prevalence", percent),
            "experience_correlation": ("the correlation of partners' experience", "{:z.3f}".format),
        }
        for key, (name, show) in outcomes.items():
            own, truth = final[source][key], final[reference][key]
            if own is not None and truth is not None and show(own) != show(truth):
                yield f"{subject} puts {name} at {show(own)}, against {show(truth)} for {agreement.NAMES[reference]}."

    def _gap(self, source: str, subject: str) -> str:
        rows, unit = self.gaps[source], self.scenario.time_unit
        text = agreement.widest_gap(rows, subject=subject, unit=unit, replicates=self.summary["replicates"])
        if (end := min(self.ends[source], self.ends[rows["reference"].iloc[0]])) < self.ends.max():
            text += f" That covers only the time up to {end:g}, where a curve ends."
        return text


def _about(fit: dict[str, Any]) -> str:
    return f"In '{fit['layer']}', by {fit['by'].replace('+', ' and ')},"


def has_choice(fit: dict[str, Any]) -> bool:
    """Whether a fit's summary has partnerships, and two classes or more on each side."""
    # Where only one class of a side ever pairs, the table is exactly that of random mixing.
    return bool(fit["total"]) and min(fit["rows"], fit["columns"]) > 1 and fit.get("misplaced", 1) > _ROUNDING


def _constancy(fit: dict[str, Any]) -> str:
    chance = "p < 0.001" if fit["p_value"] < 0.001 else f"p = {rounded(fit['p_value'])}"
    verdict = "reject" if fit["rejected"] else "do not reject"
    return f"{_about(fit)} the {fit['total']:,.0f} partnerships {verdict} a constant phi at the 5% level ({chance})."


def _misplaced(fit: dict[str, Any]) -> str:
    return (
        f"{_about(fit)} it would put {percent(fit['misplaced'])} of partnerships between the wrong classes, where "
        f"sampling noise alone would give {percent(fit['misplaced_by_noise'])} on average."
    )


def _open_directions(fits: list[dict[str, Any]]) -> Iterator[str]:
    for fit in fits:
        some = f"{fit['determined_directions']:,} of phi's {fit['directions']:,} directions"
        yield f"{_about(fit)} the simulated partnerships determine {'all of phi' if fit['determined'] else some}."
        if fit["left_out"]:
            yield f"{counted(len(fit['left_out']), 'window')} had to be left out of that fit."
    if not all(fit["determined"] for fit in fits):
        yield UNDETERMINED
