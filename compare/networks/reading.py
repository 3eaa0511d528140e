"""Read a log of partnerships: a run's own, or one from elsewhere."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from compare.networks import spells
from compare.networks.network import Network
from pairmix.errors import InputError, PairmixWarning
from pairmix.logs import EventLog
from pairmix.tables.options import Options
from pairmix.tables.partnerships import read_log_columns


def read_partnerships(
    source: Any,
    *,
    columns: Mapping[str, str] | Sequence[str] | str | None = None,
    start: float | None = None,
    end: float | None = None,
    people: int | Mapping[str, int] | None = None,
    separate_ids: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Network:
    """The network in a run's log, or in a file or frame with a row for each partnership.

    Args:
        source: A run's `EventLog`, a path in any format of `read_table`, or a frame.
        columns: The names of the `first` and `second` partners' ids, the `start` and the `end`, in that
            order or as a mapping. A mapping may add `layer`, `first_group`, `second_group` and `reason`,
            and `start_censored` and `end_censored`: flags such as EpiModel's, which are found by name otherwise.
            An end that is empty or infinite marks an open partnership. Dates are read as years.
        start, end: The span that was observed. For a run the default is from `run.start` to its end, which
            leaves out the burn-in. Otherwise it is the first and last times in the log.
        people: The population's size, or each group's, so that those who had no partner are counted.
        separate_ids: The two columns of ids are numbered apart, so man 1 is not woman 1.
        sheet, encoding, decimal: As for `read_table`.
    """
    if isinstance(source, EventLog):
        if columns or people or separate_ids:
            raise InputError("A run's log knows its own columns and people. Give only `start` and `end`.")
        whole, first = _of_run(source), source.scenario.run.start if start is None else start
        return whole.between(first, whole.end if end is None else end)
    options = Options.of(sheet=sheet, encoding=encoding, decimal=decimal)
    log = read_log_columns(source, columns, options, separate_ids=separate_ids)
    times = log[["start", "end"]].to_numpy().ravel()
    start = times.min() if start is None else start
    end = times[np.isfinite(times)].max() if end is None else end
    log = _uncensored(log, start, end)
    whole = Network(log, _everyone(log, people), -np.inf, np.inf, tuple(log["layer"].unique()))
    return whole.between(start, end)


def _uncensored(log: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """The log with its flags applied: a censored end is open, and a censored start lies just before its time."""
    begun, lasting = log.pop("start_censored"), log.pop("end_censored")
    if unseen := ((begun & (log["start"] > start)) | (lasting & (log["end"] < end))).sum():
        warnings.warn(
            f"{unseen:,} partnerships are censored inside the span from {start:g} to {end:g}. Those that are open are "
            "taken to last to its end, and the others to begin at their first time. Narrow `start` and `end`.",
            PairmixWarning,
            stacklevel=3,
        )
    return log.assign(
        start=log["start"].mask(begun, np.nextafter(log["start"], -np.inf)), end=log["end"].mask(lasting, np.inf)
    )


def _of_run(log: EventLog) -> Network:
    """A run's network. Its log has the partners' groups at a partnership's end, and mixing is about its start."""
    rows = log.partnerships
    groups = {f"{side}_group": spells.group_at(log.people, rows[side], rows["start"]) for side in ("first", "second")}
    return Network(rows.assign(**groups), spells.spells_in_groups(log.people), log.start, log.end, log.scenario.layers)


def _everyone(partnerships: pd.DataFrame, sizes: int | Mapping[str, int] | None) -> pd.DataFrame:
    """The people of a log that records only partnerships. All are taken to be present throughout."""
    seen = spells.ends(partnerships).sort_values("start", kind="stable")[["person", "group", "start"]]
    stays = seen[seen["group"] != seen.groupby("person")["group"].shift()]
    stays = stays.assign(start=stays["start"].where(stays["person"].duplicated(), -np.inf))
    stays = stays.assign(end=stays.groupby("person")["start"].shift(-1, fill_value=np.inf))
    if sizes is None:
        return stays
    known = stays.groupby("person")["group"].last().value_counts()
    if not isinstance(sizes, Mapping):
        if len(known) > 1:
            raise InputError(f"The log has the groups {', '.join(known.index)}. Give `people` as each group's size.")
        sizes = {known.index[0]: sizes}
    for group, count in known.items():
        if sizes.get(group, 0) < count:
            raise InputError(f"The log has {count:,} people in '{group}', more than `people` gives it. Raise that.")
    groups = np.repeat(list(sizes), [int(size) - known.get(group, 0) for group, size in sizes.items()])
    numbers = np.arange(1, len(groups) + 1)
    ids = stays["person"].max() + numbers if stays["person"].dtype.kind == "i" else [f"unlisted {n}" for n in numbers]
    unlisted = pd.DataFrame({"person": ids, "group": groups, "start": -np.inf, "end": np.inf})
    return pd.concat([stays, unlisted], ignore_index=True) if len(unlisted) else stays
