"""How many partners people have at once."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from compare.plots import style
from compare.plots.plotted import note
from compare.plots.sources import Drawable, study_of
from pairmix.errors import InputError
from pairmix.storage import Results

_MOST_APART = 4  # partners, from which on people are pooled


def partner_shares(results: Results) -> pd.DataFrame:
    """The twin's people at the end: a row per group that has any, and a column per number of partners, as shares."""
    if "partners" not in results.tables:
        raise InputError("This figure needs the twin of a scenario in which partnerships overlap.")
    last = results["partners"][results["partners"]["time"] == results["partners"]["time"].max()]
    people = last.groupby(["group", last["partners"].clip(upper=_MOST_APART)], sort=False)["people"].sum()
    people = people.unstack().loc[last["group"].unique()].rename(columns=str)
    people = people.rename(columns={str(_MOST_APART): f"{_MOST_APART} or more"})[people.sum(axis=1) >= 1]
    return people.div(people.sum(axis=1), axis=0)


def plot_partners(study: Drawable, *, ax: Axes | None = None) -> Axes:
    """Draw the twin's shares of each group by their number of current partners, at the end of the run."""
    shares = partner_shares(study_of(study)[0])
    ax, places, bars = style.axes(ax), np.arange(len(shares)), []
    for index, (number, share) in enumerate(shares.items()):
        colour = style.colour(index - 1) if index else style.FAINT
        bars.append(ax.barh(places, share, 0.7, shares.iloc[:, :index].sum(axis=1), color=colour))
        note(ax, number, shares.index, share)
    ax.set_yticks(places, [style.literal(style.shortened(group)) for group in shares.index])
    ax.set_xlim(0, 1)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(ax, bars, shares.columns, outside=True)
    style.label(ax, title="People by their number of current partners", x="share of the group")
    return ax
