"""Which figures a report has, and their captions. A figure with nothing to show is left out."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compare.measures.scaling import tolerance_path
from compare.plots import ages, matrices, outcomes, posteriors, style, sweeps, trajectories
from compare.plots.network import plot_activity
from compare.reports.sweep_findings import sweep_quantities
from compare.reports.wording import OF_UNCERTAINTY
from deterministic.theory.theorem import observed_ratio
from pairmix.scenario import Scenario
from pairmix.storage import Results

_MOST_PANELS = 12
_SMALL_PANEL = (4.4, 3.0)
_WIDE = (7.4, 4.0)
_CENTRED = "the centred phi of all windows together (`centred` in phi.csv): 0 is random mixing, below 0 avoidance."
_BAND = "The band holds the middle 95% of the replicates."


class Drawn(NamedTuple):
    """A figure, with its file's name and its caption."""

    name: str
    caption: str
    figure: Figure


def report_figures(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    """Each figure in turn."""
    if "sweep" in results.tables:
        yield from _sweep_figures(results)
        return
    if results.command in ("calibrate", "sensitivity"):
        yield from _calibration(results) if results.command == "calibrate" else _sensitivity(results)
        return
    yield from _outcomes(results)
    yield from _course(results, scenario)
    if results.command in OF_UNCERTAINTY:
        return
    yield from _mixing(results)
    if scenario.model.age:
        yield from _by_age(results, scenario)
    activity = results["activity"]
    activity = activity[activity["source"] == results["trajectories"]["source"].iloc[0]]
    if activity["available"].any():
        rows = len(scenario.groups) * len(scenario.layers)
        figure = _single(partial(plot_activity, activity), (style.SIZE[0], min(1.6 + 0.3 * rows, 14)))
        caption = f"Wanted against realised activity: new partners a {scenario.time_unit}, while available."
        is_older = "changed" not in results["mixing"]  # than the curve's part in `wanted`
        if is_older and any((layer.activity_by_age.y != 1).any() for layer in scenario.model.layers):
            caption += " Wanted is the rate before `activity_by_age` multiplies it."
        yield Drawn("activity", caption, figure)


def _single(plot: Callable[..., Any], size: tuple[float, float] = style.SIZE) -> Figure:
    figure, (ax,) = style.panels(size=size)
    plot(ax=ax)
    return figure


def _outcomes(results: Results) -> Iterator[Drawn]:
    figures = {
        "arms": ("arm_outcomes", outcomes.plot_arms, "Incidence in the whole population in each window, by arm."),
        "strains": ("outcomes_by_strain", outcomes.plot_strains, "Each strain's prevalence in the whole population."),
    }
    lines = {"abm": " Thick lines are the individuals, over all replicates.", "ode": " Dashed lines are the twin."}
    for name, (table, plot, caption) in figures.items():
        if table in results.tables:
            caption += " This is the baseline." * (name == "strains" and "arms" in results.tables)
            caption += "".join(lines.get(source, "") for source in results[table]["source"].unique())
            yield Drawn(name, caption, _single(partial(plot, results)))


def _side_by_side(drawings: list[Callable[[Any], None]]) -> Figure:
    columns = min(len(drawings), 2 if len(drawings) == 4 else 3)
    figure, axes = style.panels(
        math.ceil(len(drawings) / columns), columns, size=_SMALL_PANEL if columns > 1 else style.SIZE
    )
    for draw, ax in zip_longest(drawings, axes):
        draw(ax) if draw else ax.remove()
    return figure


def _calibration(results: Results) -> Iterator[Drawn]:
    targets, caveat = results["targets"], "" if results.summary["converged"] else "Not converged. "
    fits = [partial(posteriors.draw_fit, results, name) for name in targets.loc[~targets["endemic"], "series"].unique()]
    fits += [
        partial(posteriors.draw_endemic_fit, results, name)
        for name in targets.loc[targets["endemic"], "quantity"].unique()
    ]
    caption = "The data, with 95% intervals, and the model's median and 95% band over the draws."
    caption += f" These are the first {_MOST_PANELS} series." * (len(fits) > _MOST_PANELS)
    yield Drawn("fit", caveat + caption, _side_by_side([*fits[:_MOST_PANELS]]))
    draws = _side_by_side([partial(posteriors.draw_posterior, results, path) for path in results["draws"]])
    yield Drawn("posterior", f"{caveat}The draws of each value. The grey line is the middle 90% of its prior.", draws)
    if ridges := results.summary["ridges"][:3]:
        pairs = _side_by_side([partial(posteriors.draw_ridge, results, ridge["paths"]) for ridge in ridges])
        yield Drawn("ridges", f"{caveat}Values that the data fix only together.", pairs)


def _sensitivity(results: Results) -> Iterator[Drawn]:
    for number, (outcome, rows) in enumerate(results["sensitivity"].groupby("outcome", sort=False), 1):
        figure = _single(partial(posteriors.draw_indices, results, outcome), (_WIDE[0], 1.2 + 0.5 * len(rows)))
        yield Drawn(f"sobol-{number}", f"Sobol indices of '{outcome}', with 95% intervals.", figure)


def _course(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    frame, main = results["trajectories"], trajectories.main_quantity(results)
    band = f" {_BAND}" if frame["replicate"].nunique() > 1 else ""
    names = {"prevalence": "Prevalence", "paired": "The share with a partner", "people": "The number of people"}
    plot = partial(trajectories.plot_trajectories, results)
    yield Drawn("trajectories", f"{names[main]} in the whole population.{band}", _single(plot))
    populated = frame.groupby("group", sort=False)["people"].max()
    populated = populated[populated > 0]
    if len(populated) > 1:
        shown = populated if len(populated) <= _MOST_PANELS else populated.nlargest(_MOST_PANELS)
        which = "each group" if len(shown) == len(populated) else f"the {_MOST_PANELS} largest groups"
        yield Drawn("groups", f"{names[main]} in {which}.{band}", _grid(plot, list(shown.index)))
    if main != "people" and len(results.tables.get("gaps", ())):
        bars = " Bars are 95% intervals. The largest of many gaps often lies beyond its bar by chance." if band else ""
        caption = f"Each source against its reference, at the time when they differ most.{bars}"
        yield Drawn("gaps", caption, _single(partial(trajectories.plot_gaps, results), _WIDE))
    people = frame[frame["source"] == frame["source"].iloc[0]].groupby("time")["people"].sum()
    if main != "people" and people.max() > 1.05 * people.min():
        yield Drawn("people", f"The size of the population.{band}", _single(partial(plot, quantity="people")))


def _grid(plot: Callable[..., Any], groups: list[str]) -> Figure:
    columns = 2 if len(groups) in (2, 4) else 3
    figure, axes = style.panels(math.ceil(len(groups) / columns), columns, size=_SMALL_PANEL)
    for index, (group, ax) in enumerate(zip(groups, axes, strict=False)):
        plot(group=group, ax=ax)
        if index and (legend := ax.get_legend()):
            legend.remove()
    for ax in axes[len(groups) :]:
        ax.remove()
    return figure


def _matrix(cells: pd.DataFrame, value: str, scenario: Scenario | None) -> pd.DataFrame:
    """One fit's rows of phi.csv as a matrix, in which a class with no partnerships is missing.

    Results that were saved without the column "centred" have it worked out.
    """
    layer, by = cells["layer"].iloc[0], cells["by"].iloc[0].replace("+", " and ")
    one_sex = scenario is None or scenario.model.layers[scenario.layers.index(layer)].one_sex
    rows = pd.Index(cells["row"].unique(), name=by if one_sex else f"man's {by}")
    columns = pd.Index(cells["column"].unique(), name=f"partner's {by}" if one_sex else f"woman's {by}")
    formed = cells["formed"].to_numpy(float).reshape(len(rows), len(columns))
    values = cells[value].to_numpy(float).reshape(formed.shape) if value in cells else observed_ratio(formed) - 1
    return pd.DataFrame(np.where(np.outer(formed.any(axis=1), formed.any(axis=0)), values, np.nan), rows, columns)


def _is_worth_drawing(cells: pd.DataFrame) -> bool:
    return bool(cells["formed"].any()) and len(cells) > 1


def _mixing(results: Results) -> Iterator[Drawn]:
    fits = results["phi"].groupby(["layer", "by"], sort=False) if "phi" in results.tables else []
    determined = {(fit["layer"], fit["by"]): fit["determined"] for fit in results.summary.get("fits", [])}
    for (layer, by), cells in fits:
        if _is_worth_drawing(cells):
            # In directions that the data leave open a fitted phi is noise, which colours would show as a result.
            value, title = ("phi", "Fitted phi") if determined[layer, by] else ("centred", "Centred phi")
            figure, (left, right) = style.panels(1, 2, size=matrices.SIZE)
            p, phi = (_matrix(cells, name, results.scenario) for name in ("p", value))
            matrices.heatmap(p, title="Mixing, p", scale="share of the row's partners", ax=left)
            matrices.heatmap(phi, title=title, scale="phi", diverging=True, ax=right)
            caption = f"Who pairs with whom in '{layer}', by {by.replace('+', ' and ')}. " + (
                "The data determine the constant phi that is shown."
                if determined[layer, by]
                else f"The data do not determine one constant phi, so this is {_CENTRED}"
            )
            yield Drawn(f"mixing-{_layer_number(results, layer)}-{_slug(by)}", caption, figure)


def _slug(by: str) -> str:
    return by.replace("+", "-").replace(" ", "-")


def _layer_number(results: Results, layer: str) -> int:
    """Files are named by the layer's place, since its name may not suit a file."""
    return 1 + (results.scenario.layers.index(layer) if results.scenario else 0)


def _by_age(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    frame = results["ages"]
    last = frame[frame["time"] == frame.loc[frame["source"] == frame["source"].iloc[0], "time"].max()]
    if last["infected"].any():
        plot = partial(ages.plot_prevalence_by_age, results)
        figure = _single(plot) if scenario.model.groups.male is None else _grid(plot, ["male", "female"])
        yield Drawn("prevalence-by-age", "Prevalence by age band at the end of the run.", figure)
    if last["people"].any():
        pyramid = _single(partial(ages.plot_pyramid, results), _WIDE)
        yield Drawn("pyramid", "The population's ages at the end of the run.", pyramid)
    for layer in results["age_gaps"]["layer"].unique():
        figure = _single(partial(ages.plot_age_gap, results, layer=layer), _WIDE)
        yield Drawn(f"age-gap-{_layer_number(results, layer)}", f"The realised age gap in '{layer}' over time.", figure)


def _sweep_figures(results: Results) -> Iterator[Drawn]:
    swept, quantities = results.summary["swept"], sweep_quantities(results)
    bars = "Points are the individuals" + (", with 95% intervals." if results.summary["replicates"] > 1 else ".")
    bars += " Lines are the twin." if len(swept) > 1 and (results["sweep"]["source"] == "ode").any() else ""
    if tolerance_path(swept) and "experience_correlation" in quantities:
        region = " The shaded span is the scaling region." if results.summary["scaling_region"] else ""
        caption = f"Figure 1 of Blythe and others (1991): partners' correlation in experience. {bars}{region}"
        yield Drawn("figure1", caption, _single(partial(sweeps.plot_figure1, results)))
    for quantity in quantities:
        figure = _single(
            partial(sweeps.plot_sweep, results, quantity=quantity), style.SIZE if len(swept) == 1 else _WIDE
        )
        what = "Final prevalence" if quantity == "prevalence" else "The correlation of partners' experience"
        yield Drawn(f"sweep-{quantity.replace('_', '-')}", f"{what} across the sweep. {bars}", figure)
    if "phi" in results.tables:
        yield from _phi_across(results)


def _phi_across(results: Results) -> Iterator[Drawn]:
    """phi at a low, a middle and a high point of the sweep, in one gauge so that they can be compared."""
    for (layer, by), fits in results["phi"].groupby(["layer", "by"], sort=False):
        chosen = [cells for _, cells in fits.groupby("point") if _is_worth_drawing(cells)]
        if len(chosen) > 3:
            chosen = [chosen[round(quarter * (len(chosen) - 1) / 4)] for quarter in (1, 2, 3)]
        if chosen:
            figure, axes = style.panels(1, len(chosen), size=(4.8, 4.3))
            for cells, ax in zip(chosen, axes, strict=True):
                title = "\n".join(sweeps.setting(path, cells[path].iloc[0]) for path in results.summary["swept"])
                phi = _matrix(cells, "centred", results.scenario)
                matrices.heatmap(phi, title=title, scale="phi", diverging=True, ax=ax)
            caption = f"What the rules of '{layer}' amount to, by {by.replace('+', ' and ')}, each on its own scale. "
            yield Drawn(f"phi-{_layer_number(results, layer)}-{_slug(by)}", f"{caption}It is {_CENTRED}", figure)
