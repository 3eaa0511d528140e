"""What the arms, and the scenario's own changes, achieve."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from compare.plots.outcomes import plot_arms, plot_changes
from compare.plots.sources import source_name
from compare.reports.course import NAMES, totals
from compare.reports.parts import NEW_PARAGRAPH, Drawn, Section, Table, section, single, table
from compare.reports.wording import as_written, counted, percent
from pairmix.outcomes import EVERYONE
from pairmix.scenario import Scenario
from pairmix.scenario.schedule import BASELINE
from pairmix.storage import Results

ARMS = "What do the arms achieve?"
_CHANGES = "What do the changes achieve?"
_HARMS = ("infections", "deaths")  # of tests and diagnoses, a share averted would mean little
_MOST_SETTINGS = 10  # rows of a schedule, past which it would bury the results


def arms(results: Results, scenario: Scenario) -> Section:
    """A few sentences on each arm, from the rows of arms.csv for everyone."""
    if "arms" not in results.tables:
        return Section(ARMS, "")
    sentences, by_arm = list[str](), dict(list(results["arm_outcomes"].groupby("arm")))
    for name, rows in _for_everyone(results["arms"]).groupby("arm", sort=False):
        effect = _Effect(results, scenario, f"'{name}'", rows, by_arm[BASELINE], by_arm[name])
        sentences += effect.sentences() if effect.is_within_run else [f"'{name}' changes nothing within the run."]
        sentences.append(NEW_PARAGRAPH)
    return section(ARMS, sentences, arm_figures(results), arm_tables(results))


def changes(results: Results, scenario: Scenario) -> Section:
    """Against the same scenario without them, where that was run or solved."""
    if "changes" in results.tables:
        rows, without = _for_everyone(results["changes"]), results["outcomes_without_changes"]
        effect = _Effect(results, scenario, "the changes", rows, without, results["outcomes"])
        if not effect.is_within_run:
            return Section(_CHANGES, "The changes alter nothing within the run, so they avert nothing.")
        hint = "`--averted` counts the same among the individuals." * ("averted" not in results.tables)
        figures = _figures(results, "changes", plot_changes, "without and with the changes")
        return section(_CHANGES, [*effect.sentences(), hint], figures, _change_tables(results, scenario))
    if "averted" in results.tables:  # as earlier releases saved it
        everyone = results["averted"].iloc[-1]
        answer = (
            f"On the same seeds a replicate has on average {everyone['without']:,.0f} infections without the changes "
            f"and {everyone['with']:,.0f} with them, so the number averted is {everyone['averted']:z,.0f}"
            f"{_interval(everyone, 1)}."
        )
        return Section(_CHANGES, answer, tables=[table("Infections without and with the changes", results["averted"])])
    return Section(_CHANGES, "")


class _Effect:
    """Of one arm or of the changes, told by the first of its sources. `without` and `changed` are outcomes."""

    def __init__(
        self,
        results: Results,
        scenario: Scenario,
        name: str,
        rows: pd.DataFrame,
        without: pd.DataFrame,
        changed: pd.DataFrame,
    ) -> None:
        self.name, self.source, self.rows = name, rows["source"].iloc[0], rows.set_index(["source", "quantity"])
        self.outcomes = [each[each["source"] == self.source] for each in (changed, without)]
        self.twin = "the approximate twin" if results.summary.get("approximate") else "the twin"
        self.since = f"{scenario.time_unit} {rows['since'].iloc[0]:g}"
        self.is_within_run = rows["since"].iloc[0] < totals(results).index[-1]
        self.is_plural = not name.startswith("'")

    def sentences(self) -> Iterator[str]:
        infections, deaths = (self.rows.loc[self.source, quantity] for quantity in ("infections", "deaths"))
        if not (infections["without"] or infections["with"]):
            yield f"With or without {self.name}, nobody is infected from {self.since} on."
            return
        where = "per replicate" if self.source == "abm" else f"in {self.twin}"
        share = f", which is {percent(abs(infections['share']))} of" if infections["without"] else ", against"
        yield (
            f"From {self.since} on, {self.name} {self._does(infections, 'infection', where)}{share} the "
            f"{infections['without']:,.0f} that there would have been."
        )
        if infections["low"] <= 0 <= infections["high"]:
            yield "These replicates cannot tell that from no effect."
        if self.source == "abm" and ("ode", "infections") in self.rows.index:
            averted = self.rows.loc["ode", "infections"]["averted"]
            yield f"{self.twin.capitalize()} has {abs(averted):,.0f} {'averted' if averted >= 0 else 'added'}."
        where = "Among the individuals, prevalence" if self.source == "abm" else "Prevalence"
        ends = [each[each["end"] == each["end"].max()][["infected", "people"]].sum() for each in self.outcomes]
        if all(end["people"] for end in ends) and any(end["infected"] for end in ends):
            changed, without = (percent(end["infected"] / end["people"]) for end in ends)
            yield f"{where} ends at {changed} with {self.name}, and at {without} without."
        if deaths["without"] or deaths["with"]:
            yield f"{self.name[0].upper()}{self.name[1:]} {self._does(deaths, 'death', 'from the infection')}."

    def _does(self, row: pd.Series, noun: str, which: str) -> str:
        verb = ("avert" if row["averted"] >= 0 else "add") + "s" * (not self.is_plural)
        return f"{verb} {counted(round(abs(row['averted'])), noun)} {which}{_interval(row)}"


def _interval(row: pd.Series, sign: int = 0) -> str:
    """Of what is averted or, if that is negative and no `sign` is given, of what is added."""
    sign = sign or (1 if row["averted"] >= 0 else -1)
    low, high = sorted((sign * row["low"], sign * row["high"]))
    return "" if pd.isna(low) else f" (95% interval {low:z,.0f} to {high:z,.0f})"


def _for_everyone(effects: pd.DataFrame) -> pd.DataFrame:
    return effects[effects["group"] == EVERYONE]


def arm_figures(results: Results) -> Iterator[Drawn]:
    """Incidence and prevalence by arm, where the results have them through time."""
    if "arm_outcomes" in results.tables and "sweep" not in results.tables:
        yield from _figures(results, "arms", plot_arms, "in the baseline and in each arm")


def _figures(results: Results, name: str, plot: Callable[..., Any], which: str) -> Iterator[Drawn]:
    for quantity, ending in (("incidence", ""), ("prevalence", "-prevalence")):
        caption = f"{NAMES[quantity]} in the whole population, {which}."
        yield Drawn(name + ending, caption, single(partial(plot, results, quantity=quantity)))


def arm_tables(results: Results) -> Iterator[Table]:
    """Each arm's effect on everyone."""
    yield _effect_table(results, "arms", "Each arm against the baseline, from its first change")


