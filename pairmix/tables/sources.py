"""Turn a text file, workbook, Parquet file or frame into a grid."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError, suggest
from pairmix.limits import require_at_most
from pairmix.tables.delimited import split
from pairmix.tables.grid import TYPED, Grid, warn
from pairmix.tables.labels import is_total
from pairmix.tables.options import Options
from pairmix.text import read_bytes, read_text

MAX_CLASSES = 2_000
_BUNDLED = Path(__file__).parent.parent / "bundled"


def require_few_classes(count: int, name: str) -> None:
    """Refuse a table with too many classes on a side."""
    remedy = "Merge classes, use --bins for numbers, or pick columns with --columns."
    require_at_most(count, MAX_CLASSES, f"classes on a side of {name}", remedy)


def is_path(source: object) -> bool:
    """Whether `source` names a file."""
    return isinstance(source, str | os.PathLike)


def read_grid(source: Any, options: Options) -> Grid:
    """The cells of a file, of a bundled table given by name, or of a frame."""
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
    signature = read_bytes(path, 4) if path.is_file() else b""  # a pipe can be read only once
    if signature == b"PK\x03\x04":
        return _workbook_grid(path, options)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or locked Excel workbook. Save it as .xlsx with no password, or as CSV.")
    if options.sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet '{options.sheet}'. Leave out --sheet.")
    if signature == b"PAR1":
        return _frame_grid(_parquet_frame(path), str(path), options)
    separator, rows = split(read_text(path, options.encoding), str(path))
    return _collect(str(path), rows, options, separator)


def _collect(name: str, rows: Iterable[tuple[int, list[str]]], options: Options, separator: str = TYPED) -> Grid:
    """Gather numbered rows, refusing a matrix that is too wide at its first line."""
    lines, cells, measured = [], [], bool(options.columns)
    for line, row in rows:
        if not measured and len(row) > MAX_CLASSES and any(row[MAX_CLASSES:]):
            classes = [cell for cell in row[not row[0][:1].isdigit() :] if cell.strip() and not is_total(cell)]
            require_few_classes(len(classes), name)
            measured = True
        lines.append(line)
        cells.append(row)
    return Grid.of(name, cells, lines, separator)


def _workbook_grid(path: Path, options: Options) -> Grid:
    import openpyxl

    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _sheet(book, path, options.sheet)
            rows = ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
            return _collect(f"{path}, sheet '{sheet.title}'", enumerate(rows, start=1), options)
        except InputError:
            raise
        except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
            raise InputError(f"{path} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None


def _sheet(book: Any, path: Path, wanted: str | None) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write a wrong size
    if wanted is not None:
        if wanted not in book.sheetnames:
            raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, book.sheetnames)}")
        return book[wanted]
    used = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(used) > 1:
        warn(f"{path} has tables on {len(used)} sheets, and '{used[0].title}' was read. --sheet picks another.")
    return (used or book.worksheets)[0]


def _has_table(sheet: Any) -> bool:
    return any(len(row) - row.count(None) > 1 for row in map(tuple, sheet.values))


def _parquet_frame(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except ImportError:
        raise InputError(f"{path} is a Parquet file, which needs pyarrow. Install pairmix[parquet].") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Export it again.") from None


def _frame_grid(frame: pd.DataFrame, name: str, options: Options) -> Grid:
    """A frame as it would be saved: the column names are row 0, and an index that says something is a column."""
    if not options.columns:
        require_few_classes(frame.shape[1], name)
    names = [_text(column[-1] if isinstance(column, tuple) else column) for column in frame.columns]
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [_text(level) for level in frame.index.names] + names
        columns = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)] + columns
    rows = list(zip(*(_texts(column) for column in columns), strict=True))
    return Grid.of(name, [names, *rows], range(len(rows) + 1))


def _texts(column: pd.Series | pd.Index) -> np.ndarray:
    codes, values = pd.factorize(column)
    return np.array([*map(_text, values.tolist()), ""], object)[codes]  # a missing value's code is -1


def _text(value: object) -> str:
    return "" if value is None else str(value)
