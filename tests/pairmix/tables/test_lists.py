"""Lists of cells and couples: columns, bins, windows and missing values; and files of per-pair values."""

import numpy as np
import pandas as pd
import pytest

from pairmix import InputError, PairmixWarning
from pairmix.tables import read_matrix, read_table

pytestmark = pytest.mark.filterwarnings("error")

AGES = pd.DataFrame({"age_wife": [19, 22, 30, 41, 28.5], "age_husband": [20, 29.5, 30, 45, 39]})


def test_the_bundled_table_has_men_in_rows():
    counts = read_table("amen").pooled()
    assert counts.to_numpy().sum() == 1958
    assert (counts.index.name, counts.loc["black", "white"], counts.loc["white", "black"]) == ("men", 69, 26)


def test_names_say_who_is_who_whatever_their_order(read):
    for names in ("WifEdu,HusEdu", "Wife's race,Husband's race", "partner,respondent", "bride,other"):
        table = read(f"{names},count\nx,a,1\ny,a,2\nz,b,3\n")
        assert (table.rows, table.columns) == (("a", "b"), ("x", "y", "z"))


def test_bins_hold_their_lower_edge_and_lose_nobody():
    table = read_table(AGES, bins="20:40:10")
    assert table.rows == table.columns == ("<20", "20-30", "30-40", "40+")
    assert table.counts[0].tolist() == [[0, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]
    assert table.row_positions == (15, 25, 35, 45)
    assert table.correlation == pytest.approx(AGES.corr().iloc[0, 1])
    assert read_table(AGES, bins=[20, 30, 40]).counts.tolist() == table.counts.tolist()


def test_a_number_of_bins_spans_both_partners_values():
    table = read_table(AGES, bins=2)
    assert (table.rows, table.counts[0].tolist()) == (("19-32", "32+"), [[3, 0], [1, 1]])


def test_a_matrix_is_binned_or_named_by_bins(read):
    merged = read(",16,17,18\n16,1,2,3\n17,4,5,6\n18,7,8,9\n", bins="16,18,20")
    assert (merged.rows, merged.counts[0].tolist()) == (("16-18", "18-20"), [[12, 9], [15, 9]])
    assert read("9,2\n3,8\n", bins="15,25").rows == ("15-25", "25+")


def test_numbers_and_bands_are_put_in_order(read):
    assert read("male,female\n10,2\n2.0,10\n1,1\n").rows == ("1", "2", "10")
    table = read("male,female,n\n25+,15-19,1\n15\u201319,20 - 24,2\n20-24,25+,3\n")
    assert table.row_positions == table.column_positions == (17, 22, 27)
    assert table.rows == table.columns


def test_missing_values_are_dropped_aloud(read):
    with pytest.warns(PairmixWarning, match=r"4 of 6 rows were dropped for missing values \(line 3, 4, 5, 6\)"):
        table = read("male,female\n30,28\n41,\nNA,33\n25,.\n-9,40\n35,36\n", missing=[-9])
    assert (table.total, table.rows) == (2, ("30", "35"))


def test_windows_and_selection(read):
    text = "survey,cohort,male,female,n\nA,1990,a,a,1\nB,1990,a,a,2\nA,1980,a,b,4\nA,1980,b,b,8\n"
    table = read(text, window="cohort")
    assert table.windows == ("1980", "1990")
    assert table.counts.tolist() == [[[0, 4], [0, 8]], [[3, 0], [0, 0]]]
    assert read(text, where={"survey": "a", "cohort": 1990}).total == 1
    with pytest.raises(InputError, match="is a matrix"):
        read(",a,b\na,1,2\nb,3,4\n", window="cohort")


def test_a_runs_mixing_file_keeps_its_windows_and_its_ends(read):
    cells = [("a", "a", 2), ("a", "b", 3), ("b", "a", 3), ("b", "b", 4)]
    rows = [f"{layer},group,{t},{t + 1},{i},{j},{n},1" for layer in "xy" for t in (0, 1) for i, j, n in cells]
    text = "\n".join(["layer,by,start,end,row,column,formed,sexes", *rows])
    with pytest.raises(InputError, match="--where layer=x"):
        read(text)
    table = read(text, where={"layer": "y"})
    assert (table.windows, table.one_sex, table.total) == (("0", "1"), True, 12)


def test_per_pair_values_may_be_negative_or_left_out(save):
    frame = read_matrix(save(",b,a\na,-0.5,\nb,,1.125\n"), counts=False)
    np.testing.assert_array_equal(frame.loc[["a", "b"], ["a", "b"]], [[np.nan, -0.5], [1.125, np.nan]])
    assert frame.attrs["labelled"]
    assert read_matrix(save(",a,b,c\na,0.5,1\nb,1,2,3\nc,4,5,6\n"), counts=False).loc["a", "b"] == 1
    bare = read_matrix(save("0.5,0,0.1\n0,0.25,0\n"), counts=False)
    assert (bare.shape, bare.attrs["labelled"]) == ((2, 3), False)
    with pytest.raises(InputError, match="as a matrix"):
        read_matrix(save("male,female,phi\na,a,0.5\na,b,0.1\n"), counts=False)


def test_observed_counts_come_in_any_form_and_stay_as_they_are(save):
    frame = read_matrix(save("male,female\na,b\na,b\nb,a\n"), counts=True)
    assert frame.to_numpy().tolist() == [[0, 2], [1, 0]]
    assert read_matrix(save("5\n3,4\n2,1,6\n"), counts=True).to_numpy().tolist() == [[5, 0, 0], [3, 4, 0], [2, 1, 6]]


def test_groups_named_for_their_sex_still_make_a_matrix(read):
    assert read(",men,women\nmen,1,2\nwomen,3,4\n").counts[0].tolist() == [[1, 2], [3, 4]]
    table = read("male,female_low,female_mid,female_top\nmale_low,1,2,3\nmale_top,4,5,6\n")
    assert table.counts[0].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert read("a,b\nmen_low,women_low\nmen_top,women_top\nmen_low,women_top\n").total == 3
