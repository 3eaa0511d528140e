"""The replicates' outcomes, put together."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.age_classes import recorded_edges
from pairmix.arrays import Bools, Floats, Ints
from pairmix.errors import InputError, PairmixWarning, RunError
from pairmix.limits import MEMORY_VARIABLE
from pairmix.logs import EventLog, log_folder, read_log_frames
from pairmix.outbreaks import fates_of
from pairmix.outcomes import INFECTIONS
from pairmix.recording import AVAILABLE_KEYS, FORMED_KEYS, IN_PROGRESS_KEYS, Recording, share_of_people
from pairmix.scenario import Scenario
from pairmix.scenario.schedule import BASELINE
from pairmix.statistics import correlation

_KEPT = {"totals", "in_progress", "formed", "log"}  # for the views by replicate
Outcome = dict[str, np.ndarray]  # the engine is imported late, so that naming `Runs` needs no numba


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Runs(Recording):
    """A scenario's replicates. Besides the views of any recording, it has those that only individuals give.

    `summary` has the main figures, `save` writes a result folder, and `compare.plot_trajectories` draws it.
    """

    seed: int
    events: Ints  # (replicates,) events that changed something, burn-in included
    has_fine_ages: bool  # whether `age_edges` has those of the classes that phi is fitted by
    _outcomes: list[Outcome]
    _log: bool | Path

    @property
    def is_complete(self) -> bool:
        """False if a growing population reached the memory limit, so that the records end early."""
        return len(self.times) > self.scenario.run.windows

    def turnover(self) -> pd.DataFrame:
        """By replicate, layer and window: partnerships `formed`, `ended`, and `in_progress` at its end.

        `unmet` counts the meetings that `female_choice` asked of a group that had run out.
        """
        totals = np.array([outcome["totals"][: len(self.times)] for outcome in self._outcomes])
        in_progress = np.zeros(totals.shape, int)
        for counts, outcome in zip(in_progress, self._outcomes, strict=True):
            cells = _until(outcome["in_progress"], len(self.times))
            np.add.at(
                counts, (cells["when"], cells["key"] // len(self.scenario.groups) ** 2), cells["value"].astype(int)
            )
        replicate, window, layer = np.indices(totals[:, 1:].shape).reshape(3, -1)
        frame = self._by_window(layer, window).assign(
            **{name: totals[name][:, 1:].ravel() for name in ("formed", "ended", "unmet")},
            in_progress=in_progress[:, 1:].ravel(),
        )
        frame.insert(0, "replicate", replicate)
        return frame

    def outbreaks(self) -> pd.DataFrame:
        """A row per replicate: its `final_size`, which leaves out seeds and imports, and what became of it.

        `died_out` is true if the infection ended before it took off, and `persists` if anyone has it at the end.
        """
        fates, final_size = self._fates(), self.counts["infections"][:, -1].sum(axis=(1, 2))
        columns = {"replicate": range(self.replicates), "final_size": final_size}
        return pd.DataFrame(columns | {"died_out": fates["never_took_off"], "persists": fates["persists"]})

    def experience_correlations(self, layer: str | None = None) -> Floats:
        """Figure 1's r in each replicate where it is defined."""
        index = self._experience_layer(layer)
        if index is None:
            return np.zeros(0)
        one_sex, values = self.scenario.model.layers[index].one_sex, []
        for outcome in self._outcomes:
            cells = _until(outcome["formed"], len(self.times) - 1)
            layers, _, _, first, _, _, second = _decode_formed(cells["key"], len(self.scenario.groups), self.age_edges)
            weight = cells["value"] * (layers == index)
            values.append(correlation(first.astype(float), second.astype(float), weight, symmetric=one_sex))
        return np.array([value for value in values if value is not None])

    def log(self, replicate: int = 0) -> EventLog:
        """One replicate's log, if `simulate` was asked for one."""
        if not self._log:
            raise InputError("These runs kept no log. Simulate again with log=True, or with a folder for it.")
        if not 0 <= replicate < self.replicates:
            raise InputError(f"There is no replicate {replicate}. Choose from 0 to {self.replicates - 1}.")
        if isinstance(self._log, Path):
            frames = read_log_frames(log_folder(self._log, replicate), self.scenario)
        else:
            from abm.replicate.log_files import log_frames

            frames = log_frames(self._outcomes[replicate]["log"], self.scenario)
        return EventLog(self.scenario, self.scenario.run.earliest, float(self.times[-1]), **frames)

    def _fates(self) -> dict[str, Bools]:
        people, infected, infections = (self.counts[name].sum(axis=3) for name in ("people", "infected", "infections"))
        return fates_of(people, infected, infections, self.scenario)

    def _own_summary(self) -> dict[str, Any]:
        """Extinction means that nobody is infected at the last record."""
        infected, people = (self.counts[name][:, -1].sum(axis=(1, 2)) for name in ("infected", "people"))
        persists = infected > 0
        unmet = sum(int(outcome["totals"]["unmet"][1 : len(self.times)].sum()) for outcome in self._outcomes)
        if unmet:
            message = f"`female_choice` asked for {unmet:,} meetings from groups that had run out. They did not happen."
            warnings.warn(message, PairmixWarning, stacklevel=4)
        extinction = {
            "share": 1 - persists.mean(),
            "prevalence_of_all": float(share_of_people(infected, people)[0]),
            "prevalence_of_survivors": float(share_of_people(infected[persists], people[persists])[0])
            if persists.any()
            else None,
        }
        is_seeded = self.counts["infected"].any() or self.scenario.imports
        return {
            "seed": self.seed,
            "replicates": self.replicates,
            "events": int(self.events.sum()),
            "complete": self.is_complete,
            "unmet_meetings": unmet,
            "extinction": extinction if is_seeded else None,
            "outbreaks": {fate: int(which.sum()) for fate, which in self._fates().items()} if is_seeded else None,
        }

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        if not self.scenario.has_infection:
            return {}
        outbreaks = self.outbreaks()
        return {"outbreaks": outbreaks.assign(arm=BASELINE)[["arm", *outbreaks]]}

    def _final_figures(self) -> dict[str, Any]:
        each = self.experience_correlations()
        error = each.std(ddof=1) / np.sqrt(len(each)) if len(each) > 1 else None
        return super()._final_figures() | {"experience_correlation_se": error}

    def _replicate_numbers(self) -> pd.api.extensions.ExtensionArray:
        return pd.array(range(self.replicates), dtype="Int64")


