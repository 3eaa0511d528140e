"""Read the columns of a partnership log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Bools, Floats
from pairmix.errors import InputError, suggest
from pairmix.tables import headers
from pairmix.tables.columns import Records, read_records
from pairmix.tables.grid import Grid, each, some
from pairmix.tables.labels import key, listed, plain, spellings
from pairmix.tables.names import words
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options
from pairmix.tables.sources import is_path, read_grid

_REQUIRED = ("first", "second", "start", "end")
_OPTIONAL = {"layer": "all", "first_group": "all", "second_group": "all", "reason": "unknown"}
_ORDER = ["layer", "first", "second", "first_group", "second_group", "start", "end", "reason"]
_FLAGS = ["start_censored", "end_censored"]
_TRUTHS = {"true": True, "t": True, "1": True, "yes": True, "false": False, "f": False, "0": False, "no": False}
_NEVER = re.compile(r"\+?inf(inity)?|open|ongoing", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_log_columns(
    source: Any, columns: Mapping[str, str] | Sequence[str] | str | None, options: Options, *, separate_ids: bool
) -> pd.DataFrame:
    """A row per partnership under pairmix's own column names, with an `end` of inf if it has none.

    `start_censored` and `end_censored` mark the times that are only when observation began or stopped.
    """
    if not is_path(source) and not isinstance(source, pd.DataFrame):
        raise InputError(f"A {type(source).__name__} is not a partnership log. Give a run's log, a path or a frame.")
    names = _names(columns)
    grid = headers.tidy(read_grid(source, replace(options, columns=(*names.values(), *_ORDER))))
    records = read_records(grid, list(names.values()))
    if columns is None:
        names = _own_names(records)
    places = {role: records.find(name) for role, name in names.items()}
    records.body.take(columns=list(places.values())).require_calculated()
    body = _complete_rows(records.body, [places[role] for role in _REQUIRED[:3]])
    log = pd.DataFrame(_times(body.take(columns=[places["start"], places["end"]])), columns=["start", "end"])
    for flag in _FLAGS:
        time = places[flag.removesuffix("_censored")]
        log[flag] = _flags(replace(records, body=body), places.get(flag), time, flag)
    log["first"], log["second"] = _ids(body.take(columns=[places["first"], places["second"]]), separate_ids)
    for role, default in _OPTIONAL.items():
        log[role] = body.cells[:, places[role]] if role in places else default
    for roles in (["layer"], ["first_group", "second_group"]):
        spelt = spellings(*(log[role].to_numpy() for role in roles), keep_apart=columns is None) | {"": "unknown"}
        log[roles] = log[roles].replace({label: name for label, name in spelt.items() if label != name})
    if "reason" not in places:
        log.loc[np.isinf(log["end"]) | log["end_censored"], "reason"] = "open"
    return log[_ORDER + _FLAGS]


def _names(columns: Mapping[str, str] | Sequence[str] | str | None) -> dict[str, str]:
    if columns is None:
        return dict(zip(_REQUIRED, _REQUIRED, strict=True))
    if not isinstance(columns, Mapping):
        if len(given := listed(columns)) != len(_REQUIRED):
            raise InputError(
                f"`columns` is {some(given)}. Give four names: the two partners' ids, the start and the end."
            )
        columns = dict(zip(_REQUIRED, given, strict=True))
    for role in columns:
        if role not in (known := _ORDER + _FLAGS):
            raise InputError(f"`columns` has the key '{role}', which is not a part of a log. {suggest(role, known)}")
    return dict(zip(_REQUIRED, _REQUIRED, strict=True)) | {role: str(name) for role, name in columns.items()}


def _own_names(records: Records) -> dict[str, str]:
    present = set(map(key, records.names))
    if not present.issuperset(_REQUIRED):
        raise records.body.error(
            f"the columns are {some(records.names, 12)}. Say which hold the two partners' ids, the start and the end, "
            "as in columns=['id1', 'id2', 'formed', 'ended']."
        )
    return {role: role for role in _ORDER if role in present}


def _complete_rows(body: Grid, needed: list[int]) -> Grid:
    lacking = body.take(columns=needed).absent.sum(axis=1) > 0
    if lacking.all():
        raise body.error("no row has both ids and a start. Check the columns.")
    return body.dropping(lacking, " for a missing id or start")


def _flags(records: Records, place: int | None, time: int, role: str) -> Bools:
    """Which rows' `time` is censored. Unless given, the flag is the column named after it, as terminus.censored is."""
    body, titles = records.body, [words(name) for name in records.names]
    usual = [[*titles[time], "censored"], *[["censored"], ["ongoing"]] * (role == "end_censored")]
    found = [titles.index(title) for title in usual if title in titles] if place is None else [place]
    if not found:
        return np.zeros(len(body), bool)
    name, truths = records.names[found[0]], each(lambda text: _TRUTHS.get(key(text)), body.cells[:, found[0]], object)
    for row in np.flatnonzero(pd.isna(truths))[:1]:
        raise body.error(f"'{name}' is '{body.cells[row, found[0]]}'. Write TRUE or FALSE, or 1 or 0.", row, found[0])
    flags = truths.astype(bool)
    if place is None and flags.any():
        meaning = "still open at their" if role == "end_censored" else "begun before their"
        body.warn(
            f"'{name}' marks {flags.sum():,} partnerships, which were read as {meaning} '{records.names[time]}'. "
            f"Name it in `columns` as '{role}' to confirm that."
        )
    return flags


def _times(grid: Grid) -> Floats:
    """The starts and ends, shape (rows, 2)."""
    cells = grid.cells.copy()
    cells[each(_NEVER.fullmatch, cells[:, 1], bool), 1] = ""
    grid = replace(grid, cells=cells)
    times = _years(grid) if _DATE.match(cells[0, 0]) else read_numbers(grid)
    for row in np.flatnonzero(times[:, 1] < times[:, 0])[:1]:
        raise grid.error(
            f"the end, {cells[row, 1]}, is before the start, {cells[row, 0]}. Leave an open partnership's end empty.",
            row,
            1,
        )
    return np.where(np.isnan(times), np.inf, times)


def _years(grid: Grid) -> Floats:
    dates = pd.to_datetime(grid.cells.ravel(), format="ISO8601", errors="coerce", utc=True)
    years = 1970 + ((dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=365.25)).to_numpy().reshape(-1, 2)
    for row, column in np.argwhere(np.isnan(years) & ~grid.absent)[:1]:
        raise grid.error(f"'{grid.cells[row, column]}' is not a date. Write it as 2024-01-31.", row, column)
    return years


def _ids(grid: Grid, separate: bool) -> np.ndarray:
    """The two partners' ids, shape (2, rows): whole numbers if all are, or else text."""
    ids = each(plain, grid.cells, object)
    if separate:
        return (np.array(["first ", "second "], object) + ids).T
    for row in np.flatnonzero(ids[:, 0] == ids[:, 1])[:1]:
        raise grid.error(
            f"{ids[row, 0]} is their own partner. If men and women are numbered apart, give separate_ids=True.", row
        )
    are_numbers = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in pd.unique(ids.ravel()))
    return (ids.astype(np.int64) if are_numbers else ids).T
