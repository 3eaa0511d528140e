"""The files of Stata, SPSS, SAS, R and Parquet as frames, with value labels applied and missing values emptied."""

import bz2
import gzip
import importlib
import lzma
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairmix.errors import InputError, suggest
from pairmix.tables import names
from pairmix.tables.frames import as_frame
from pairmix.tables.grid import as_text, some
from pairmix.tables.labels import key
from pairmix.tables.limits import MAX_CELLS, require_few_cells
from pairmix.tables.missing import is_no_answer
from pairmix.tables.options import Options
from pairmix.text import MAX_BYTES, require_few_bytes

# How each file starts, its format, and pyreadstat's function for it.
_READSTAT = [
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata", "read_dta"),
    (rb"\$FL[23]", "SPSS", "read_sav"),
    (rb".{40}ASCII SPSS PORT FILE", "SPSS", "read_por"),
    (rb"\x00{12}\xc2\xea\x81\x60", "SAS", "read_sas7bdat"),
    (rb"HEADER RECORD\*{7}LIB", "SAS", "read_xport"),
]
_R = re.compile(rb"RD[XAB][23]\n|[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\n[23]\n\d{5}")
_PACKED: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CHUNK = 2**24


@dataclass(frozen=True)
class _Labelled:
    """A column of codes, and the labels that some of them have."""

    values: Any
    labels: Mapping[Any, str]


def library(module: str, path: Path, kind: str, extra: str = "formats") -> Any:
    """One of the optional libraries for other programs' files."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{path} is {kind}, which needs {module}. Install pairmix[{extra}].") from None


def read_package(path: Path, start: bytes, options: Options) -> tuple[str, pd.DataFrame] | None:
    """The format and the data of a file that starts so, with its labels' codes in `attrs`. None for other formats."""
    format = "R"
    try:
        if start.startswith(b"PAR1"):
            format = "Parquet"
            return format, _parquet(path)
        for signature, package, function in _READSTAT:
            if re.match(signature, start, re.DOTALL):
                format = package
                return format, _readstat(path, format, function, options)
        opener = next((opener for mark, opener in _PACKED.items() if start.startswith(mark)), None)
        return (format, _r(path, opener, options)) if _R.match(_unpacked(path, opener) if opener else start) else None
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(f"{path} cannot be read as a file of {format} ({error}). Export it again.") from None


def _unpacked(path: Path, opener: Callable[[Path], Any]) -> bytes:
    """The start of a compressed file; nothing if it only began like one."""
    try:
        with opener(path) as file:
            return file.read(16)
    except (OSError, EOFError, lzma.LZMAError):
        return b""


def _parquet(path: Path) -> pd.DataFrame:
    library("pyarrow", path, "a Parquet file", "parquet")
    about = importlib.import_module("pyarrow.parquet").read_metadata(path)
    require_few_cells(about.num_rows * about.num_columns, path)
    return pd.read_parquet(path)


