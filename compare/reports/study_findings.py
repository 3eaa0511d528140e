"""What one study found."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from compare.reports import agreement
from compare.reports.wording import Finding, counted, percent, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results

_OTHERS = {"abm": "the individuals", "ode": "the twin", "ode_phi": "the fitted phi"}


def study_findings(results: Results, scenario: Scenario) -> list[Finding]:
    """The comparison where there is one, then the course of the infection."""
    found = []
    if "gaps" in results.tables:
        study = _Study(results, scenario)
        found += [
            Finding("Does the pair model agree with the individuals?", study.agreement()),
            Finding("Does one constant phi hold?", study.constancy()),
            Finding("What do the data leave open?", study.open_directions()),
            Finding("What would random mixing have got wrong?", study.random_mixing()),
        ]
        if results.summary["concurrent"]:
            found.insert(1, Finding("What is the effect of concurrency?", study.concurrency()))
    found.append(Finding("What does the infection do?", _infection(results, scenario)))
    if "averted" in results.tables:
        found.append(Finding("What do the changes achieve?", _averted(results["averted"].iloc[-1])))
    return found


class _Study:
    def __init__(self, results: Results, scenario: Scenario) -> None:
        self.unit, self.layers = scenario.time_unit, scenario.model.layers
        self.summary, frame = results.summary, results["trajectories"]
        self.ends = frame.groupby("source")["time"].max()
        self.times = frame["time"].nunique()
        self.has_measure = bool(frame["infected"].any() or frame["paired"].any())
        quantity = "prevalence" if frame["infected"].any() else "paired"
        self.gaps = {source: agreement.gaps_of(results["gaps"], source, quantity) for source in self.ends.index}
        self.phi = results["phi"]
        self.fits = [fit for fit in self.summary["fits"] if fit["in_ode_phi"]]

    def agreement(self) -> str:
        if "ode" in self.summary["missing"]:
            return f"There is no exact pair model to compare. {self.summary['missing']['ode']}"
        if not self.has_measure:
            return "Nobody is infected or paired, so there is no share to compare."
        rows = self.gaps["ode"]
        verdict = agreement.verdict_on_replicates(rows, self.summary["replicates"], self.times)
        text = f"{verdict} {self._gap('ode', 'the twin')}"
        if agreement.within_chance(rows, self.summary["replicates"], self.times) is False:
            died_out = (self.summary["extinction"] or {}).get("share")
            cause = "where the infection can die out by chance" if died_out else "where chance averages differently"
            text += f" The twin is the limit of a large population, and this one is finite, {cause}."
        return text

    def concurrency(self) -> str:
        if "ode_phi" in self.summary["missing"]:
            return f"It cannot be measured here. {self.summary['missing']['ode_phi']}"
        if self.gaps["ode_phi"]["quantity"].iloc[0] != "prevalence":
            return "Nobody is infected, so it has no effect on prevalence."
        return (
            "It is the gap from a monogamous model with as many partnerships formed and in progress; chance and the "
            f"fit of phi are in that gap too. {self._gap('ode_phi', 'the monogamous model')}"
        )

    def constancy(self) -> str:
        sentences = [_constancy(fit) for fit in self.fits]
        if "ode_phi" in self.summary["missing"]:
            reason = "" if self.summary["concurrent"] else f" {self.summary['missing']['ode_phi']}"
            sentences.append(f"No pair model was solved with a fitted phi.{reason}")
        elif self.has_measure and not self.summary["concurrent"]:
            sentences[:0] = [self._verdict_on_phi(), self._gap("ode_phi", "the pair model with the fitted phi")]
        return " ".join(sentences)

    def _verdict_on_phi(self) -> str:
        """What matters is whether the fitted model keeps to the course, whatever the test of the tables says."""
        rows = self.gaps["ode_phi"]
        if self.ends["ode_phi"] < self.ends.max():
            return "No: the fitted phi stops being valid during the run."
        if agreement.is_small(rows) or agreement.within_chance(rows, self.summary["replicates"], self.times):
            return "Well enough to follow the run."
        # The fitted model takes its activity and phi from the replicates, and so inherits their noise.
        if (
            "ode" in self.gaps
            and (rows["largest"].abs().to_numpy() < 2 * self.gaps["ode"]["largest_se"].to_numpy()).all()
        ):
            return "Well enough, as far as these replicates can tell."
        rules = [layer.acceptance.function for layer in self.layers if layer.acceptance.function]
        unseen = [trait for trait in ("infected", "current_partners") if any(trait in rule.reads for rule in rules)]
        cause = f": your rule reads `{unseen[0]}`, which phi's classes do not tell apart" if unseen else ""
        return f"Not well enough to follow the run closely{cause}."

    def open_directions(self) -> str:
        return " ".join(map(_open_directions, self.fits)) or "No phi was fitted."

    def random_mixing(self) -> str:
        sentences = [_misplaced(fit, self.phi) for fit in self.fits if fit["total"] and not _is_trivial(fit)]
        if "ode_random" in self.summary["missing"]:
            sentences.append("No pair model with random mixing was solved.")
        elif self.has_measure:
            sentences += [self._gap("ode_random", "random mixing"), *self._random_outcomes()]
        return " ".join(sentences) or "Nobody is infected or paired, so there is nothing to get wrong."

    def _random_outcomes(self) -> Iterator[str]:
        """Set against the fitted phi, from which random mixing differs in nothing but mixing."""
        final = {row["source"]: row for row in self.summary["sources"]}
        outcomes = {
            "prevalence": ("the whole population's final prevalence", percent),
            "experience_correlation": ("the correlation of partners' experience", "{:z.3f}".format),
        }
        for key, (name, show) in outcomes.items():
            random, fitted = final["ode_random"][key], final["ode_phi"][key]
            if random is not None and fitted is not None and show(random) != show(fitted):
                yield f"It puts {name} at {show(random)}, where the fitted phi has {show(fitted)}."

    def _gap(self, source: str, subject: str) -> str:
        rows = self.gaps[source]
        reference = rows["reference"].iloc[0]
        text = agreement.describe(rows, subject=subject, other=_OTHERS[reference], unit=self.unit)
        if (end := min(self.ends[source], self.ends[reference])) < self.ends.max():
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
    test = f"deviance {fit['deviance']:,.1f} on {fit['degrees_of_freedom']:,} degrees of freedom, {chance}"
    verdict = f"{fit['total']:,.0f} partnerships reject it" if fit["rejected"] else "it is not rejected"
    return f"{_about(fit)} {verdict} at the 5% level ({test})."


def _misplaced(fit: dict[str, Any], phi: pd.DataFrame) -> str:
    """The least share of the table that must move to make it proportionate."""
    cells = phi[(phi["layer"] == fit["layer"]) & (phi["by"] == fit["by"])]
    shares = cells["formed"].to_numpy(float).reshape(fit["rows"], fit["columns"]) / cells["formed"].sum()
    moved = np.abs(shares - np.outer(shares.sum(axis=1), shares.sum(axis=0))).sum() / 2
    return f"{_about(fit)} it would put {percent(moved)} of partnerships between the wrong classes."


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


def _infection(results: Results, scenario: Scenario) -> str:
    summary, sentences = results.summary, []
    if not scenario.has_infection:
        return "The scenario has no infection."
    if summary.get("r0") is not None:
        when = "Before any change, " if scenario.has_changes else ""
        growth = summary["growth_rate"]
        pace = (
            ""
            if growth is None
            else f", and a rare infection's growth rate is {rounded(growth, 3)} a {scenario.time_unit}"
        )
        sentences.append(f"{when}R0 is {rounded(summary['r0'], 3)}{pace}.")
    elif summary.get("threshold_reason"):
        sentences.append(f"R0 is not given. {summary['threshold_reason']}")
    if not results["trajectories"]["infected"].any():
        cause = "" if scenario.at(0).infection.initial.any() else ", since infection.initial is 0"
        sentences.append(f"Nobody is infected at any record time{cause}.")
    elif summary.get("extinction"):
        sentences.append(_extinction(summary["extinction"], summary["replicates"]))
    elif (prevalence := summary["sources"][0]["prevalence"]) is not None:
        sentences.append(f"Prevalence ends at {percent(prevalence)}.")
    else:
        sentences.append("Nobody is infected in any replicate.")
    return " ".join(sentences)


def _extinction(extinction: dict[str, Any], replicates: int) -> str:
    died, runs = round(extinction["share"] * replicates), counted(replicates, "replicate")
    if died == replicates:
        return f"The infection died out in {'the one replicate' if replicates == 1 else f'all {runs}'}."
    overall = percent(extinction["prevalence_of_all"])
    if died == 0:
        return f"Prevalence ends at {overall} over {runs}, and the infection never died out."
    return (
        f"The infection died out in {died:,} of {runs}. Prevalence ends at {overall} with those counted, "
        f"and at {percent(extinction['prevalence_of_survivors'])} without them."
    )


def _averted(everyone: pd.Series) -> str:
    interval = (
        "" if pd.isna(everyone["low"]) else f" (95% interval {everyone['low']:z,.0f} to {everyone['high']:z,.0f})"
    )
    return (
        f"On the same seeds a replicate has on average {everyone['without']:,.0f} infections without the changes and "
        f"{everyone['with']:,.0f} with them, so the number averted is {everyone['averted']:z,.0f}{interval}."
    )
