"""An observed table of partnerships, beside the one that the run formed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from compare.plots import matrices, style
from compare.reports.parts import Drawn, Section, section
from compare.reports.wording import percent
from pairmix.arrays import Floats, ratio
from pairmix.demand import meeting_changes
from pairmix.model import Layer
from pairmix.scenario import Scenario
from pairmix.scenario.age_spans import shares_between
from pairmix.scenario.age_table import AgeCounts
from pairmix.scenario.schema import ObservedKeys
from pairmix.scenario.values import Context
from pairmix.storage import Results

_NOTABLE = 0.01  # of all partnerships


@dataclass(frozen=True)
class _Tables:
    """Counts by the same classes. Men are rows; with one sex they are symmetric."""

    position: int
    layer: Layer
    observed: pd.DataFrame
    simulated: pd.DataFrame
    when: str


def observed_tables(results: Results, scenario: Scenario) -> Section:
    """For each layer whose mixing is an observed table."""
    found = [each for position in range(len(scenario.layers)) for each in _tables(results, scenario, position)]
    sentences = [sentence for each in found for sentence in _sentences(each)]
    return section("Does the run reproduce the observed table?", sentences, map(_figure, found))


def pooled(mixing: pd.DataFrame, by: str, *, one_sex: bool) -> pd.DataFrame:
    """One layer's rows of mixing.csv as a matrix with named axes, summed over the windows."""
    cells = mixing[mixing["by"] == by]
    sums = cells.groupby(["row", "column"])["formed"].sum().unstack()
    return named_axes(sums.loc[cells["row"].unique(), cells["column"].unique()].astype(float), by, one_sex=one_sex)


def named_axes(matrix: pd.DataFrame, by: str, *, one_sex: bool) -> pd.DataFrame:
    """With whose classes the rows and the columns are."""
    rows, columns = (by, f"partner's {by}") if one_sex else (f"man's {by}", f"woman's {by}")
    return matrix.rename_axis(index=rows, columns=columns)


def _tables(results: Results, scenario: Scenario, position: int) -> Iterator[_Tables]:
    layer, model = scenario.model.layers[position], scenario.model
    keys = scenario._keys[layer.key.partition(".")[0]][layer.name].get("mixing", {}).get("observed")
    if keys is None or "mixing" not in results.tables:
        return
    # A change may replace the table, so only the windows before any are compared.
    until = scenario.run.on_calendar(float(min([*meeting_changes(scenario, position), scenario.run.duration])))
    windows = results["mixing"][(results["mixing"]["layer"] == layer.name) & (results["mixing"]["end"] <= until)]
    if not windows["formed"].any():
        return
    counts = ObservedKeys.read(
        keys, Context(scenario.time_unit, scenario.groups, model.groups.male, layer.one_sex)
    ).counts
    if isinstance(counts, AgeCounts) and model.age:
        down, across = (
            shares_between(side.edges, model.age.bands, model.age) for side in (counts.rows, counts.columns)
        )
        by, labels, cells = "age", model.age.band_names, down.T @ counts.cells @ across
        cells = cells + cells.T * layer.one_sex
    else:
        by, labels, cells = "group", scenario.groups, counts + counts.T
    simulated = pooled(windows, by, one_sex=layer.one_sex)
    observed = pd.DataFrame(cells, labels, labels).reindex_like(simulated)
    when = f" up to {scenario.time_unit} {windows['end'].max():g}" * bool(until < scenario.run.times[-1])
    yield _Tables(position, layer, observed, simulated, when)


def _shares(counts: pd.DataFrame, axis: int | None) -> Floats:
    return ratio(counts.to_numpy(), counts.to_numpy().sum(axis=axis, keepdims=True))


def _sentences(tables: _Tables) -> Iterator[str]:
    observed, simulated = (_shares(each, None) for each in (tables.observed, tables.simulated))
    moved, name = percent(np.abs(observed - simulated).sum() / 2), tables.layer.name
    yield f"In '{name}', {moved} of the partnerships formed{tables.when} would have to change cell to match it."
    p_observed, p_simulated = (_shares(each, 1) for each in (tables.observed, tables.simulated))
    gaps = np.abs(p_observed - p_simulated) * (p_observed.sum(axis=1) * p_simulated.sum(axis=1) > 0)[:, None]
    row, column = cell = divmod(int(gaps.argmax()), gaps.shape[1])
    if gaps[cell] >= 1e-4:
        yield (
            f"The widest gap is in the share of the partners of '{tables.observed.index[row]}' who are "
            f"'{tables.observed.columns[column]}': {percent(p_simulated[cell])}, "
            f"against {percent(p_observed[cell])} observed."
        )
    if (margins := max(np.abs((observed - simulated).sum(axis=axis)).sum() / 2 for axis in (0, 1))) > _NOTABLE:
        yield (
            f"The totals of the rows or columns alone differ by {percent(margins)}. A run takes only the preferences "
            "from the table, and its totals from the scenario's sizes and activity."
        )


def _figure(tables: _Tables) -> Drawn:
    figure, axes = style.panels(1, 2, size=matrices.SIZE)
    titled = {"Observed": tables.observed, "Simulated": tables.simulated}
    shares = {title: counts.div(counts.sum(axis=1), axis=0) for title, counts in titled.items()}
    top = max(each.max(axis=None) for each in shares.values())
    for (title, matrix), ax in zip(shares.items(), axes, strict=True):
        matrices.heatmap(matrix, title=title, scale="share of the row's partners", top=top, ax=ax)
    caption = f"The observed table of '{tables.layer.name}' beside the partnerships formed{tables.when}."
    by_age = " The observed classes of age are spread evenly over the scenario's bands." * bool(
        tables.layer.mixing.age_table
    )
    return Drawn(f"observed-{tables.position + 1}", caption + by_age, figure)
