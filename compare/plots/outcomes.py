"""Incidence in each arm, and prevalence by strain."""

import pandas as pd
from matplotlib.axes import Axes

from compare.plots import style
from compare.plots.sources import scenario_of
from pairmix.errors import InputError
from pairmix.storage import Results


def plot_arms(study: Results, *, ax: Axes | None = None) -> Axes:
    """Draw everyone's incidence in each window, in the baseline and in each arm. Dashed lines are the twin."""
    unit, frame = scenario_of(study).time_unit, _table(study, "arm_outcomes", "[arms]")
    ax = _draw(frame.assign(time=(frame["start"] + frame["end"]) / 2), "arm", "infections", "susceptible_time", ax)
    style.label(ax, title="Incidence by arm", x=f"time ({unit}s)", y=f"infections a susceptible person-{unit}")
    return ax


def plot_strains(study: Results, *, ax: Axes | None = None) -> Axes:
    """Draw each strain's prevalence among everyone, at the end of each window. Dashed lines are the twin."""
    unit, frame = scenario_of(study).time_unit, _table(study, "outcomes_by_strain", "stages with a `strain`")
    ax = _draw(frame.assign(time=frame["end"]), "strain", "infected", "people", ax)
    style.label(ax, title="Prevalence by strain", x=f"time ({unit}s)", y="prevalence")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    return ax


def _table(study: Results, name: str, needs: str) -> pd.DataFrame:
    if name not in study.tables:
        raise InputError(f"This figure needs the study of a scenario that has {needs}.")
    return study[name]


def _draw(frame: pd.DataFrame, by: str, part: str, whole: str, ax: Axes | None) -> Axes:
    """A colour for each value of `by`: the ratio of the replicates' sums, under the twin's."""
    ax, handles = style.axes(ax), dict[str, tuple]()
    for index, (name, own) in enumerate(frame[frame["source"].isin(["abm", "ode"])].groupby(by, sort=False)):
        for source, rows in own.groupby("source", sort=False):
            sums = rows.groupby("time")[[part, whole]].sum()
            look = (
                {"linewidth": 2.6, "alpha": 0.45} if source == "abm" else {"linewidth": 1.2, "linestyle": (0, (4, 3))}
            )
            line = ax.plot(
                sums.index, sums[part] / sums[whole].where(sums[whole] > 0), color=style.colour(index), **look
            )
            handles[name] = (*handles.get(name, ()), *line)
    ax.set_ylim(bottom=0)
    style.legend(ax, handles.values(), map(style.shortened, handles))
    return ax
