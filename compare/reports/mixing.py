"""Who pairs with whom, and how often."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from compare.measures.concurrency import is_concurrent
from compare.plots import ages, matrices, style
from compare.plots.network import plot_activity
from compare.plots.sources import RULES
from compare.plots.trajectories import main_quantity
from compare.reports.course import among, first_source, group_figures, totals, whole_figure
from compare.reports.observed import named_axes, observed_tables, pooled
from compare.reports.parts import NEW_PARAGRAPH, WIDE, Drawn, Section, Table, section, single, table
from compare.reports.wording import AS_IF_RANDOM, percent, rounded
from deterministic.theory.theorem import observed_ratio
from pairmix.model import Layer
from pairmix.recording import mean_activity
from pairmix.scenario import Scenario
from pairmix.storage import Results

_BEYOND_CHANCE = 4  # standard deviations of a cell's count


def sections(results: Results, scenario: Scenario) -> list[Section]:
    """The observed tables, if there are any, and then the mixing."""
    figures, tables = _figures(results, scenario), _tables(results)
    own = section("Who pairs with whom, and how often?", _sentences(results, scenario), figures, tables)
    return [observed_tables(results, scenario), own]


def _sentences(results: Results, scenario: Scenario) -> Iterator[str]:
    if not scenario.layers or not len(results.tables.get("mixing", ())):
        return
    if (last := totals(results).iloc[-1])["paired"] and not is_concurrent(scenario):
        yield f"{among(results)}, {percent(last['paired'] / last['people'])} have a partner at the end."
    outcomes, activity = first_source(results, "outcomes"), first_source(results, "activity")
    for layer in scenario.model.layers:
        yield NEW_PARAGRAPH * (len(scenario.layers) > 1)
        partners = activity[activity["layer"] == layer.name].groupby("group", observed=True)["partners"].sum()
        if not partners.any():
            yield f"In '{layer.name}' nobody pairs."
            continue
        details = [*_by_group(results, layer), *_age_gap(results, scenario, layer)]
        if len(outcomes):
            yield _mean_rate(partners[partners > 0], outcomes, scenario, layer)
        elif details:
            yield f"In '{layer.name}':"
        yield from details
    if (r := results.summary["sources"][0]["experience_correlation"]) is not None:
        yield f"The correlation of new partners' experience is {r:z.3f}."


def _mean_rate(partners: pd.Series, outcomes: pd.DataFrame, scenario: Scenario, layer: Layer) -> str:
    """`partners` are by group. A layer for a few people, as for sex work, is not averaged over everyone."""
    rate = rounded(partners.sum() / outcomes.loc[outcomes["group"].isin(partners.index), "person_time"].sum(), 3)
    some = f", in the {len(partners)} of the {len(scenario.groups)} groups that had any"
    among_whom = some * (len(partners) < len(scenario.groups))
    return f"In '{layer.name}' a person takes on average {rate} new partners a {scenario.time_unit}{among_whom}."


def _by_group(results: Results, layer: Layer) -> Iterator[str]:
    counts = pooled(results["mixing"][results["mixing"]["layer"] == layer.name], "group", one_sex=layer.one_sex)
    counts = counts.loc[counts.any(axis=1), counts.any(axis=0)]
    if min(counts.shape) < 2:
        return
    formed = counts.to_numpy()
    random = np.outer(formed.sum(axis=1), formed.sum(axis=0)) / formed.sum()
    is_sure = formed - random > _BEYOND_CHANCE * np.sqrt(random) * (results["trajectories"]["source"].iloc[0] == "abm")
    if np.abs(formed - random).sum() / 2 < AS_IF_RANDOM * formed.sum():
        yield f"Groups mix at random there, to within {AS_IF_RANDOM:.0%} of partnerships."
    elif is_sure.any():
        row, column = cell = np.unravel_index((is_sure * formed / random).argmax(), formed.shape)
        first, second = counts.index[row], counts.columns[column]
        which = f"within '{first}'" if first == second else f"of '{first}' with '{second}'"
        times = rounded(formed[cell] / random[cell], 3)
        yield f"Partnerships {which} are the furthest above random mixing, at {times} times as many."


def _age_gap(results: Results, scenario: Scenario, layer: Layer) -> Iterator[str]:
    if len(rows := first_source(results, "age_gaps")) and len(rows := rows[rows["layer"] == layer.name]):
        mean = np.average(rows["mean"], weights=rows["formed"])
        spread = np.sqrt(np.average(rows["sd"] ** 2 + (rows["mean"] - mean) ** 2, weights=rows["formed"]))
        gap = f"{rounded(abs(mean))} {scenario.time_unit}s"
        how = (
            f"New partners are on average {gap} apart"
            if layer.one_sex
            else f"The man is on average {gap} {'older' if mean >= 0 else 'younger'}"
        )
        yield f"{how}, with a standard deviation of {rounded(spread)}."


def _figures(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    yield from _matrices(results, scenario)
    if main_quantity(results) == "paired":
        yield whole_figure(results, "trajectories", "paired")
        yield from group_figures(results, "paired")
    for layer in results["age_gaps"]["layer"].unique() if "age_gaps" in results.tables else ():
        figure = single(partial(ages.plot_age_gap, results, layer=layer, sources=RULES), WIDE)
        yield Drawn(f"age-gap-{scenario.layers.index(layer) + 1}", f"The age gap of new partners in '{layer}'.", figure)
    if (activity := first_source(results, "activity"))["available"].any():
        rows = len(scenario.groups) * len(scenario.layers)
        figure = single(partial(plot_activity, activity), (style.SIZE[0], min(1.6 + 0.3 * rows, 14)))
        caption = f"Wanted against realised activity, per {scenario.time_unit}."
        is_older = "changed" not in results["mixing"]  # than the curve's part in `wanted`
        if is_older and any((layer.activity_by_age.y != 1).any() for layer in scenario.model.layers):
            caption += " Wanted is the rate before `activity_by_age` multiplies it."
        yield Drawn("activity", caption, figure)


def _tables(results: Results) -> Iterator[Table]:
    if len(rates := mean_activity(first_source(results, "activity"))):
        yield table("Wanted and realised activity", rates)


def _matrices(results: Results, scenario: Scenario) -> Iterator[Drawn]:
    fits = results["phi"].groupby(["layer", "by"], sort=False) if "phi" in results.tables else []
    determined = {(fit["layer"], fit["by"]): fit["determined"] for fit in results.summary.get("fits", [])}
    for (layer, by), cells in fits:
        if is_worth_drawing(cells):
            # In directions that the data leave open a fitted phi is noise, which colours would show as a result.
            value, title = ("phi", "Fitted phi") if determined[layer, by] else ("centred", "Centred phi")
            figure, (left, right) = style.panels(1, 2, size=matrices.SIZE)
            p, phi = (phi_matrix(cells, name, scenario) for name in ("p", value))
            matrices.heatmap(p, title="Mixing, p", scale="share of the row's partners", ax=left)
            matrices.heatmap(phi, title=title, scale="phi", diverging=True, ax=right)
            caption = f"Who pairs with whom in '{layer}', by {by.replace('+', ' and ')}. " + (
                "The run determines the fitted phi that is shown."
                if determined[layer, by]
                else "The run does not determine one constant phi, so this is the centred phi."
            )
            yield Drawn(f"mixing-{file_name(scenario, layer, by)}", caption, figure)


def phi_matrix(cells: pd.DataFrame, value: str, scenario: Scenario) -> pd.DataFrame:
    """One fit's rows of phi.csv as a matrix, in which a class with no partnerships is missing.

    Results that were saved without the column "centred" have it worked out.
    """
    rows, columns = cells["row"].unique(), cells["column"].unique()
    formed = cells["formed"].to_numpy(float).reshape(len(rows), len(columns))
    values = cells[value].to_numpy(float).reshape(formed.shape) if value in cells else observed_ratio(formed) - 1
    matrix = pd.DataFrame(np.where(np.outer(formed.any(axis=1), formed.any(axis=0)), values, np.nan), rows, columns)
    layer = scenario.model.layers[scenario.layers.index(cells["layer"].iloc[0])]
    return named_axes(matrix, cells["by"].iloc[0].replace("+", " and "), one_sex=layer.one_sex)


def is_worth_drawing(cells: pd.DataFrame) -> bool:
    """Whether one fit's rows of phi.csv have partnerships in more than one cell."""
    return bool((cells["formed"] > 0).sum() > 1)


def file_name(scenario: Scenario, layer: str, by: str) -> str:
    """By the layer's place, since its name may not suit a file."""
    return f"{scenario.layers.index(layer) + 1}-{by.replace('+', '-').replace(' ', '-')}"