def _change_tables(results: Results, scenario: Scenario) -> Iterator[Table]:
    yield _effect_table(results, "changes", "Without and with the changes, from the first")
    schedule = scenario.schedule().query(f"arm == '{BASELINE}' and key != 'imports'").drop(columns="arm")
    if len(schedule) <= _MOST_SETTINGS:
        yield table("The changes", schedule.assign(time=schedule["time"].map(as_written)))


def _effect_table(results: Results, name: str, title: str) -> Table:
    """For everyone, and only what happens at all. A sweep leaves tests and diagnoses to the file."""
    rows = _for_everyone(results[name])
    rows = rows[(rows["without"] + rows["with"] > 0) & (rows["quantity"].isin(_HARMS) | ("point" not in rows))]
    counts = {
        column: rows[column].map("{:z,.0f}".format, na_action="ignore")
        for column in ("without", "with", "averted", "low", "high")
    }
    rows = rows.assign(
        source=[source_name(source, results) for source in rows["source"]],
        share=rows["share"].where(rows["quantity"].isin(_HARMS)).map("{:z.1%}".format, na_action="ignore"),
        **{column: rows[column].map(as_written) for column in ["since", *results.summary.get("swept", [])]},
        **counts,
    )
    rows = rows.drop(columns=["group", "point"], errors="ignore").dropna(axis=1, how="all")
    return table(
        f"{title}. A negative number averted is an increase",
        rows.rename(columns={"share": "share averted", "low": "95% from", "high": "to"}),
    )
