"""One table, saved in the ways that people and programs save it, always reads the same."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pairmix import InputError, PairmixWarning
from pairmix.storage import write_csv
from pairmix.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = pd.DataFrame([[1250, 30.5, 4], [22, 2140, 17], [3, 12, 95]], ["low", "mid", "top"], ["low", "mid", "top"])
MATRIX = CLEAN.to_csv(float_format="%g")
CELLS = CLEAN.rename_axis(index="male", columns="female").stack().rename("n").reset_index()
LONG = CELLS.to_csv(index=False, float_format="%g")
COUPLES = "husband,wife\n" + "low,low\n" * 3 + "low,top\n" * 2 + "top,low\n" + "top,top\n" * 4


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": each_line(lambda line: f"| {line.replace(',', ' | ')} |"),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces with a title": lambda text: "Table 3: couples by husband and wife in 1992\n" + text.replace(",", " "),
    "decimal commas": continental,
    "decimal commas and spaces": lambda text: continental(text).replace(";", " "),
    "thousands commas": lambda text: text.replace("1250", '"1,250"').replace("2140", '"2,140"'),
    "thousands points": lambda text: continental(text).replace("1250", "1.250"),
    "thousands spaces": lambda text: continental(text).replace("1250", "1\xa0250").replace("2140", "2 140"),
    "Swiss thousands": lambda text: text.replace("1250", "1'250"),
    "exponents": lambda text: text.replace("1250", "1.25E+03"),
    "full-width digits": lambda text: text.replace("30.5", "\uff13\uff10\uff0e\uff15"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quotes and spaces": each_line(lambda line: " , ".join(f'"{cell}"' for cell in line.split(","))),
    "title": lambda text: "Couples by class\n\n" + text,
    "title with commas": lambda text: "Couples, by class, in Leeds, England\n\n" + text,
    "export details": lambda text: "Exported,2024-05-01\nRows,9\n" + text,
    "comments": lambda text: "# made by hand\n# second draft\n" + text,
    "footnote": lambda text: text + "\nSource: a survey, 1992\n",
    "blank rows": lambda text: text.replace("\n", "\n\n", 2) + " \n,,\n",
    "empty columns": each_line(lambda line: f",{line},"),
    "units": lambda text: text.replace("\n", "\n,(people)\n", 1),
    "remarks": each_line(lambda line: f"{line},seen by {len(line)} clerks"),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "letter case": lambda text: text[::-1].replace("pot", " POT ", 1)[::-1],
}


def assert_same(table, expected):
    got = table.pooled().rename(index=str.lower, columns=str.lower)
    assert list(got.index) == list(got.columns) == list(expected.index)
    np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("text", [MATRIX, LONG], ids=["matrix", "long"])
def test_counts(read, text, way):
    assert_same(read(WAYS[way](text)), CLEAN)


@pytest.mark.parametrize("way", WAYS)
def test_couples(read, way):
    assert_same(read(WAYS[way](COUPLES)), pd.DataFrame([[3, 2], [1, 4]], ["low", "top"]))


@pytest.mark.parametrize(
    "way", ["Unicode text", "spaces with a title", "thousands points", "title", "comments", "footnote", "blank rows"]
)
def test_without_labels(read, way):
    table = read(WAYS[way](CLEAN.to_csv(index=False, header=False, float_format="%g")))
    assert_same(table, CLEAN.set_axis(["1", "2", "3"]))


@pytest.mark.parametrize(
    "text",
    [
        '"low" "mid" "top"\n"low" 1250 30.5 4\n"mid" 22 2140 17\n"top" 3 12 95\n',
        '"","low","mid","top"\n"1",1250,30.5,4\n"2",22,2140,17\n"3",3,12,95\n',
        "     female\nmale  low mid top\n low 1250 30.5 4\n mid 22 2140 17\n top 3 12 95\n",
        CLEAN.rename_axis(index="male", columns="female").to_string(),
        CLEAN.to_csv(index=False),
        CLEAN.to_csv(header=False),
        CLEAN[["top", "low", "mid"]].rename(columns=str.title).to_csv(),
        CELLS.set_axis(range(1, 10)).to_csv(),
        CELLS.set_axis(range(1, 10)).to_csv(sep=" ", index_label=False),
        CELLS.to_csv(index=False, header=False),
        CELLS.set_axis(["a", "b", "Anzahl"], axis=1).to_csv(index=False),
        LONG + "Total,,3573.5\n",
        ",low,mid,top,Total\nlow,1250,30.5,4,1284.5\nmid,22,2140,17,2179\ntop,3,12,95,110\nTOTAL,1275,2182.5,116,\n",
        "\tlow\tmid\ttop\nlow\t\t1250\t30.5\t4\nmid\t\t22\t\t2140\t17\ntop\t\t3\t\t12\t\t95\n",
    ],
)
def test_other_programs_layouts(read, text):
    assert_same(read(text), CLEAN)


def test_frames(tmp_path):
    couples = pd.read_csv(io.StringIO(COUPLES))
    crossed = pd.DataFrame([[3, 2], [1, 4]], ["low", "top"])
    assert_same(read_table(CLEAN), CLEAN)
    assert_same(read_table(CELLS), CLEAN)
    assert_same(read_table(CELLS.set_index(["male", "female"])["n"]), CLEAN)
    assert_same(read_table(couples.iloc[::-1]), crossed)
    assert_same(read_table(pd.crosstab(couples["husband"], couples["wife"], margins=True)), crossed)
    assert_same(read_table(CLEAN.to_numpy().tolist()), CLEAN.set_axis(["1", "2", "3"]))
    CELLS.to_parquet(tmp_path / "cells.parquet")
    assert_same(read_table(tmp_path / "cells.parquet"), CLEAN)


def test_workbook(tmp_path):
    path = tmp_path / "BOOK.XLSX"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Read me": ["The data follow"]}).to_excel(book, sheet_name="About", index=False)
        CLEAN.to_excel(book, sheet_name="1990", startrow=3, startcol=2)
        book.sheets["1990"]["A1"] = "Couples by class"
    assert_same(read_table(path), CLEAN)

    book = openpyxl.load_workbook(path)
    for row in (["male", "female", "n"], ["a", "a", 5], ["a", "b", "1,200"]):
        (book["2000"] if "2000" in book else book.create_sheet("2000")).append(row)
    book.save(path)
    with pytest.warns(PairmixWarning, match=r"2 sheets.*--sheet"):
        assert_same(read_table(path), CLEAN)
    assert read_table(path, sheet="2000", decimal=".").counts.tolist() == [[[5, 1200]]]
    with pytest.raises(InputError, match=r"no sheet '2001'. Did you mean '2000'"):
        read_table(path, sheet="2001")


@pytest.mark.parametrize("labels", [["1", "2", "10"], ["None", "2", "10"], ["=a", "-b", "'c"], ["AA", "Aa", "aa"]])
def test_labels_survive(read, tmp_path, labels):
    frame = pd.DataFrame(CLEAN.to_numpy(), labels, labels)
    write_csv(frame.rename_axis(index="row", columns="column").stack().rename("n").reset_index(), tmp_path / "own.csv")
    for table in (read(frame.to_csv()), read_table(tmp_path / "own.csv"), read_table(frame)):
        assert table.rows == table.columns == tuple(labels)
        np.testing.assert_array_equal(table.counts[0], CLEAN)


def test_na_is_a_class_among_words_unless_told(read):
    assert read(",EU,NA\nEU,5,1\nNA,2,7\n").rows == ("EU", "NA")
    text = "male,female\nEU,EU\nNA,EU\nNA,NA\nEU,EU\n"
    with pytest.warns(PairmixWarning, match="--missing NA"):
        assert read(text).counts.tolist() == [[[2, 0], [1, 1]]]
    with pytest.warns(PairmixWarning, match="2 of 4 rows were dropped"):
        assert read(text, missing="NA").rows == ("EU",)


def test_a_frames_numeric_labels_are_never_counts():
    text = ",1,2,10\n1,1250,30.5,4\n2,22,2140,17\n10,3,12,95\n"
    frame = pd.read_csv(io.StringIO(text), index_col=0)
    for source in (frame, frame.reset_index(drop=True), frame.rename(columns=float)):
        assert_same(read_table(source), CLEAN.set_axis(["1", "2", "10"]))


def test_a_frame_whose_rows_are_named_as_women_is_turned():
    assert_same(read_table(CLEAN.rename_axis(index="husband", columns="wife").T), CLEAN)
