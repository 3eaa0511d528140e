"""Bad and ambiguous tables get a message that names the cause, and its option settles it."""

import numpy as np
import pytest

from pairmix import InputError, LimitError, PairmixWarning
from pairmix.tables import MixingTable, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("male,female,n\n", "no rows below"),
        (",a,b\na,1,-2\nb,3,4\n", "line 2, column 3: -2 is negative"),
        ("A title\n\n,a,b\na,1,2\nb,three,4\n", "line 5, column 2: 'three' is not a finite number"),
        (",a,b\na,1,1e999\nb,3,4\n", "line 2, column 3: '1e999' is not a finite"),
        (",a,b,c\na,1,,2\nb,3,4,5\nc,6,7,8\n", "line 2, column 3: the cell is empty"),
        ("5,,7\n8,3,2\n4,9,6\n", "line 1, column 2: the cell is empty"),
        ("5,x,7\n8,3,2\n4,9,6\n", "line 1, column 2: 'x'"),
        ("x,5,7\n8,3,2\n4,9,6\n", "line 1"),
        (",9,7\n8,3,2\n4,9,6\n", "line 1"),
        ("9 7\n8 3 2\n4 9 6\n", "line 1"),
        ("5 6 7\n8 3\n4 9 6\n", "line 2: there are 2 cells here, and 3 on line 1"),
        (",a,b\na,1,2\na,3,4\n", "line 3, column 1: the label 'a' comes twice"),
        ("male,female,n\na,a,1,250\na,b,3\nb,a,4\nb,b,5\n", "line 2: there are 4 cells here, and 3 in the header"),
        ("male,female,n\na,a,1,5\na,b,3,5\nb,a,4,5\nb,b,5,5\n", "line 2: there are 4 cells"),
        (",a,b\na,1,5,2,5\nb,3,5,4,5\n", "line 2: there are 5 cells"),
        ("male,female,n\na,a,lots\na,b,3\nb,a,4\nb,b,5\n", "line 2, column 3: 'lots'"),
        ("male,female,n\na,a,2\na,b,-3\n", "line 3, column 3: -3 is negative"),
        ('male,female\na,"b\nb,b\na,a\n', "line 2: the quotes do not pair up"),
        (";a;b\na;1,5;2.25\nb;3,5;4\n", "line 2, column 3: '2.25'.*--decimal"),
        (",a,b\na,0,0\nb,0,0\n", "holds no partnerships"),
        ("Couples, Leeds\na,b\n" + "x,y\n" * 12, "line 1: this line and the next both look like column names"),
        ("5\n6\n7\n", "only one column"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0old", "Save it as .xlsx"),
    ],
)
def test_bad_tables(read, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (";a;b\na;1.250;2\nb;3;4\n", {"decimal": ","}, [[1250, 2], [3, 4]]),
        (";a;b\na;1,250;2\nb;3;4\n", {"decimal": ","}, [[1.25, 2], [3, 4]]),
        ("\ta\tb\na\t1.250\t2\nb\t3\t4\n", {"decimal": "."}, [[1.25, 2], [3, 4]]),
        ("0,1\n5,6\n7,9\n", {"labels": "columns"}, [[5, 6], [7, 9]]),
        ("0,1,2\n1,5,6\n2,7,9\n", {"labels": "both"}, [[5, 6], [7, 9]]),
        ("1,5,8\n2,7,9\n", {"labels": "rows"}, [[5, 8], [7, 9]]),
        ("level,1,2\nlow,5,6\nhigh,7,9\n", {"labels": "both"}, [[5, 6], [7, 9]]),
        ("a,b,c\n50,6,1\n7,9,2\n", {"labels": "columns"}, [[50, 6, 1], [7, 9, 2]]),
        ("1,1,5\n1,2,6\n2,1,7\n2,2,9\n", {"columns": "1,2,3"}, [[5, 6], [7, 9]]),
        ("x,y\n1,1\n1,2\n2,2\n2,2\n", {"columns": "x,y"}, [[1, 1], [0, 2]]),
        ("male,female,age\na,a,30\na,a,41\nb,a,25\n", {"columns": "male,female"}, [[2], [1]]),
        ("male,female,years\n1,1,9\n2,2,5\n3,3,7\n", {"columns": "1,2"}, np.eye(3).tolist()),
        ("male,female,weighted,n\na,a,1.5,2\na,b,2.5,3\n", {"columns": ["MALE", "female", "n"]}, [[2, 3]]),
        ("age_m,age_f,edu_m,edu_f\n30,31,a,b\n25,22,a,c\n", {"columns": "edu_m,edu_f"}, [[1, 1]]),
        (",a,b\na,5,\nb,3,4\n", {"one_sex": True}, [[10, 3], [3, 8]]),
    ],
)
def test_ambiguous_tables_name_the_option_that_settles_them(read, text, options, counts):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read(text)
    assert read(text, **options).counts[0].tolist() == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,Total\na,1,2,30\nb,3,4,7\n", "totals has 30 where the cells sum to 3"),
        (",a,b,Razem\na,1,2,3\nb,3,4,7\nc,5,1,6\nd,2,2,4\n", "last column is the sum of the others"),
        ("male,female,n\nall,all,9\nall,few,3\nfew,all,4\nfew,few,7\n", "not the sums of the rest"),
        ("wife \\ husband,a,b\na,1,2\nb,3,4\n", "rows are read as men"),
        (",low,hihg\nlow,1,2\nhigh,3,4\n", "high, hihg are on one side only"),
        ("\ta\tb\na\t1,250\t2\nb\t3\t4\n", "'1,250' was read as 1250"),
        (",a,b\na,0.7,0.3\nb,0.4,0.6\n", "shares, not counts"),
        ("male,female\n" + "30,31\n25,22\n" * 9 + "3O,22\n", r"'3O' \(line 20\) is among numbers"),
    ],
)
def test_doubtful_tables_warn(read, text, message):
    with pytest.warns(PairmixWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "male"}, "Give MALE,FEMALE"),
        ({"columns": "male,femail"}, "no column 'femail'. Did you mean 'female'"),
        ({"columns": "male,1"}, "a column twice"),
        ({"window": "year"}, "no column 'year'"),
        ({"where": {"male": "c"}}, "no row has 'c'"),
        ({"bins": 3}, "line 2, column 1: 'a' is not a finite number"),
        ({"bins": "30,20"}, "rising edges"),
        ({"bins": "1:5:0"}, "rising edges"),
        ({"bins": 0}, "number of bins"),
        ({"labels": "row"}, "Did you mean 'rows'"),
        ({"decimal": ";"}, "decimal mark"),
        ({"sheet": "a"}, "not a workbook"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read("male,female,n\na,a,1\na,b,2\n", **options)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("amne", "neither a file nor a bundled table. Did you mean 'amen'"),
        ([[1, -2], [3, 4]], "row '1' and column '2' is -2"),
        ([[1, np.nan, 2], [3, 4, 5]], "row 1, column 2: the cell is empty"),
        ([[1, 2], ["x", 4]], "row 2, column 1: 'x'"),
        (np.ones((2, 2, 2)), "no table"),
        (None, "no partnerships"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source)


def test_too_many_classes_are_refused_before_the_cells_are_read(read):
    for text in ("1," * 2500 + '1\n"never closed', "male,female\n" + "".join(f"{n}.5,1\n" for n in range(2001))):
        with pytest.raises(LimitError, match="limit of 2,000"):
            read(text)
    with pytest.raises(LimitError, match="2,001 classes"):
        read_table(np.ones((2001, 2)))
    with pytest.raises(LimitError, match="--bins"):
        read("male,female\n1,2\n", bins="0:1e12:1")


def test_a_table_built_by_hand_is_checked():
    with pytest.raises(InputError, match="shape"):
        MixingTable(np.ones((2, 3)), ("a", "b"), ("a", "b"))
    with pytest.raises(InputError, match="symmetric"):
        MixingTable([[1, 2], [3, 4]], ("a", "b"), ("a", "b"), one_sex=True)
    with pytest.raises(InputError, match="read already"):
        read_table(read_table("amen"), one_sex=True)


def test_a_matrix_of_percentages_is_refused_or_warned_about(tmp_path):
    (tmp_path / "t.csv").write_text(",low,high\nlow,80%,20%\nhigh,30%,70%\n")
    with pytest.raises(InputError, match="'80%' is a percentage"):
        read_table(tmp_path / "t.csv")
    with pytest.warns(UserWarning, match="sums to 100"):
        read_table([[80, 20], [30, 70]])


def test_women_in_rows_are_warned_about(tmp_path):
    (tmp_path / "t.csv").write_text(",men_low,men_high\nwomen_low,5,2\nwomen_high,3,7\n")
    with pytest.warns(UserWarning, match="women in its rows"):
        read_table(tmp_path / "t.csv")
