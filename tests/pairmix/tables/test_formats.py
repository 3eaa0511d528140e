"""Other programs' files, workbooks' merges and formulas, and the limits on size."""

import gzip
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

from pairmix import InputError, LimitError, PairmixWarning, text
from pairmix.tables import limits, read_table

pytestmark = pytest.mark.filterwarnings("error")

CODED = pd.DataFrame({"sex": [2.0, 1, 2, 1], "ego": [1.0, 1, 2, 2], "alter": [1.0, 2, 1, 9]})
LEVELS = {1: "school", 2: "college", 9: "Lost"}
LABELS = {"sex": {1: "Female", 2: "Male"}, "ego": LEVELS, "alter": LEVELS}
COUPLES = pd.DataFrame({"husband": list("aaab"), "wife": list("aabb")})
CELLS = pd.Series([10, 5, 4, 20], pd.MultiIndex.from_product([[20, 30], [20, 30]], names=["man", "woman"]), name="n")


def rewritten(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, data in parts.items():
            new.writestr(name, data)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_spss_value_labels_and_declared_missing_values(tmp_path):
    pyreadstat.write_sav(CODED, tmp_path / "a.sav", variable_value_labels=LABELS, missing_ranges={"alter": [9]})
    with pytest.warns(PairmixWarning, match="1 of 4 rows were dropped"):
        table = read_table(tmp_path / "a.sav", respondent_sex="sex")
    assert (table.rows, table.counts[0].tolist()) == (("school", "college"), [[1], [2]])
    assert table.reading.format.startswith("SPSS")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_codes_still_name_their_labels(tmp_path, version):
    CODED.astype(int).to_stata(tmp_path / "a.dta", value_labels=LABELS, version=version, write_index=False)
    assert read_table(tmp_path / "a.dta", where={"sex": 2}).rows == ("school", "college")
    with pytest.warns(PairmixWarning, match="1 of 4 rows were dropped"):
        assert read_table(tmp_path / "a.dta", missing=9, two_sex=True).columns == ("school", "college")


def test_ages_stay_numbers_and_a_labelled_refusal_is_missing(tmp_path):
    ages = pd.DataFrame({"age_m": [24, 31, 89, 27], "age_f": [22, 98, 85, 25]})
    labels = {89: "89 or older", 98: "Don't know"}
    ages.to_stata(tmp_path / "a.dta", value_labels={"age_m": labels, "age_f": labels})
    with pytest.warns(PairmixWarning, match="1 of 4 rows were dropped"):
        assert read_table(tmp_path / "a.dta", bins="20,30").counts[0].tolist() == [[2, 0], [0, 1]]


def test_sas_and_r(tmp_path):
    pyreadstat.write_xport(COUPLES, tmp_path / "a.xpt")
    pyreadstat.write_por(COUPLES, tmp_path / "a.por")
    factors = COUPLES.astype(object).astype("category")
    rdata.write_rds(tmp_path / "a.rds", factors)
    rdata.write_rda(tmp_path / "a.RData", {"couples": factors}, compression="xz")
    rdata.write_rda(tmp_path / "b.rda", {"couples": factors, "m": np.array([[2.0, 1], [0, 1]])})
    for name, sheet in [("a.xpt", None), ("a.por", None), ("a.rds", None), ("a.RData", None), ("b.rda", "m")]:
        assert read_table(tmp_path / name, sheet=sheet).counts[0].tolist() == [[2, 1], [0, 1]]
    with pytest.raises(InputError, match=r"holds couples, m. Pick a table with --sheet"):
        read_table(tmp_path / "b.rda")


def test_sas_data_with_a_catalog_of_value_labels(save):
    """ReadStat wrote both files. pyreadstat cannot."""
    for name in ("couples.sas7bcat", "couples.sas7bdat"):
        path = save(gzip.decompress(Path(__file__).with_name(f"{name}.gz").read_bytes()), name)
    table = read_table(path, columns="ego,alter")
    assert (table.rows, table.counts[0].tolist()) == (("school", "college"), [[2, 1], [1, 1]])
    assert read_table(path, columns="ego,alter", where={"ego": 2}).rows == ("college",)
    with pytest.warns(PairmixWarning, match="1 of 5 rows were dropped"):  # an age of 98, labelled Refused
        assert read_table(path, columns="age_m,age_f", bins="20,30", respondent="ego").total == 4
    path.with_suffix(".sas7bcat").unlink()
    assert read_table(path, columns="ego,alter").rows == ("1", "2")


def r_text(values, kind, **attributes):
    """An R vector as saveRDS(ascii = TRUE) writes it, of which rdata can write only the plainest."""
    body = [f"262153\n{len(value)}\n{value}" if kind == 16 else str(value) for value in values]
    tags = [f"1026\n1\n262153\n{len(name)}\n{name}\n{value}" for name, value in attributes.items()]
    flags = kind + 512 * bool(attributes) + 256 * ("class" in attributes)
    return "\n".join([str(flags), str(len(values)), *body, *tags, *["254"] * bool(attributes)])


def test_r_labelled_columns_and_named_matrices(save):
    haven = {"class": r_text(["haven_labelled_spss", "haven_labelled"], 16), "na_values": r_text([9], 14)}
    haven["labels"] = r_text([1, 2], 14, names=r_text(["school", "college"], 16))
    frame = {"class": r_text(["tbl_df", "data.frame"], 16), "row.names": r_text([1, 2, 3], 13)}
    columns = [r_text([1, 2, 2], 14, **haven), r_text([1, 2, 9], 14, **haven)]
    start = "A\n2\n262656\n131840\n"
    with pytest.warns(PairmixWarning, match="1 of 3 rows were dropped"):
        table = read_table(save(f"{start}{r_text(columns, 19, names=r_text(['male', 'female'], 16), **frame)}\n"))
    assert table.rows == table.columns == ("school", "college")
    sides = r_text([r_text(["a", "b"], 16)] * 2, 19, names=r_text(["wife", "husband"], 16))
    matrix = r_text([5, 2, 3, 7], 14, dim=r_text([2, 2], 13), dimnames=sides)
    assert read_table(save(f"{start}{matrix}\n")).counts[0].tolist() == [[5, 2], [3, 7]]


def test_a_missing_library_or_a_damaged_file_names_the_format(save, monkeypatch):
    with pytest.raises(InputError, match="cannot be read as a file of SPSS"):
        read_table(save(b"$FL2 and no more"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"a file of Stata.*pairmix\[formats\]"):
        read_table(save(b"<stata_dta>"))


@pytest.mark.parametrize("name", ["a.xlsx", "a.ods", "a.xls"])
def test_merged_labels_stand_for_each_of_their_rows(tmp_path, name):
    if name == "a.xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("counts")
        for column, title in enumerate(["man", "woman", "n"]):
            sheet.write(0, column, title)
        for row, ((man, woman), count) in enumerate(CELLS.items(), start=1):
            if row % 2:
                sheet.write_merge(row, row + 1, 0, 0, man)
            sheet.write(row, 1, woman)
            sheet.write(row, 2, count)
        book.save(tmp_path / name)
    else:
        CELLS.to_excel(tmp_path / name)
    table = read_table(tmp_path / name)
    assert (table.rows, table.counts[0].tolist()) == (("20", "30"), [[10, 5], [4, 20]])


@pytest.mark.parametrize("stored", [b"", b"0", b"5"])
def test_a_formula_is_read_only_if_its_value_is_true(tmp_path, stored):
    path = workbook(tmp_path / "a.xlsx", [[None, "a", "b"], ["a", 10, "=2+3"], ["b", 4, 20]])
    rewritten(path, lambda xml: re.sub(b"<v ?/>|<v></v>", b"<v>%s</v>" % stored, xml))
    if stored == b"5":
        assert read_table(path).total == 39
    else:
        with pytest.raises(InputError, match=r"row 2, column 3: the formula =2\+3"):
            read_table(path)


def test_formulas_that_are_not_needed_do_no_harm(tmp_path):
    rows = [["male", "female", "n", "share"], ["a", "a", 3, "=C2/C4"], ["a", "b", 1, "=C3/C4"]]
    assert read_table(workbook(tmp_path / "a.xlsx", rows)).total == 4
    rows = [[None, "a", "b", "Total"], ["a", 1, 2, "=B2+C2"], ["b", 3, 4, "=B3+C3"], ["Total", "=B2+B3", "=C2+C3"]]
    assert read_table(workbook(tmp_path / "a.xlsx", rows)).total == 10


def test_an_array_gets_a_files_checks():
    ages = np.array([[15, 8, 2, 0], [20, 5, 10, 2], [25, 1, 6, 10]])
    with pytest.raises(InputError, match="15, 20, 25 may be labels"):
        read_table(ages)
    assert read_table(ages, labels="rows").rows == ("15", "20", "25")
    with pytest.warns(PairmixWarning, match="a list of cells or couples"):
        read_table(np.random.default_rng(1).integers(20, 50, (30, 2)))
    with pytest.warns(PairmixWarning, match="last column is the sum"):
        read_table(pd.DataFrame([[1, 2, 3], [3, 4, 7], [5, 1, 6]], [1, 2, 3], [1, 2, 3]))


def test_input_past_the_limits_is_refused_unread(tmp_path, save, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", [["male", "female"], ["a", "b"]])
    rewritten(path, lambda xml: xml + b" " * 100_000)
    monkeypatch.setattr(text, "MAX_BYTES", 50_000)
    for source in (path, save(b"\xff" * 50_001, "a.csv"), save(gzip.compress(b"X\n\0\0\0\3" + bytes(60_000)), "a.rds")):
        with pytest.raises(LimitError, match=r"bytes in .* the limit of 50,000"):
            read_table(source)
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    for source in (save("a,b\n" * 60 + '"never closed'), pd.concat([COUPLES] * 20)):
        with pytest.raises(LimitError, match="cells in"):
            read_table(source)
