"""What the infection does, and what the changes achieve."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from compare.measures.outbreaks import fates
from compare.reports.arm_findings import strains
from compare.reports.wording import counted, percent, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results


def infection(results: Results, scenario: Scenario) -> str:
    """The threshold, the endemic state and the run's own course."""
    if not scenario.has_infection:
        return "The scenario has no infection."
    steady = [*_threshold(results.summary, scenario.time_unit), *strains(results.summary), *_endemic(results.summary)]
    when = ["With the rates before any change:"] if steady and scenario.has_changes else []
    if results.summary.get("approximate"):
        steady.append("The twin's figures are approximate, since partnerships overlap.")
    return " ".join([*_course(results, scenario), *when, *steady])


def _threshold(summary: dict[str, Any], unit: str) -> Iterator[str]:
    if summary.get("r0") is not None:
        growth = summary["growth_rate"]
        pace = "" if growth is None else f", and a rare infection's growth rate is {rounded(growth, 3)} a {unit}"
        yield f"R0 is {rounded(summary['r0'], 4 if abs(summary['r0'] - 1) < 0.1 else 3)}{pace}."
    elif summary.get("threshold_reason"):
        yield f"R0 is not given. {summary['threshold_reason']}"


def _endemic(summary: dict[str, Any]) -> Iterator[str]:
    if groups := summary.get("endemic"):
        infected, people = (sum(group[name] for group in groups) for name in ("infected", "people"))
        yield f"The twin's endemic prevalence is {percent(infected / people)}."
    elif reason := summary.get("endemic_reason"):
        is_said = reason == summary.get("threshold_reason")
        yield "Nor is an endemic state." if is_said else f"No endemic state is given. {reason}"


def _course(results: Results, scenario: Scenario) -> Iterator[str]:
    summary, frame = results.summary, results["trajectories"]
    if not frame["infected"].any():
        cause = "" if scenario.is_seeded else ", since infection.initial is 0"
        yield f"Nobody is infected at any record time{cause}."
    elif summary.get("extinction"):
        yield from _replicates(frame, scenario, summary["extinction"], summary["replicates"])
    elif "replicates" in summary:
        yield "Nobody is infected in any replicate."
    elif (prevalence := summary["sources"][0]["prevalence"]) is not None:
        yield f"Prevalence ends at {percent(prevalence)}."


def _replicates(frame: pd.DataFrame, scenario: Scenario, extinction: dict[str, Any], replicates: int) -> Iterator[str]:
    count = {name: int(which.sum()) for name, which in fates(frame, scenario).items()}
    overall, runs = percent(extinction["prevalence_of_all"]), counted(replicates, "replicate")
    if count["persists"] == replicates:
        yield f"Prevalence ends at {overall} over {runs}, and the infection never died out."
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
        f"The infection died out in {replicates - count['persists']:,} of {runs}: {how}. Prevalence ends at {overall} "
        f"with those counted, and at {percent(extinction['prevalence_of_survivors'])} without them."
    )


def averted(everyone: pd.Series, unit: str, end: float) -> str:
    """From the last row of averted.csv, for runs that stop at the time `end`."""
    if "since" in everyone and everyone["since"] >= end:
        return "The changes alter nothing within the run, so they avert nothing."
    interval = (
        "" if pd.isna(everyone["low"]) else f" (95% interval {everyone['low']:z,.0f} to {everyone['high']:z,.0f})"
    )
    text = (
        f"On the same seeds a replicate has on average {everyone['without']:,.0f} infections without the changes and "
        f"{everyone['with']:,.0f} with them, so the number averted is {everyone['averted']:z,.0f}{interval}."
    )
    if share := everyone.get("share_since_change"):
        text += f" That is {percent(share)} of those that would have happened from {unit} {everyone['since']:g} on."
    return text
