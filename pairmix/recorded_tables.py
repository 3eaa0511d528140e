"""Recordings as the tables of a result folder."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from pairmix.outcomes import classifications

if TYPE_CHECKING:
    from pairmix.recording import Recording


def recorded_tables(recordings: Sequence["Recording"]) -> dict[str, pd.DataFrame]:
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


def outcome_tables(recordings: Sequence["Recording"]) -> dict[str, pd.DataFrame]:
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