def assemble(
    scenario: Scenario, seed: int, outcomes: list[Outcome], *, log: bool | Path, fine_ages: bool = False
) -> Runs:
    """Sums run in the order of the replicates, so that not even rounding depends on the workers."""
    times = _times_reached(scenario, outcomes)
    census, ledger, totals = (
        np.array([outcome[name][: len(times)] for outcome in outcomes]) for name in ("census", "ledger", "totals")
    )
    census = census.transpose(0, 1, 3, 2, 4, 5)  # replicate, time, group, band, stage, status
    edges = recorded_edges(scenario, for_rules=fine_ages)
    if edges is not None and (age := scenario.model.age):
        census = np.add.reduceat(census, np.searchsorted(edges, age.bands[:-1]), axis=3)
    living, window_totals = census[..., :-1, :], totals[:, 1:]
    counts = {
        "people": living.sum(axis=(4, 5)),
        "paired": living[..., 1:].sum(axis=(4, 5)),
        "infected": living[..., scenario.model.infection.infected, :].sum(axis=(4, 5)),
        "infections": ledger[:, :, INFECTIONS].sum(axis=(4, 5)).cumsum(axis=1).swapaxes(2, 3).astype(np.int64),
        "aids": census[..., -1, :].sum(axis=4),
    }
    counts |= {"held": np.array([outcome["held"] for outcome in outcomes])} if "held" in outcomes[0] else {}
    return Runs(
        scenario=scenario,
        source="abm",
        times=times,
        counts=counts,
        ledger=ledger,
        by_stage=living.sum(axis=(3, 5)),
        gap_moments=np.stack([window_totals[name].sum(axis=0) for name in ("formed", "gaps", "squared_gaps")], axis=-1),
        **_class_tables(scenario, edges, outcomes, len(times)),
        age_edges=edges,
        has_fine_ages=fine_ages,
        seed=seed,
        events=np.concatenate([outcome["events"] for outcome in outcomes]),
        _outcomes=[{name: outcome[name] for name in outcome.keys() & _KEPT} for outcome in outcomes],
        _log=log,
    )


