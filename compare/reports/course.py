"""The course of a run, for any section: totals through time, and their figures."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from compare.plots.sources import RULES
from compare.plots.trajectories import plot_trajectories
from compare.reports.parts import MOST_PANELS, Drawn, side_by_side, single
from pairmix.storage import Results

NAMES = {
    "prevalence": "Prevalence",
    "incidence": "Incidence",
    "paired": "The share with a partner",
    "people": "The number of people",
}


def first_source(results: Results, name: str) -> pd.DataFrame:
    """The rows of a table that are of the individuals, or of the twin where it is alone. Empty if it is missing."""
    frame = results.tables.get(name, pd.DataFrame(columns=["source"]))
    return frame[frame["source"] == results["trajectories"]["source"].iloc[0]]


def among(results: Results) -> str:
    """To open a sentence on the first source."""
    source = results["trajectories"]["source"].iloc[0]
    where = "Among the individuals" if source == "abm" else "In the twin" if source == "ode" else "In this pair model"
    return where + " of the baseline" * ("arms" in results.tables)


def totals(results: Results) -> pd.DataFrame:
    """By time: the first source's `people`, `paired`, `infected` and `infections`, as means over the replicates."""
    rows = first_source(results, "trajectories")
    return rows.groupby("time")[["people", "paired", "infected", "infections"]].sum() / replicates_of(rows)


def replicates_of(rows: pd.DataFrame) -> int:
    """1 for equations."""
    return max(rows["replicate"].nunique(), 1)


def band(results: Results) -> str:
    """To end a caption, if there is a band."""
    if replicates_of(results["trajectories"]) < 2:
        return ""
    each = "individuals' draws, and lines are means" if "draws" in results.tables else "replicates"
    return f" The band holds the middle 95% of the {each}."


def whole_figure(results: Results, name: str, quantity: str) -> Drawn:
    """A quantity in the whole population, by the sources that follow the scenario's own rules."""
    plot = partial(plot_trajectories, results, quantity=quantity, sources=_own(results))
    return Drawn(name, f"{NAMES[quantity]} in the whole population.{band(results)}", single(plot))


def group_figures(results: Results, quantity: str) -> Iterator[Drawn]:
    """The same in each group, if there are several."""
    sizes = results["trajectories"].groupby("group", sort=False)["people"].max()
    if len(sizes := sizes[sizes > 0]) > 1:
        shown = sizes if len(sizes) <= MOST_PANELS else sizes.nlargest(MOST_PANELS)
        which = "each group" if len(shown) == len(sizes) else f"the {MOST_PANELS} largest groups"
        plot = partial(plot_trajectories, results, quantity=quantity, sources=_own(results))
        figure = side_by_side([partial(plot, group=group) for group in shown.index])
        yield Drawn("groups", f"{NAMES[quantity]} in {which}, each on its own scale.", figure)


def _own(results: Results) -> set[str]:
    return {*RULES, results["trajectories"]["source"].iloc[0]}
