"""Turn the tidy frame of `Recording.mixing()` into a table that can be fitted."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from pairmix.arrays import Bools, Floats, Ints
from pairmix.errors import InputError, suggest
from pairmix.recording import correlation
from pairmix.tables import MixingTable

MOST_EXPERIENCE_CLASSES = 20

_COLUMNS = ("layer", "by", "start", "end", "row", "column", "formed")
_ENDS_PER_CELL = 10
_BAND = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)-(\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def is_recorded(data: object) -> bool:
    """Whether `data` is laid out as `Recording.mixing()` and mixing.csv are."""
    return isinstance(data, pd.DataFrame) and set(_COLUMNS) <= set(data.columns)


def pool_experience(ends: Floats, *, most: int = MOST_EXPERIENCE_CLASSES) -> Ints:
    """The lowest values of at most `most` classes of experience, about equally filled. The first is 0.

    `ends[k]` is the number of partnership ends of people who had had k partners. A small sample
    gets fewer classes, so that an average cell of its table holds five partnerships.
    """
    below = np.concatenate([[0], np.cumsum(ends)])
    wanted = min(most, max(2, int(np.sqrt(below[-1] / _ENDS_PER_CELL))))
    lowest = [0]
    for classes_left in range(wanted, 1, -1):
        fair = (below[-1] - below[lowest[-1]]) / classes_left
        cut = int(np.searchsorted(below, below[lowest[-1]] + fair * (1 - 1e-9)))
        if below[-1] - below[cut] <= below[-1] / wanted / 4:
            break
        lowest.append(cut)
    return np.array(lowest)


def experience_labels(lowest: Ints) -> tuple[str, ...]:
    """Names such as "3", "4-7" and "8+" for the classes with these lowest values."""
    closed = (str(low) if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(lowest))
    return (*closed, f"{lowest[-1]}+")


def recorded_table(frame: pd.DataFrame, layer: str | None, by: str | None) -> tuple[MixingTable, Bools]:
    """One layer's partnerships by one classification, with a table for each window, and which windows hold a change."""
    frame = _select(frame.astype({"layer": str, "row": str, "column": str}), layer, by)
    by = str(frame["by"].iloc[0])
    one_sex = "sexes" in frame and bool((frame["sexes"] == 1).all())
    formed = frame["formed"].to_numpy(float)
    for row in frame[~np.isfinite(formed) | (formed < 0)].head(1).itertuples():
        raise InputError(f"`formed` is {row.formed} for '{row.row}' and '{row.column}'. It must be 0 or more.")
    window, spans = pd.MultiIndex.from_frame(frame[["start", "end"]]).factorize(sort=True)
    exact = None
    if by == "experience":
        row, column = (frame[side].to_numpy(float).astype(int) for side in ("row", "column"))
        exact = correlation(row.astype(float), column.astype(float), formed, symmetric=False)
        lowest = pool_experience(np.bincount(np.append(row, column), np.tile(formed, 2)) / (2 if one_sex else 1))
        row, column = (np.searchsorted(lowest, values, side="right") - 1 for values in (row, column))
        rows = columns = experience_labels(lowest)
    else:
        rows = tuple(frame["row"].unique())
        columns = rows if one_sex else tuple(frame["column"].unique())
        row, column = pd.Index(rows).get_indexer(frame["row"]), pd.Index(columns).get_indexer(frame["column"])
    counts = np.zeros((len(spans), len(rows), len(columns)))
    np.add.at(counts, (window, row, column), formed)
    changed = np.zeros(len(spans), bool)
    if "changed" in frame:
        changed[window[frame["changed"].eq(True).to_numpy()]] = True
    table = MixingTable(
        counts,
        rows,
        columns,
        tuple(f"{start:.10g} to {end:.10g}" for start, end in spans),
        one_sex=one_sex,
        row_name=by if one_sex else f"man's {by}",
        column_name=f"partner's {by}" if one_sex else f"woman's {by}",
        row_positions=_midpoints(rows) if by == "age" else None,
        column_positions=_midpoints(columns) if by == "age" else None,
        correlation=exact,
    )
    return table, changed


def _select(frame: pd.DataFrame, layer: str | None, by: str | None) -> pd.DataFrame:
    layers = list(frame["layer"].unique())
    if not layers:
        raise InputError("The mixing frame has no rows, so there is nothing to fit.")
    if layer is None and len(layers) > 1:
        raise InputError(f"Each layer has its own phi. Pass layer= one of: {', '.join(layers)}.")
    if layer is not None and layer not in layers:
        raise InputError(f"There is no layer '{layer}'. {suggest(layer, layers)}")
    frame = frame[frame["layer"] == (layer or layers[0])]
    kinds = list(frame["by"].unique())
    if by is None:
        groups = frame[frame["by"] == "group"]
        several = groups["row"].nunique() > 1 or groups["column"].nunique() > 1
        by = "group" if several else next((kind for kind in kinds if kind != "group"), "group")
    if by not in kinds:
        raise InputError(f"No partnerships are recorded by '{by}'. {suggest(by, kinds)}")
    return frame[frame["by"] == by]


def _midpoints(bands: tuple[str, ...]) -> tuple[float, ...] | None:
    matches = [match for band in bands if (match := _BAND.fullmatch(band))]
    return tuple((float(match[1]) + float(match[2])) / 2 for match in matches) if len(matches) == len(bands) else None
