"""What a run records, whether of individuals or of equations, and its views as tidy frames."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, Ints, ratio
from pairmix.demand import holds_any, meeting_changes, wanted_activity, window_means
from pairmix.errors import InputError, suggest
from pairmix.model import Layer
from pairmix.outcomes import classifications, outcomes_frame
from pairmix.scenario import Scenario
from pairmix.statistics import correlation
from pairmix.storage import Results, package_versions, result_folder

By = Literal["group", "experience", "age"]

CLASS = ["group", "band", "experience"]
FORMED_KEYS = ["layer", "window", *(f"{side}_{part}" for side in ("row", "column") for part in CLASS)]
AVAILABLE_KEYS = ["layer", "window", *CLASS]
IN_PROGRESS_KEYS = ["layer", "record", "row_group", "column_group"]

_PART: dict[str, str] = {"group": "group", "experience": "experience", "age": "band"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recording:
    """The record of a set of replicates, or of one solution of equations. Use its methods.

    As with a study, `summary` has its main figures and `save` writes a result folder. `compare.findings` puts it into
    words, and the figures of a study, such as `compare.plot_trajectories`, take it as it is.

    The fields are the raw form. Their keys are integer positions, and cells that are 0 may be
    missing. `band` is a position among `age_edges`, and 0 without age. `experience` is 0 in a
    layer whose rules do not read it.
    Each partnership is counted once: with two sexes the man is the row, and with one sex either
    partner is. The frames and `gap_moments` are sums over the replicates.
    """

    scenario: Scenario
    source: str
    times: Floats  # (T,) the record times reached, on the calendar
    ledger: Floats  # (replicates, T, ...) as `pairmix.outcomes` lays it out
    counts: dict[str, np.ndarray]  # people, paired, infected, infections, aids: (replicates, T, G, B)
    by_stage: np.ndarray  # (replicates, T, G, S)
    formed: pd.DataFrame  # FORMED_KEYS, formed
    available: pd.DataFrame  # AVAILABLE_KEYS, person_time: weighted by while_paired and stage activity
    in_progress: pd.DataFrame  # IN_PROGRESS_KEYS, pairs
    gap_moments: Floats  # (T - 1, layers, 3) new partnerships' number, sum of age gaps, sum of squares
    age_edges: Floats | None  # of `formed` and `available`: those of `age.bands`, and perhaps more between them

    def __repr__(self) -> str:
        return f"<{type(self).__name__} '{self.source}' of {self.scenario.title!r}, {len(self.times)} times>"

    @property
    def replicates(self) -> int:
        """How many replicates were run; 1 for equations."""
        return len(self.by_stage)

    @property
    def elapsed(self) -> Floats:
        """The record times since `run.start`, which is how the model's epochs count."""
        return self.scenario.run.elapsed[: len(self.times)]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `pairmix simulate --json` or `pairmix solve --json` prints, but for the warnings.

        Under `sources` is the final prevalence, as a share of all people. Replicates add how often the infection died
        out. A solution adds R0, the growth rate per unit time and the endemic state, which can take a while.
        """
        return {"title": self.scenario.title} | self._own_summary() | {"sources": [self._final_figures()]}

    def results(self) -> Results:
        """The summary and every view as a table, as `pairmix.load_results` gives them from a saved folder."""
        return Results(
            command="simulate" if self.source == "abm" else "solve",
            scenario=self.scenario,
            seed=self.summary.get("seed"),
            versions=package_versions(),
            summary=self.summary,
            tables=recorded_tables([self]),
        )

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the tables and the summary. Earlier results are replaced only with `force`.

        `compare.report(folder)` then adds the figures and report.html.
        """
        results = self.results()
        with result_folder(folder, results.command, force=force) as staging:
            results.write(staging)

    def outcomes(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """A row per replicate, window (`start`, `end`) and group. `by` adds "age", "strain" or a trait, or several.

        `person_time`, `susceptible_time`, `infections`, `deaths`, `tests` and `diagnoses` are sums over the window, and
        `incidence` is per unit of susceptible time. `prevalence` is `infected` over `people`, at its end. By strain,
        the two times, `tests` and `people` are still everyone's.
        """
        frame = outcomes_frame(self.ledger, self.scenario.model, self.times, by or ())
        frame.insert(0, "source", self.source)
        return frame.assign(replicate=self._replicate_numbers()[frame["replicate"].to_numpy()])

    def trajectories(self) -> pd.DataFrame:
        """A row per replicate, time and group: people, paired, infected, infections so far, aids."""
        return self._tidy({name: values.sum(axis=3) for name, values in self._reported().items()})

    def ages(self) -> pd.DataFrame:
        """The trajectories by age `band`. Infections count in the band where they happened."""
        return self._tidy(self._reported(), band=self._labels("age"))

    def stages(self) -> pd.DataFrame:
        """A row per replicate, time, group and infection `stage`, with its number of `people`."""
        return self._tidy({"people": self.by_stage}, stage=self.scenario.model.infection.stages)

    def mixing(self, layer: str | None = None, by: By | None = None) -> pd.DataFrame:
        """Partnerships `formed` in each window by the partners' classes, summed over replicates.

        Men are rows. Where `sexes` is 1 the table counts ends, so it is symmetric and a partnership
        within a class adds 2. Tables by group and age have every cell, and those by experience
        only the cells that are not 0. `changed` marks a window inside which a change alters the
        layer's meetings. The default is every layer and every classification.
        """
        tables = [
            self._mixing(index, kind)
            for index in self._layer_indices(layer)
            for kind in self._classifications(index, by)
        ]
        columns = ["layer", "by", "start", "end", "row", "column", "formed", "sexes", "changed"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    def pairs(self) -> pd.DataFrame:
        """Partnerships in progress at each record time by group, laid out and summed as `mixing` is."""
        tables = []
        for index, layer in enumerate(self.scenario.model.layers):
            if layer.lasting:
                cells = self.in_progress[self.in_progress["layer"] == index]
                table = self._table(cells, layer, "group", "record", len(self.times), "pairs")
                tables.append(table.assign(time=self.times[table["record"]]))
        columns = ["layer", "time", "row", "column", "pairs", "sexes"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    def activity(self) -> pd.DataFrame:
        """By layer, window and group: new partners per unit of available time, `wanted` and `realised`.

        `available` (person-time) and `partners` are sums over replicates. `wanted` is the scenario's
        `activity` times `activity_by_age`, averaged over the window and over the ages of those
        available. It is before saturation.
        """
        shape = (len(self.scenario.model.layers), len(self.times) - 1, len(self.scenario.groups))
        by_age = np.zeros((*shape, 1 if self.age_edges is None else len(self.age_edges) - 1))
        spans, formed, partners = self.available, self.formed, np.zeros(shape)
        np.add.at(by_age, (spans["layer"], spans["window"], spans["group"], spans["band"]), spans["person_time"])
        for side in ("row_group", "column_group"):
            np.add.at(partners, (formed["layer"], formed["window"], formed[side]), formed["formed"])
        available = by_age.sum(axis=3)
        weights = ratio(by_age, available[..., None], otherwise=1 / by_age.shape[3])
        wanted = [(self.wanted(index) * weights[index]).sum(axis=2) for index in range(shape[0])]
        layer, window, group = np.indices(shape).reshape(3, -1)
        return self._by_window(layer, window).assign(
            group=np.array(self.scenario.groups, object)[group],
            available=available.ravel(),
            partners=partners.ravel(),
            wanted=np.ravel(wanted),
            realised=ratio(partners, available).ravel(),
        )

    def wanted(self, layer: int) -> Floats:
        """The raw form of `wanted` for the layer at this position: by window, group and `age_edges`."""
        by_epoch = np.array([wanted_activity(epoch, layer, self.age_edges) for epoch in self.scenario.epochs])
        return window_means(self.scenario, self.elapsed, by_epoch)

    def bands_of(self, raw: pd.Series) -> Ints:
        """The positions among `age.bands` of a raw frame's `band`."""
        if self.age_edges is None or (age := self.scenario.model.age) is None:
            return raw.to_numpy()
        return np.searchsorted(age.bands, self.age_edges[raw], side="right") - 1

    def age_gaps(self) -> pd.DataFrame:
        """The `mean` and `sd` of the age gap at formation, by layer, for windows with partnerships."""
        self._labels("age")
        layer, window = np.nonzero(self.gap_moments[..., 0].T > 0)
        formed, total, squares = self.gap_moments[window, layer].T
        spread = np.sqrt(np.maximum(squares / formed - (total / formed) ** 2, 0))
        return self._by_window(layer, window).assign(formed=formed, mean=total / formed, sd=spread)

    def experience_correlation(self, layer: str | None = None) -> float | None:
        """Figure 1's r: Pearson's correlation of new partners' experience, over all replicates.

        The default is the first layer whose rules read experience. None if there is no such
        layer, or if experience never varied.
        """
        index = self._experience_layer(layer)
        if index is None:
            return None
        cells = self.formed[self.formed["layer"] == index]
        return correlation(
            *(cells[name].to_numpy(float) for name in ("row_experience", "column_experience", "formed")),
            symmetric=self.scenario.model.layers[index].one_sex,
        )

    def _own_summary(self) -> dict[str, Any]:
        return {}

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _final_figures(self) -> dict[str, Any]:
        """Final prevalence, which a curve that ended early lacks, and Figure 1's r. Each has its standard error."""
        infected, people = (self.counts[name][:, -1].sum(axis=(1, 2)) for name in ("infected", "people"))
        (share, error), is_whole = share_of_people(infected, people), len(self.times) > self.scenario.run.windows
        return {
            "source": self.source,
            "prevalence": float(share) if is_whole else None,
            "prevalence_se": float(error) if is_whole and self.replicates > 1 else None,
            "experience_correlation": self.experience_correlation(),
            "experience_correlation_se": None,
        }

    def _experience_layer(self, layer: str | None) -> int | None:
        return next((i for i in self._layer_indices(layer) if self.scenario.reads_experience(i)), None)

    def _reported(self) -> dict[str, np.ndarray]:
        has_aids = any(epoch.infection.has_aids for epoch in self.scenario.epochs)
        names = ["people", "paired", "infected", "infections", *(["aids"] if has_aids else [])]
        return {name: self.counts[name] for name in names}

    def _replicate_numbers(self) -> pd.api.extensions.ExtensionArray:
        return pd.array([None], dtype="Int64")

    def _tidy(self, values: dict[str, np.ndarray], **last_axis: tuple[str | int, ...]) -> pd.DataFrame:
        positions = np.indices(values["people"].shape, dtype=np.int32).reshape(values["people"].ndim, -1)
        columns = {
            "source": self.source,
            "replicate": self._replicate_numbers()[positions[0]],
            "time": self.times[positions[1]],
            "group": np.array(self.scenario.groups, object)[positions[2]],
        }
        columns |= {name: np.array(labels, object)[positions[3]] for name, labels in last_axis.items()}
        return pd.DataFrame(columns | {name: array.ravel() for name, array in values.items()})

    def _by_window(self, layer: np.ndarray, window: np.ndarray) -> pd.DataFrame:
        names = np.array(self.scenario.layers, object)
        return pd.DataFrame({"layer": names[layer], "start": self.times[window], "end": self.times[window + 1]})

    def _layer_indices(self, layer: str | None) -> list[int]:
        names = self.scenario.layers
        if layer is not None and layer not in names:
            raise InputError(f"The scenario has no layer '{layer}'. {suggest(layer, names)}")
        return [index for index, name in enumerate(names) if layer in (None, name)]

    def _classifications(self, layer: int, by: str | None) -> list[str]:
        recorded = ["group"]
        recorded += ["experience"] if self.scenario.reads_experience(layer) else []
        recorded += ["age"] if self.scenario.model.age else []
        if by is not None and by not in _PART:
            raise InputError(f"Mixing is not recorded by '{by}'. {suggest(by, _PART)}")
        return [kind for kind in recorded if by in (None, kind)]

    def _labels(self, by: str) -> tuple[str, ...]:
        if by == "group":
            return self.scenario.groups
        if self.scenario.model.age is None:
            raise InputError("The scenario has no [age] table, so nothing is recorded by age.")
        return self.scenario.model.age.band_names

    def _mixing(self, index: int, by: str) -> pd.DataFrame:
        cells = self.formed[self.formed["layer"] == index]
        cells = cells.assign(row_band=self.bands_of(cells["row_band"]), column_band=self.bands_of(cells["column_band"]))
        table = self._table(cells, self.scenario.model.layers[index], by, "window", len(self.times) - 1, "formed")
        window, changed = table["window"], holds_any(self.elapsed, meeting_changes(self.scenario, index))
        return table.assign(by=by, start=self.times[window], end=self.times[window + 1], changed=changed[window])

    def _table(self, cells: pd.DataFrame, layer: Layer, by: str, when: str, steps: int, value: str) -> pd.DataFrame:
        """Sum raw cells into a labelled table for each of `steps` windows or record times."""
        sides = {f"row_{_PART[by]}": "row", f"column_{_PART[by]}": "column"}
        cells = cells[[when, *sides, value]].rename(columns=sides)
        if layer.one_sex:
            cells = pd.concat([cells, cells.rename(columns={"row": "column", "column": "row"})])
        sums = cells.groupby([when, "row", "column"])[value].sum()
        if by == "experience":
            table = sums.reset_index().astype({"row": str, "column": str})
        else:
            labels = np.array(self._labels(by), object)
            rows = columns = np.arange(len(labels))
            if by == "group" and not layer.one_sex:
                male = np.asarray(self.scenario.model.groups.male)
                rows, columns = rows[male], columns[~male]
            every = pd.MultiIndex.from_product([range(steps), rows, columns], names=sums.index.names)
            table = sums.reindex(every, fill_value=0).reset_index()
            table = table.assign(row=labels[table["row"]], column=labels[table["column"]])
        return table.assign(layer=layer.name, sexes=1 if layer.one_sex else 2)


def mean_activity(activity: pd.DataFrame) -> pd.DataFrame:
    """`Recording.activity` over the whole run: `wanted` and `realised` for each layer and group."""
    weighted = activity.assign(wanted=activity["wanted"] * activity["available"], realised=activity["partners"])
    sums = weighted.groupby(["layer", "group"], sort=False)[["available", "wanted", "realised"]].sum()
    rates = {name: ratio(sums[name], sums["available"]) for name in ("wanted", "realised")}
    return pd.DataFrame(rates, index=sums.index)[sums["available"] > 0].reset_index()


def share_of_people(part: np.ndarray, people: np.ndarray) -> tuple[Floats, Floats]:
    """The ratio of the replicates' means (first axis), and its standard error: NaN for one replicate.

    A ratio of means is what the equations follow, and it stays defined while any replicate has people.
    """
    mean_people, replicates = people.mean(axis=0), len(people)
    share = ratio(part.mean(axis=0), mean_people)
    if replicates < 2:
        return share, np.full_like(share, np.nan)
    return share, ratio((part - share * people).std(axis=0, ddof=1) / np.sqrt(replicates), mean_people)


def recorded_tables(recordings: Sequence[Recording]) -> dict[str, pd.DataFrame]:
    """What every source has, stacked; what only some have; and the first source's mixing."""
    first = recordings[0]
    views: dict[str, Callable[[Recording], pd.DataFrame]] = {
        "trajectories": lambda each: each.trajectories(),
        "activity": lambda each: each.activity().assign(source=each.source),
    }
    if first.scenario.model.age:
        views["ages"] = lambda each: each.ages()
        views["age_gaps"] = lambda each: each.age_gaps().assign(source=each.source)
    if len(first.scenario.model.infection.stages) > 2:
        views["stages"] = lambda each: each.stages()
    tables = {name: pd.concat(map(view, recordings), ignore_index=True) for name, view in views.items()}
    for each in recordings:
        tables |= each._own_tables()
    return tables | outcome_tables(recordings) | {"mixing": first.mixing(), "pairs": first.pairs()}


def outcome_tables(recordings: Sequence[Recording]) -> dict[str, pd.DataFrame]:
    """Every source's outcomes by group, and split further in each way that the scenario has."""

    def stacked(by: str | None) -> pd.DataFrame:
        return pd.concat([recording.outcomes(by) for recording in recordings], ignore_index=True)

    model = recordings[0].scenario.model
    tables = {"outcomes": stacked(None)}
    tables |= {f"outcomes_by_{by}": stacked(by) for by in classifications(model) if by not in model.traits.names}
    if by_trait := [stacked(name).rename(columns={name: "level"}) for name in model.traits.names]:
        for name, frame in zip(model.traits.names, by_trait, strict=True):
            frame.insert(frame.columns.get_loc("level"), "trait", name)
        tables["outcomes_by_trait"] = pd.concat(by_trait, ignore_index=True)
    return tables