def _readstat(path: Path, format: str, function: str, options: Options) -> pd.DataFrame:
    pyreadstat = library("pyreadstat", path, f"a file of {format}")
    read = getattr(pyreadstat, function)
    settings: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    catalogs = [file for file in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if file.exists()]
    about = read(str(path), metadataonly=True, **settings)[1]
    columns, rows = about.column_names, about.number_rows or 0
    if rows * len(columns) > MAX_CELLS and options.columns and not any(map(str.isdigit, options.columns)):
        wanted = tuple(map(key, [*options.columns, *options.named.values(), *options.where]))
        has_role = (names.is_id, names.is_sex, names.is_weight, lambda name: key(name).startswith(wanted))
        columns = settings["usecols"] = [name for name in columns if any(test(name) for test in has_role)]
    require_few_cells(rows * len(columns), path)
    frame, about = read(str(path), row_limit=MAX_CELLS // max(len(columns), 1) + 1, **settings)
    labels = about.variable_value_labels
    if function == "read_sas7bdat" and catalogs:
        formats = pyreadstat.read_sas7bcat(str(catalogs[0]), encoding=options.encoding)[1].value_labels
        labels = {name: formats[kind] for name, kind in about.variable_to_label.items() if kind in formats}
    return _with_labels(frame, {name: labels[name] for name in frame if name in labels})


def _with_labels(frame: pd.DataFrame, value_labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """Labels for codes where most have one. In a column of true numbers, those labelled as no answer are emptied."""
    codes = {}
    for name, labels in value_labels.items():
        found = sorted(frame[name].dropna().unique())
        answers = [code for code in found if not is_no_answer(labels.get(code, ""))]
        if 2 * sum(code in labels for code in answers) > len(answers):
            texts = {code: labels.get(code, key(as_text(code))) for code in found}
            codes[name] = {text: key(as_text(code)) for code, text in texts.items()}
            frame[name] = frame[name].map(texts)
        else:
            frame[name] = frame[name].where(frame[name].isin(answers))
    frame.attrs["codes"] = codes
    return frame


def _r(path: Path, opener: Callable[[Path], Any] | None, options: Options) -> pd.DataFrame:
    rdata = library("rdata", path, "a file of R")
    with opener(path) if opener else path.open("rb") as file:
        size = 0
        while size <= MAX_BYTES and (chunk := file.read(_CHUNK)):
            size += len(chunk)
        require_few_bytes(size, f"{path}, once unpacked,")
        file.seek(0)
        data = file.read()

    def data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
        labelled = {str(name): column for name, column in columns.items() if isinstance(column, _Labelled)}
        plain = {str(name): labelled[name].values if name in labelled else column for name, column in columns.items()}
        frame = rdata.conversion.dataframe_constructor(plain, attributes)
        frame = _with_labels(frame, {name: column.labels for name, column in labelled.items()})
        for name in frame.select_dtypes("category"):
            frame.attrs["codes"].setdefault(name, {str(level): key(str(level)) for level in frame[name].cat.categories})
        return frame

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": data_frame, "haven_labelled": _haven, "Date": _date}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about classes, such as tibbles
        value = rdata.conversion.convert(rdata.parser.parse_data(data), classes, default_encoding=options.encoding)
    return _r_table(value, path, options.sheet)


def _haven(values: Any, attributes: Mapping[str, Any]) -> _Labelled:
    column = pd.Series(values)
    declared = column.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        declared |= column.between(*attributes["na_range"])
    labels: Any = attributes.get("labels")
    named = labels.to_series() if hasattr(labels, "to_series") else {}
    return _Labelled(column.mask(declared).to_numpy(), {code: str(label) for label, code in named.items()})


def _date(days: Any, _: Mapping[str, Any]) -> np.ndarray:
    return pd.to_datetime(pd.Series(days), unit="D").to_numpy()


def _r_table(value: Any, path: Path, wanted: str | None) -> pd.DataFrame:
    """The frame or matrix that an R object is, or the one that a list or workspace holds."""
    if isinstance(value, Mapping):
        tables = {str(name): inner for name, inner in value.items() if np.ndim(inner) == 2 or name == wanted}
        if wanted is not None and wanted not in tables:
            raise InputError(f"{path} has no object '{wanted}'. {suggest(wanted, tables)}")
        if wanted is None and len(tables) != 1:
            raise InputError(f"{path} holds {some(list(map(str, value)), 12)}. Pick a table with --sheet.")
        return _r_table(tables[wanted] if wanted else tables.popitem()[1], path, None)
    if wanted is not None:
        raise InputError(f"{path} holds one object, so it has no '{wanted}'. Leave out --sheet.")
    if isinstance(value, pd.DataFrame):
        return value
    if np.ndim(value) not in (1, 2):
        raise InputError(f"{path} holds neither a data frame nor a matrix. Save one of those.")
    frame = as_frame(value.to_pandas() if hasattr(value, "to_pandas") else value)
    rows, columns = ([None if axis.name in ("", "dim_0", "dim_1") else axis.name] for axis in frame.axes)
    return frame.rename_axis(index=rows, columns=columns)
