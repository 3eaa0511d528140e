"""Tell a file's format, and turn it or a frame into a grid."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError, suggest
from pairmix.tables.delimited import split
from pairmix.tables.frames import is_default
from pairmix.tables.grid import SPACES, TYPED, Grid, as_text
from pairmix.tables.labels import is_total
from pairmix.tables.limits import MAX_CLASSES, require_few_cells, require_few_classes
from pairmix.tables.options import Options
from pairmix.tables.packages import read_package
from pairmix.tables.workbooks import read_workbook
from pairmix.text import read_bytes, read_text

_BUNDLED = Path(__file__).parent.parent / "bundled"
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


def is_path(source: object) -> bool:
    """Whether `source` names a file."""
    return isinstance(source, str | os.PathLike)


def read_grid(source: Any, options: Options) -> Grid:
    """The cells of a file, of a bundled table given by name, or of a frame."""
    if not is_path(source) and not isinstance(source, pd.DataFrame):
        raise InputError(f"This {type(source).__name__} is no table. Give a path or a frame.")
    grid = _file_grid(_find(source), options) if is_path(source) else _frame_grid(source, "the table", options)
    return replace(grid, decimal=options.decimal)


def _find(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    bundled = {file.stem: file for file in _BUNDLED.glob("*.csv")}
    if path.exists() and not path.is_dir():
        return path
    if os.fspath(source) in bundled:
        return bundled[os.fspath(source)]
    beside = [file.name for file in path.parent.glob("*") if file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")]
    raise InputError(f"'{source}' is neither a file nor a bundled table. {suggest(path.name, [*beside, *bundled])}")


def _file_grid(path: Path, options: Options) -> Grid:
    start = read_bytes(path, 100) if path.is_file() else b""  # a pipe can be read only once
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        format, sheet, cells = read_workbook(path, options.sheet)
        grid = _collect(f"{path}, sheet '{sheet}'", enumerate(cells, start=1), options)
        return replace(grid, format=f"{format}, sheet '{sheet}'")
    format, frame = read_package(path, start, options) or ("", None)
    if options.sheet is not None and format != "R":
        raise InputError(f"{path} is not a workbook, so it has no sheet '{options.sheet}'. Leave out --sheet.")
    if frame is not None:
        codes, frame.attrs = frame.attrs.get("codes", {}), {}
        format += ", with its value labels and declared missing values" * (format != "Parquet")
        return replace(_frame_grid(frame, str(path), options), format=format, codes=codes)
    text = read_text(path, options.encoding)
    separator, rows = split(text, str(path))
    require_few_cells(_cells_in(text, separator), path)
    grid = _collect(str(path), rows, options, separator)
    return replace(grid, format=f"text parted by {_SEPARATORS.get(separator, separator)}")


def _cells_in(text: str, separator: str) -> float:
    """About how many cells there are. A run of spaces parts only two, so there the first lines stand for all."""
    if separator != SPACES:
        return text.count(separator) + text.count("\n")
    sample = text[:1_000_000]
    return len(sample.split()) * len(text) / max(len(sample), 1)


def _collect(name: str, rows: Iterable[tuple[int, list[str]]], options: Options, separator: str = TYPED) -> Grid:
    """Gather numbered rows, refusing a matrix that is too wide at its first line."""
    lines, cells, measured = [], [], bool(options.columns)
    for line, row in rows:
        if not measured and len(row) > MAX_CLASSES and any(row[MAX_CLASSES:]):
            classes = [cell for cell in row[not row[0][:1].isdigit() :] if cell.strip() and not is_total(cell)]
            require_few_classes(len(classes), name)
            measured = True
        if row:
            lines.append(line)
            cells.append(tuple(row))  # the garbage collector soon stops looking at tuples of text
    return Grid.of(name, cells, lines, separator)


def _frame_grid(frame: pd.DataFrame, name: str, options: Options) -> Grid:
    """A frame as it would be saved: the column names are row 0, and an index that says something is a column."""
    require_few_cells(frame.size, name)
    if not options.columns:
        require_few_classes(frame.shape[1], name)
    names = [as_text(column[-1] if isinstance(column, tuple) else column) for column in frame.columns]
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [as_text(level) for level in frame.index.names] + names
        columns = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] + columns
    rows = list(zip(*(_texts(column) for column in columns), strict=True))
    return Grid.of(name, [() if is_default(frame.columns) else names, *rows], range(len(rows) + 1))


def _texts(column: pd.Series | pd.Index) -> np.ndarray:
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise InputError(f"The column '{column.name}' holds lists or tables. Give one value a cell.") from None
    return np.array([*map(as_text, values.tolist()), ""], object)[codes]  # a missing value's code is -1
