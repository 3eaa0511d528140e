"""Read the columns of a partnership log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pairmix.arrays import Floats
from pairmix.errors import InputError, suggest
from pairmix.tables import headers
from pairmix.tables.columns import Records, read_records
from pairmix.tables.grid import Grid, each, some
from pairmix.tables.labels import key, spellings
from pairmix.tables.numbers import read_numbers
from pairmix.tables.options import Options, listed
from pairmix.tables.sources import is_path, read_grid

_REQUIRED = ("first", "second", "start", "end")
_OPTIONAL = {"layer": "all", "first_group": "all", "second_group": "all", "reason": "unknown"}
_ORDER = ["layer", "first", "second", "first_group", "second_group", "start", "end", "reason"]
_NEVER = re.compile(r"\+?inf(inity)?|open|ongoing", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_log_columns(
    source: Any, columns: Mapping[str, str] | Sequence[str] | str | None, *, separate_ids: bool, **reading: Any
) -> pd.DataFrame:
    """A row per partnership under pairmix's own column names, with an `end` of inf while it is open."""
    if not is_path(source) and not isinstance(source, pd.DataFrame):
        raise InputError(f"A {type(source).__name__} is not a partnership log. Give a run's log, a path or a frame.")
    names = _names(columns)
    grid = headers.tidy(read_grid(source, Options(columns=(names["first"], names["second"]), **reading)))
    records = read_records(grid, list(names.values()))
    if columns is None:
        names = _own_names(records)
    places = {role: records.find(name) for role, name in names.items()}
    body = _complete_rows(records.body, [places[role] for role in _REQUIRED[:3]])
    log = pd.DataFrame(_times(body.take(columns=[places["start"], places["end"]])), columns=["start", "end"])
    log["first"], log["second"] = _ids(body.take(columns=[places["first"], places["second"]]), separate_ids)
    for role, default in _OPTIONAL.items():
        log[role] = body.cells[:, places[role]] if role in places else default
    for roles in (["layer"], ["first_group", "second_group"]):
        spelt = spellings(*(log[role].to_numpy() for role in roles), keep_apart=columns is None) | {"": "unknown"}
        log[roles] = log[roles].replace({label: name for label, name in spelt.items() if label != name})
    if "reason" not in places:
        log.loc[np.isinf(log["end"]), "reason"] = "open"
    return log[_ORDER]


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
        if role not in _ORDER:
            raise InputError(f"`columns` has the key '{role}', which is not a part of a log. {suggest(role, _ORDER)}")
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
    if lacking.any():
        body.warn(
            f"{lacking.sum():,} of {len(body):,} rows were dropped for a missing id or start "
            f"(line {some(body.lines[lacking])})."
        )
    return body.take(~lacking)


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
    ids = each(lambda text: re.sub(r"^(\d+)\.0+$", r"\1", text), grid.cells, object)
    if separate:
        return (np.array(["first ", "second "], object) + ids).T
    for row in np.flatnonzero(ids[:, 0] == ids[:, 1])[:1]:
        raise grid.error(
            f"{ids[row, 0]} is their own partner. If men and women are numbered apart, give separate_ids=True.", row
        )
    are_numbers = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in pd.unique(ids.ravel()))
    return (ids.astype(np.int64) if are_numbers else ids).T
