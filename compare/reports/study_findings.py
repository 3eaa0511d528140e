"""What one study found."""

from collections.abc import Iterator
from typing import Any

from compare.measures.verdicts import Verdict, study_verdicts
from compare.reports import agreement
from compare.reports.arm_findings import arms, end_of_runs
from compare.reports.infection_findings import averted, infection
from compare.reports.wording import Finding, counted, percent, points, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results

_ON_TWIN = {"agrees": "Yes", "differs": "No", "cannot tell": "Cannot tell"}
_ON_PHI = _ON_TWIN | {"agrees": "Well enough to follow the run", "differs": "The fitted model does not follow the run"}
_UNSEEN_TRAITS = ("infected", "current_partners")


def study_findings(results: Results, scenario: Scenario) -> list[Finding]:
    """The arms and the comparison where there are those, then the course of the infection."""
    found = (
        [Finding("What do the arms achieve?", arms(results, scenario.time_unit))] if "arms" in results.tables else []
    )
    if "gaps" in results.tables:
        study = _Study(results, scenario)
        found += [
            Finding("Does the pair model agree with the individuals?", study.agreement()),
            Finding("Does one constant phi hold?", study.constancy()),
            Finding("What do the data leave open?", study.open_directions()),
            Finding("What would random mixing have got wrong?", study.random_mixing()),
        ]
        if results.summary["concurrent"]:
            found.insert(len(found) - 3, Finding("What is the effect of concurrency?", study.concurrency()))
    found.append(Finding("What does the infection do?", infection(results, scenario)))
    if "averted" in results.tables:
        answer = averted(results["averted"].iloc[-1], scenario.time_unit, end_of_runs(results))
        found.append(Finding("What do the changes achieve?", answer))
    return found


class _Study:
    def __init__(self, results: Results, scenario: Scenario) -> None:
        self.results, self.scenario, self.summary = results, scenario, results.summary
        frame, gaps = results["trajectories"], results["gaps"]
        self.ends = frame.groupby("source")["time"].max()
        self.has_measure = bool(frame["infected"].any() or frame["paired"].any())
        gaps = gaps[gaps["quantity"] == ("prevalence" if frame["infected"].any() else "paired")]
        self.gaps = dict(list(gaps.groupby("source")))
        self.verdicts = study_verdicts(frame, concurrent=self.summary["concurrent"])
        self.fits = [fit for fit in self.summary["fits"] if fit["in_ode_phi"]]

    def agreement(self) -> str:
        if "ode" in self.summary["missing"]:
            return f"There is no twin to compare. {self.summary['missing']['ode']}"
        if (verdict := self.verdicts["twin"]) is None:
            return "Nobody is infected or paired, so there is no share to compare."
        sentences = [self._said(verdict, _ON_TWIN), agreement.twin_causes(verdict, self.results)]
        return " ".join(filter(None, [*sentences, self._gap("ode", "the twin")]))

    def concurrency(self) -> str:
        if "ode_phi" in self.summary["missing"]:
            return f"It cannot be measured here. {self.summary['missing']['ode_phi']}"
        if self.gaps["ode_phi"]["quantity"].iloc[0] != "prevalence":
            return "Nobody is infected, so it has no effect on prevalence."
        rest = (
            "Both are equations, so the gap is free of noise, but the twin is approximate."
            if self.summary.get("approximate")
            else "Chance and the fit of phi are in that gap too."
        )
        return (
            "It is the gap from a monogamous model that, without the infection, forms and holds as many partnerships. "
            f"{rest} {self._gap('ode_phi', 'the monogamous model')}"
        )

    def constancy(self) -> str:
        sentences = [_constancy(fit) for fit in self.fits]
        if "ode_phi" in self.summary["missing"]:
            reason = "" if self.summary["concurrent"] else f" {self.summary['missing']['ode_phi']}"
            sentences.append(f"No pair model was solved with a fitted phi.{reason}")
        elif verdict := self.verdicts["phi"]:
            gap = self._gap("ode_phi", "the pair model with the fitted phi")
            sentences[:0] = [self._verdict_on_phi(verdict), gap, *self._costs(verdict)]
        return " ".join(sentences)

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

    def open_directions(self) -> str:
        return " ".join(map(_open_directions, self.fits)) or "No phi was fitted."

    def random_mixing(self) -> str:
        sentences = [_misplaced(fit) for fit in self.fits if fit.get("misplaced") and not _is_trivial(fit)]
        if "ode_random" in self.summary["missing"]:
            sentences.append("No pair model with random mixing was solved.")
        elif self.has_measure:
            sentences += [self._gap("ode_random", "random mixing"), *self._random_outcomes()]
        return " ".join(sentences) or "Nobody is infected or paired, so there is nothing to get wrong."

    def _random_outcomes(self) -> Iterator[str]:
        final = {row["source"]: row for row in self.summary["sources"]}
        reference = self.gaps["ode_random"]["reference"].iloc[0]
        outcomes = {
            "prevalence": ("the whole population's final prevalence", percent),
            "experience_correlation": ("the correlation of partners' experience", "{:z.3f}".format),
        }
        for key, (name, show) in outcomes.items():
            random, truth = final["ode_random"][key], final[reference][key]
            if random is not None and truth is not None and show(random) != show(truth):
                yield f"It puts {name} at {show(random)}, against {show(truth)} for {agreement.NAMES[reference]}."

    def _gap(self, source: str, subject: str) -> str:
        rows, unit = self.gaps[source], self.scenario.time_unit
        text = agreement.widest_gap(rows, subject=subject, unit=unit, replicates=self.summary["replicates"])
        if (end := min(self.ends[source], self.ends[rows["reference"].iloc[0]])) < self.ends.max():
            text += f" That covers only the time up to {end:g}, where a curve ends."
        return text


def _about(fit: dict[str, Any]) -> str:
    return f"In '{fit['layer']}', by {fit['by'].replace('+', ' and ')},"


def _is_trivial(fit: dict[str, Any]) -> bool:
    return min(fit["rows"], fit["columns"]) == 1


def _constancy(fit: dict[str, Any]) -> str:
    if not fit["total"]:
        return f"In '{fit['layer']}' no partnerships formed."
    if _is_trivial(fit):
        return f"{_about(fit)} a side has only one class, so any phi holds."
    if fit["p_value"] is None:
        return f"{_about(fit)} the windows and their counts do not allow a test."
    chance = "p < 0.001" if fit["p_value"] < 0.001 else f"p = {rounded(fit['p_value'])}"
    verdict = f"{fit['total']:,.0f} partnerships reject it" if fit["rejected"] else "it is not rejected"
    return f"{_about(fit)} {verdict} at the 5% level ({chance})."


def _misplaced(fit: dict[str, Any]) -> str:
    return (
        f"{_about(fit)} the table says that it would put {percent(fit['misplaced'])} of partnerships between the wrong "
        f"classes, where sampling noise alone would give {percent(fit['misplaced_by_noise'])} on average."
    )


def _open_directions(fit: dict[str, Any]) -> str:
    if not fit["total"] or _is_trivial(fit):
        return f"{_about(fit)} the data say nothing about phi."
    left_out = f" {counted(len(fit['left_out']), 'window')} had to be left out." if fit["left_out"] else ""
    if fit["determined"]:
        return f"{_about(fit)} nothing: the shares shift enough to determine all of phi.{left_out}"
    return (
        f"{_about(fit)} they determine {fit['determined_directions']:,} of phi's {fit['directions']:,} directions. "
        f"Other phis fit as well, and would predict other mixing at other shares.{left_out}"
    )
