"""Episode splitting: people's time, cut into spells over which nothing about them changes."""

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, Ints


def spells_in_groups(events: pd.DataFrame) -> pd.DataFrame:
    """From a log's `people`: a row per stay in a group, with `person`, `group`, `start` and `end` (inf if open)."""
    events = events[~events["event"].isin(["stage", "trait"])].sort_values("time", kind="stable")
    spells = events[["person", "group"]].assign(
        start=events["time"], end=events.groupby("person")["time"].shift(-1, fill_value=np.inf)
    )
    return spells[~events["event"].isin(["exit", "aids"])].reset_index(drop=True)


def group_at(events: pd.DataFrame, people: pd.Series, times: pd.Series) -> pd.Series:
    """The group that each of `people` was in at the matching time, by a log's `people` events."""
    asked = pd.DataFrame({"person": people, "time": times}).sort_values("time", kind="stable")
    known = events[["person", "time", "group"]].sort_values("time", kind="stable")
    return pd.merge_asof(asked, known, on="time", by="person")["group"].set_axis(asked.index).reindex(people.index)


def overlapping(rows: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """The rows in force at some time from `start` to `end`. A row is over at its own end, unless it has no length."""
    return rows[(rows["start"] <= end) & ((rows["end"] > start) | (rows["start"] >= start))]


def in_force(rows: pd.DataFrame, times: Floats) -> Ints:
    """How many rows are in force at each time."""
    begun, ended = (np.searchsorted(np.sort(rows[side]), times, side="right") for side in ("start", "end"))
    return begun - ended


def time_within(rows: pd.DataFrame, start: float, end: float) -> pd.Series:
    """How long each row is in force between `start` and `end`."""
    return rows["end"].clip(start, end) - rows["start"].clip(start, end)


def ends(partnerships: pd.DataFrame) -> pd.DataFrame:
    """Each partnership twice, as each partner has it: `person`, `partner`, `group`, `start`, `end`."""
    views = [
        partnerships.rename(columns={own: "person", other: "partner", f"{own}_group": "group"})
        for own, other in (("first", "second"), ("second", "first"))
    ]
    return pd.concat([view[["person", "partner", "group", "start", "end"]] for view in views], ignore_index=True)


def spells_by_partners(people: pd.DataFrame, partnerships: pd.DataFrame) -> pd.DataFrame:
    """`people`'s spells, cut wherever a person's number of current `partners` changes."""
    held = ends(partnerships[partnerships["end"] > partnerships["start"]])
    held = held[held["person"].isin(people["person"])]
    groups = pd.Categorical(people["group"])
    # Running sums of these steps give the partners held, and the group's code plus 1 (0 for someone who has left).
    steps = pd.concat(
        pd.DataFrame(
            {"person": rows["person"], "start": rows[side], "partners": sign * partners, "group": sign * group}
        )
        for rows, partners, group in ((people, 0, groups.codes.astype(int) + 1), (held, 1, 0))
        for side, sign in (("start", 1), ("end", -1))
    )
    states = steps.groupby(["person", "start"]).sum().groupby("person").cumsum().reset_index()
    states["end"] = states.groupby("person")["start"].shift(-1, fill_value=np.inf)
    states = states[states["group"] > 0]
    return states.assign(group=groups.categories[states["group"] - 1])
