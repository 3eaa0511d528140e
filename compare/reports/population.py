"""The population: its size and ages, and how many partners people have at once."""

from collections.abc import Iterator
from functools import partial

from compare.measures.concurrency import is_concurrent
from compare.plots import ages, style
from compare.plots.partners import partner_shares, plot_partners
from compare.reports.course import among, first_source, replicates_of, totals, whole_figure
from compare.reports.parts import WIDE, Drawn, Section, section, single
from compare.reports.wording import percent, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results

_NOTABLE = 1.05  # the largest size over the smallest


def size(results: Results, scenario: Scenario) -> Section:
    """Where the size changes, there are ages, or there is nothing else to tell."""
    people, unit = totals(results)["people"], scenario.time_unit
    varies = people.max() > _NOTABLE * people.min() or not (scenario.has_infection or scenario.layers)
    by_age = first_source(results, "ages")
    answer = (
        f"{among(results)}, it goes from {people.iloc[0]:,.0f} people at {unit} {people.index[0]:g} to "
        f"{people.iloc[-1]:,.0f} at {unit} {people.index[-1]:g}."
    )

    def figures() -> Iterator[Drawn]:
        if varies:
            yield whole_figure(results, "people", "people")
        if len(by_age) and people.iloc[-1]:
            yield Drawn(
                "pyramid",
                "The population's ages at the end of the run.",
                single(partial(ages.plot_pyramid, results), WIDE),
            )

    return Section("What happens to the population?", answer if varies or len(by_age) else "", figures())


def partners(results: Results, scenario: Scenario) -> Section:
    """Where partnerships overlap."""
    sentences = _partners(results) if is_concurrent(scenario) and "pairs" in results.tables else ()
    return section("How many partners do people have at once?", sentences, _partner_figures(results))


def _partners(results: Results) -> Iterator[str]:
    by_time, pairs = totals(results), results["pairs"]
    if not (last := by_time.iloc[-1])["paired"]:
        return
    pairs = pairs[pairs["time"] == by_time.index[-1]]
    ends = (pairs["pairs"] * pairs["sexes"]).sum() / replicates_of(first_source(results, "trajectories"))
    yield (
        f"{among(results)}, {percent(last['paired'] / last['people'])} have a partner at the end, and those have "
        f"{rounded(ends / last['paired'], 3)} each on average."
    )
    if "partners" in results.tables:
        rows = results["partners"][results["partners"]["time"] == results["partners"]["time"].max()]
        none, one, more = (
            percent(rows.loc[which, "people"].sum() / rows["people"].sum())
            for which in (rows["partners"] == 0, rows["partners"] == 1, rows["partners"] > 1)
        )
        yield f"In the twin, which is approximate, {none} have none, {one} one, and {more} two or more."


def _partner_figures(results: Results) -> Iterator[Drawn]:
    if "partners" in results.tables and (groups := len(partner_shares(results))):
        figure = single(partial(plot_partners, results), (style.SIZE[0], min(1.6 + 0.35 * groups, 14)))
        yield Drawn(
            "partners",
            "The twin's people by their number of partners at the end, in all kinds of partnership together.",
            figure,
        )
