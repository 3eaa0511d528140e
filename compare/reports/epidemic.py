"""What the infection does."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from compare.measures.outbreaks import fates
from compare.plots import ages, outcomes
from compare.plots.changes import change_times
from compare.plots.sources import RULES, source_name
from compare.reports.course import among, first_source, group_figures, totals, whole_figure
from compare.reports.parts import NEW_PARAGRAPH, Drawn, Section, Table, section, side_by_side, single, table
from compare.reports.wording import counted, percent, rounded
from pairmix.scenario import Scenario
from pairmix.scenario.problems import listed
from pairmix.scenario.schedule import BASELINE
from pairmix.storage import Results

INFECTION = "What does the infection do?"
_NOTABLE = 1.1  # one prevalence over another


def sections(results: Results, scenario: Scenario) -> list[Section]:
    """The course, the threshold and the endemic state; and the strains, if there are several."""
    sentences = (
        [*_course(results, scenario), NEW_PARAGRAPH, *_long_run(results.summary, scenario)]
        if scenario.has_infection
        else []
    )
    return [
        section(INFECTION, sentences, figures(results, scenario), _tables(results, scenario)),
        section("What does each strain do?", _strains(results, scenario), _strain_figures(results)),
    ]


def _course(results: Results, scenario: Scenario) -> Iterator[str]:
    frame, sums, unit = results["trajectories"], totals(results), scenario.time_unit
    if not frame["infected"].any():
        yield f"Nobody is infected at any record time{'' if scenario.is_seeded else ', since infection.initial is 0'}."
        return
    if not sums["infected"].any():
        yield "Nobody is infected in any replicate."
        return
    shares = (sums["infected"] / sums["people"].where(sums["people"] > 0)).dropna()
    start, peak, end = (
        f"{percent(shares[at])} at {unit} {at:g}" for at in (shares.index[0], shares.idxmax(), shares.index[-1])
    )
    peak = f", through a peak of {peak}," * bool(shares.max() > _NOTABLE * shares.iloc[[0, -1]].max())
    yield f"{among(results)}, prevalence goes from {start}{peak} to {end}."
    yield from _by_group(first_source(results, "trajectories"))
    yield from _incidence(results, unit, sums["infections"].iloc[-1])
    yield from _stages(results, scenario)
    if results.summary.get("extinction"):
        yield from _replicates(frame, scenario, results.summary["extinction"], results.summary["replicates"])
    if BASELINE in (changed := change_times(results)) and not results.tables.keys() & {"changes", "averted"}:
        first = f"{unit} {changed[BASELINE][0]:g}"
        yield f"The first change is at {first}, and `pairmix run --averted` counts what the changes achieve."


def _final_shares(rows: pd.DataFrame) -> pd.Series:
    last = rows[rows["time"] == rows["time"].max()].groupby("group", sort=False)[["infected", "people"]].sum()
    return (last["infected"] / last["people"].where(last["people"] >= 1)).dropna()


def _by_group(rows: pd.DataFrame) -> Iterator[str]:
    if len(shares := _final_shares(rows)) and shares.max() > _NOTABLE * shares.min():
        highest, lowest = (f"'{group}' ({percent(shares[group])})" for group in (shares.idxmax(), shares.idxmin()))
        yield f"It ends highest in {highest}, and lowest in {lowest}."


def _incidence(results: Results, unit: str, infections: float) -> Iterator[str]:
    each = "An average replicate" if results.summary.get("replicates", 1) > 1 else "The run"
    yield f"{each} has {infections:,.0f} new infections in all."
    if len(rows := first_source(results, "outcomes")):
        last = rows[rows["end"] == rows["end"].max()]
        if at_risk := last["susceptible_time"].sum():
            rate, (start, end) = rounded(100 * last["infections"].sum() / at_risk, 3), last[["start", "end"]].iloc[0]
            yield f"From {unit} {start:g} to {end:g}, incidence is {rate} per 100 susceptible person-{unit}s."


def _has_stages_to_show(results: Results, scenario: Scenario) -> bool:
    """Stages that are each a strain are shown as those."""
    infection = scenario.model.infection
    return "stages" in results.tables and len(infection.stages) - 1 > len(infection.strains)


def _stages(results: Results, scenario: Scenario) -> Iterator[str]:
    if _has_stages_to_show(results, scenario):
        rows = first_source(results, "stages")
        people = rows[rows["time"] == rows["time"].max()].groupby("stage", sort=False)["people"].sum()
        if held := [f"{percent(count / people.sum())} in '{stage}'" for stage, count in people[1:].items() if count]:
            yield f"The run ends with {listed(held)}, as shares of all people."


def _at_first_rates(scenario: Scenario) -> str:
    return "In the twin, at the rates before any change," if scenario.has_changes else "In the twin"


def _long_run(summary: dict[str, Any], scenario: Scenario) -> Iterator[str]:
    """R0 and the endemic state, or why they are not given."""
    if no_twin := summary.get("missing", {}).get("ode"):
        yield f"There is no twin, and so no R0. {no_twin}"
    if (r0 := summary.get("r0")) is not None:
        growth, unit = summary["growth_rate"], scenario.time_unit
        pace = "" if growth is None else f", and a rare infection's growth rate is {rounded(growth, 3)} a {unit}"
        yield f"{_at_first_rates(scenario)} R0 is {rounded(r0, 4 if abs(r0 - 1) < 0.1 else 3)}{pace}."
    elif summary.get("threshold_reason"):
        yield f"R0 is not given. {summary['threshold_reason']}"
    if groups := summary.get("endemic"):
        infected, people = (sum(group[name] for group in groups) for name in ("infected", "people"))
        when = " without the changes" * scenario.has_changes
        yield f"The twin's endemic prevalence{when} is {percent(infected / people)}."
    elif reason := summary.get("endemic_reason"):
        is_said = reason == summary.get("threshold_reason")
        yield "Nor is an endemic state." if is_said else f"For its long run the twin gives no endemic state. {reason}"
    if summary.get("approximate"):
        yield "The twin's figures are approximate, since partnerships overlap."


def _replicates(frame: pd.DataFrame, scenario: Scenario, extinction: dict[str, Any], replicates: int) -> Iterator[str]:
    count = {name: int(which.sum()) for name, which in fates(frame, scenario).items()}
    runs = counted(replicates, "replicate")
    if count["persists"] == replicates:
        yield f"The infection lasts to the end{' in every replicate' * (replicates > 1)}."
        return
    twin = frame[frame["source"] == "ode"].groupby("time")["infected"].sum()
    could_last = count["persists"] or (twin.tail(1) >= 1).any()
    stories = {"never_took_off": "never took off", "took_off_and_ended": "took off first"}
    stories |= {} if could_last else {"took_off_and_ended": "took off and ran its course"}
    told = [(count[fate], story) for fate, story in stories.items() if count[fate]]
    how = f"it {told[0][1]}" if len(told) == 1 else ", and ".join(f"in {n:,} it {story}" for n, story in told)
    if not count["persists"]:
        yield f"The infection died out in {'the one replicate' if replicates == 1 else f'all {runs}'}: {how}."
        return
    yield (
        f"The infection died out in {replicates - count['persists']:,} of {runs}: {how}. In the rest, "
        f"prevalence ends at {percent(extinction['prevalence_of_survivors'])}."
    )


def figures(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    """Prevalence and incidence, and prevalence by group, stage and age."""
    if not results["trajectories"]["infected"].any():
        return
    yield whole_figure(results, "trajectories", "prevalence")
    if len(results.tables.get("outcomes", ())):
        yield whole_figure(results, "incidence", "incidence")
    yield from group_figures(results, "prevalence")
    if _has_stages_to_show(results, scenario):
        yield Drawn("stages", "The share of all people in each stage.", single(partial(outcomes.plot_stages, results)))
    if len(rows := first_source(results, "ages")) and rows.loc[rows["time"] == rows["time"].max(), "infected"].any():
        plot = partial(ages.plot_prevalence_by_age, results, sources=RULES)
        sexes = [None] if scenario.model.groups.male is None else ["male", "female"]
        figure = side_by_side([partial(plot, group=sex) for sex in sexes])
        yield Drawn("prevalence-by-age", "Prevalence by age band at the end of the run.", figure)


def _tables(results: Results, scenario: Scenario) -> Iterator[Table]:
    frame = results["trajectories"]
    if frame["infected"].any():
        own = frame[frame["source"].isin([*RULES, frame["source"].iloc[0]])].groupby("source", sort=False)
        shares = pd.DataFrame({source_name(source, results): _final_shares(rows).map(percent) for source, rows in own})
        yield table("Prevalence at the end", shares.reset_index())
    if endemic := results.summary.get("endemic"):
        which = "approximate endemic" if results.summary.get("approximate") else "endemic"
        yield table(
            f"The twin's {which} state{', before any change' * scenario.has_changes}",
            pd.DataFrame(endemic).rename(columns={"incidence": f"infections a {scenario.time_unit}"}),
        )


def _strains(results: Results, scenario: Scenario) -> Iterator[str]:
    if len(rows := first_source(results, "outcomes_by_strain")) == 0 or len(scenario.model.infection.strains) < 2:
        return
    infected = rows[rows["end"] == rows["end"].max()].groupby("strain", sort=False)["infected"].sum()
    if infected.any():
        shares = listed(
            [
                f"{percent(count / infected.sum())} have '{strain}'"
                for strain, count in infected.items()
                if strain in scenario.model.infection.strains
            ]
        )
        yield f"{among(results)}, of those who are infected at the end, {shares}."
        yield from _absent_strains(rows[rows["strain"].isin(scenario.model.infection.strains)])
    thresholds = [row for row in results.summary.get("strains") or [] if not pd.isna(row["r0"])]
    opening = f"{_at_first_rates(scenario)} the strain"
    for row in thresholds:
        own = f"{opening} '{row['strain']}' by itself has an R0 of {rounded(row['r0'], 4)}"
        opening = "The strain"
        if pd.isna(row["invasion_number"]):
            yield f"{own}. Whether it can invade is not given. {row['reason']}"
        else:
            yield (
                f"{own}. It {'can' if row['can_invade'] else 'cannot'} invade where the others have settled: each "
                f"case there causes {rounded(row['invasion_number'], 4)}."
            )


def _absent_strains(rows: pd.DataFrame) -> Iterator[str]:
    """A share over all the replicates describes none of them if the strain is in some and not in others."""
    last = rows[rows["end"] == rows["end"].max()]
    for strain, own in last.groupby("strain", sort=False):
        has = own.groupby("replicate")["infected"].sum() > 0
        if has.any() and not has.all():
            infected = last[last["replicate"].isin(has.index[has])].groupby("strain")["infected"].sum()
            yield (
                f"Nobody has '{strain}' at the end in {(~has).sum():,} of {counted(len(has), 'replicate')}, and in "
                f"the rest {percent(infected[strain] / infected.sum())} of the infected do."
            )


def _strain_figures(results: Results) -> Iterator[Drawn]:
    caption = f"Each strain's prevalence in the whole population{', in the baseline' * ('arms' in results.tables)}."
    yield Drawn("strains", caption, single(partial(outcomes.plot_strains, results)))