def _times_reached(scenario: Scenario, outcomes: list[Outcome]) -> Floats:
    times = scenario.run.times[: min(len(outcome["census"]) for outcome in outcomes)]
    if len(times) <= scenario.run.windows:
        remedy = f"Shorten the run, start with fewer people, use fewer workers, or raise {MEMORY_VARIABLE}."
        if len(times) == 0:
            raise RunError(f"The population outgrew the memory limit during the burn-in. {remedy}")
        message = f"The population outgrew the memory limit, so the records end at time {times[-1]:g}. {remedy}"
        warnings.warn(message, PairmixWarning, stacklevel=2)
    return times


def _class_tables(
    scenario: Scenario, edges: Floats | None, outcomes: list[Outcome], records: int
) -> dict[str, pd.DataFrame]:
    groups, layers = len(scenario.groups), len(scenario.layers)
    formed = _pooled(outcomes, "formed", records - 1)
    layer, *classes = _decode_formed(formed["key"], groups, edges)
    formed_keys = [layer, formed["when"], *classes]

    available = _pooled(outcomes, "available", records - 1)
    person_class, layer = np.divmod(available["key"], max(layers, 1))
    group, band, experience = _decode_class(person_class, groups, edges)
    reads_experience = np.array([scenario.reads_experience(index) for index in range(layers)], int)
    available_keys = [layer, available["when"], group, band, experience * reads_experience[layer]]

    pairs = _pooled(outcomes, "in_progress", records)
    pair_keys = [pairs["key"] // groups**2, pairs["when"], pairs["key"] // groups % groups, pairs["key"] % groups]
    return {
        "formed": _frame(FORMED_KEYS, formed_keys, "formed", formed["value"].astype(int)),
        "available": _frame(AVAILABLE_KEYS, available_keys, "person_time", available["value"]),
        "in_progress": _frame(IN_PROGRESS_KEYS, pair_keys, "pairs", pairs["value"].astype(int)),
    }


def _until(cells: np.ndarray, end: int) -> np.ndarray:
    return cells[cells["when"] < end]


def _pooled(outcomes: list[Outcome], name: str, end: int) -> dict[str, np.ndarray]:
    from abm.replicate.recorder import joined

    cells = _until(joined([outcome[name] for outcome in outcomes]), end)
    (when, key), value = _summed([cells["when"], cells["key"]], cells["value"])
    return {"when": when, "key": key, "value": value}


def _summed(keys: list[np.ndarray], values: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The distinct rows of `keys` in order, with the sum of the values at each."""
    order = np.lexsort(keys[::-1])
    keys = [key[order] for key in keys]
    firsts = np.flatnonzero(np.any([np.diff(key, prepend=-1) for key in keys], axis=0))
    return [key[firsts] for key in keys], np.add.reduceat(values[order], firsts)


def _frame(names: list[str], keys: list[np.ndarray], value: str, values: np.ndarray) -> pd.DataFrame:
    keys, sums = _summed(keys, values)
    return pd.DataFrame(dict(zip(names, keys, strict=True)) | {value: sums})


def _decode_class(code: np.ndarray, groups: int, edges: Floats | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group, band and experience."""
    cohort, group = np.divmod(code, groups)
    experience, band = np.divmod(cohort, 1 if edges is None else len(edges) - 1)
    return group, band, experience


def _decode_formed(key: np.ndarray, groups: int, edges: Floats | None) -> tuple[np.ndarray, ...]:
    """The layer, then each partner's group, band and experience."""
    from abm.engine.recording import CLASS_BITS

    rest, second = np.divmod(key, 1 << CLASS_BITS)
    layer, first = np.divmod(rest, 1 << CLASS_BITS)
    return layer, *_decode_class(first, groups, edges), *_decode_class(second, groups, edges)
