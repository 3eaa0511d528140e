"""The cells of a workbook's sheet, with merged labels repeated and untrue formulas marked."""

import html
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from pairmix.errors import InputError, suggest
from pairmix.tables.grid import as_text, is_number, warn
from pairmix.tables.headers import MOST_TITLES
from pairmix.tables.labels import is_total
from pairmix.tables.limits import require_few_cells
from pairmix.tables.packages import library
from pairmix.text import require_few_bytes

Rows = Iterable[Sequence[Any]]
Merge = tuple[int, int, int]  # its first row, last row and first column, from 0

_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"([^>]*)>\s*<f\b[^>]*?(?:/>|>([^<]*)</f>)\s*(?:<v>([^<]*)</v>)?')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read_workbook(path: Path, wanted: str | None) -> tuple[str, str, list[list[str]]]:
    """The format, the sheet's name, and its rows from the first."""
    with path.open("rb") as file:
        try:
            if file.read(2) != b"PK":
                return "Excel 97 workbook (.xls)", *_other(file, path, wanted, None)
            archive = zipfile.ZipFile(file)
            require_few_bytes(sum(part.file_size for part in archive.infolist()), f"{path}, once unpacked,")
            if "content.xml" in archive.namelist():
                return "OpenDocument workbook (.ods)", *_other(file, path, wanted, archive)
            return "Excel workbook", *_xlsx(file, path, wanted, archive)
        except InputError:
            raise
        except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML readers
            raise InputError(
                f"{path} cannot be read as a workbook ({error}). Save it as .xlsx with no password, or as CSV."
            ) from None


def _sheet(visible: Mapping[str, bool], rows_of: Callable[[str], Rows], path: Path, wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in visible:
            raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, visible)}")
        return wanted
    used = [name for name in visible if visible[name] and any(map(_has_several, rows_of(name)))]
    if len(used) > 1:
        warn(f"{path} has tables on {len(used)} sheets, and '{used[0]}' was read. --sheet picks another.")
    return (used or list(visible))[0]


def _has_several(row: Sequence[Any]) -> bool:
    return len(row) - row.count(None) - row.count("") > 1


def _texts(rows: Rows, path: Path) -> list[list[str]]:
    texts, width = [], 0
    for row in rows:
        texts.append([as_text(value) for value in row])
        width = max(width, len(row))
        if len(texts) % 1000 == 0:
            require_few_cells(len(texts) * width, path)
    return texts


def _xlsx(file: BinaryIO, path: Path, wanted: str | None, archive: zipfile.ZipFile) -> tuple[str, list[list[str]]]:
    import openpyxl
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write a wrong size
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    name = _sheet(visible, lambda title: book[title].values, path, wanted)
    rows = _texts(book[name].values, path)
    xml = archive.read(book[name]._worksheet_path)  # openpyxl streams neither merges nor formulas beside their values
    # Programs that cannot calculate store 0 or nothing, and ask for a calculation on opening.
    untrue = (b"", b"0") if re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) else (b"",)
    formulas = {
        coordinate_to_tuple(cell.decode()): html.unescape(formula.decode())
        for cell, attributes, formula, value in (_FORMULA.findall(xml) if b"<f" in xml else ())
        if value in untrue and (value or b't="str"' not in attributes)
    }
    _mark(rows, formulas)
    merges = (range_boundaries(merge.decode()) for merge in _MERGE.findall(xml))
    _repeat_labels(rows, [(top - 1, bottom - 1, left - 1) for left, top, _, bottom in merges])
    return name, rows


def _mark(rows: list[list[str]], formulas: Mapping[tuple[int, int], str]) -> None:
    """Put each formula in place of its value. Totals are not needed, so theirs are emptied."""
    totals = {place for row in rows[:MOST_TITLES] for place, text in enumerate(row) if is_total(text)}
    for (line, column), formula in formulas.items():
        row = rows[line - 1]
        is_margin = column - 1 in totals or any(map(is_total, row[: min(column - 1, 3)]))
        row[column - 1] = "" if is_margin else f"{{={formula}}}"


def _other(file: BinaryIO, path: Path, wanted: str | None, ods: zipfile.ZipFile | None) -> tuple[str, list[list[str]]]:
    calamine = library("python_calamine", path, "an OpenDocument workbook" if ods else "an old Excel workbook")
    file.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(file)
    visible = {sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible for sheet in book.sheets_metadata}

    def rows_of(name: str) -> Rows:
        sheet = book.get_sheet_by_name(name)
        require_few_cells(sheet.total_height * sheet.total_width, path)
        return sheet.to_python(skip_empty_area=False)

    name = _sheet(visible, rows_of, path, wanted)
    rows = _texts(rows_of(name), path)
    ranges = book.get_sheet_by_name(name).merged_cell_ranges or ()
    _repeat_labels(
        rows, _ods_merges(ods, name) if ods else [(top, bottom, left) for (top, left), (bottom, _) in ranges]
    )
    return name, rows


def _ods_merges(archive: zipfile.ZipFile, name: str) -> Iterator[Merge]:
    """Calamine does not give these."""
    xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return
    tables = ElementTree.fromstring(xml).iter(f"{_ODS}table")
    top = 0
    for row in next(table for table in tables if table.get(f"{_ODS}name") == name).iter(f"{_ODS}table-row"):
        left = 0
        for cell in row:
            if (height := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                yield top, top + height - 1, left
            left += int(cell.get(f"{_ODS}number-columns-repeated", 1))
        top += int(row.get(f"{_ODS}number-rows-repeated", 1))


def _repeat_labels(rows: list[list[str]], merges: Iterable[Merge]) -> None:
    """Copy a label down the rows that it is merged over. A number with others to its left may be a count, and stays."""
    merged: set[tuple[int, int]] = set()
    for top, bottom, left in sorted(merges, key=lambda merge: merge[2]):
        if top >= len(rows) or left >= len(rows[top]):
            continue
        label = rows[top][left]
        leads = all(not text or (top, place) in merged for place, text in enumerate(rows[top][:left]))
        if leads or not is_number(label):
            for line in range(top, min(bottom + 1, len(rows))):
                merged.add((line, left))
                if any(rows[line][left + 1 :]):
                    rows[line][left] = label
