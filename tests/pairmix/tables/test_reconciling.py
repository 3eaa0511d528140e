"""One-sex tables, two sexes' reports, and contacts per person."""

import numpy as np
import pandas as pd
import pytest

from pairmix import InputError, PairmixWarning
from pairmix.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

RATES = [[2.0, 1.0], [0.6, 3.0]]  # by 100 and 200 people: 100 and 120 partnerships between them
BALANCED = [[200, 110], [110, 600]]


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,4,3\nb,3,2\n",
        ",a,b\na,2,3\nb,0,1\n",
        ",a,b\na,2,3\nb,,1\n",
        ",a,b\na,2\nb,3,1\n",
        "2\n3,1\n",
        "ego,alter,n\na,a,2\nb,a,3\nb,b,1\n",
        "ego,alter\na,a\na,a\na,b\nb,a\na,b\nb,b\n",
    ],
)
def test_every_one_sex_form_gives_the_same_ends(read, text):
    table = read(text, one_sex=True)
    assert (table.counts[0].tolist(), table.total, table.reconciliation) == ([[4, 3], [3, 2]], 6, None)


def test_couples_who_happen_to_be_symmetric_are_not_ends(read):
    assert read("ego,alter\na,b\nb,a\n", one_sex=True).total == 2


def test_an_asymmetric_table_is_averaged():
    table = read_table([[40, 12], [8, 30]], one_sex=True)
    assert table.counts[0].tolist() == [[40, 10], [10, 30]]
    assert table.reconciliation.imbalance == pytest.approx(8 / 180)
    assert table.reconciliation.rate_changes == pytest.approx({"1": 50 / 52 - 1, "2": 40 / 38 - 1})


def test_a_tiny_group_whose_rate_moves_a_lot_is_named(read):
    with pytest.warns(PairmixWarning, match=r"'few' from 4 to 23 \(\+475%\)\. "):
        read(",many,few\nmany,900,40\nfew,2,2\n", one_sex=True)


def test_one_sex_needs_the_same_classes(read):
    with pytest.raises(InputError, match="same classes on both sides"):
        read(",x,y\na,1,2\nb,3,4\n", one_sex=True)
    with pytest.raises(InputError, match="needs a square"):
        read_table(np.ones((2, 3)), one_sex=True)


def test_mens_and_womens_reports_are_averaged_cell_by_cell(read, save):
    women = save("wife,husband,n\nb,b,30\nb,a,10\na,b,20\na,a,40\n", "women.csv")
    table = read(",a,b\na,60,15\nb,30,45\n", women=women)
    assert table.counts[0].tolist() == [[50, 12.5], [25, 37.5]]
    assert table.reconciliation.totals == (150, 100)
    assert table.reconciliation.imbalance == pytest.approx(0.2)
    assert table.reconciliation.rate_changes["women b"] == pytest.approx(0.25)


def test_the_womens_table_is_turned_by_its_labels_or_else_questioned(read, save):
    table = read(",x,y,z\na,1,2,3\nb,4,5,6\n", women=save(",a,b\nx,1,4\ny,2,5\nz,3,6\n", "women.csv"))
    assert table.reconciliation.imbalance == 0
    with pytest.warns(PairmixWarning, match="men in rows too"):
        read_table([[100, 40], [10, 100]], women=[[100, 10], [40, 100]])


@pytest.mark.parametrize(
    "sizes",
    [
        "100\n200\n",
        "100,200\n",
        "0.0,100.0\n1.0,200.0\n",
        "group,size\nOld,200\nyoung,100\nTotal,300\n",
        "young;old\n100;200\n",
        '"","group","n"\n"1","young",100\n"2","old",200\n',
        "People by age\n\nsize\n100\n200\n",
    ],
)
def test_contacts_per_person_with_sizes_in_any_layout(save, sizes):
    rates = pd.DataFrame(RATES, ["young", "old"], ["young", "old"])
    table = read_table(rates, per_person=save(sizes))
    np.testing.assert_allclose(table.counts[0], BALANCED)
    assert (table.one_sex, table.sampled) == (True, False)
    assert table.reconciliation.imbalance == pytest.approx(40 / 2040)


@pytest.mark.parametrize("sizes", [[100, 200], np.array([100.0, 200.0]), {"a": 100, "b": 200}, pd.Series([100, 200])])
def test_sizes_from_python(sizes):
    np.testing.assert_allclose(read_table(RATES, per_person=sizes).counts[0], BALANCED)


def test_finer_sizes_are_summed_into_bands(save):
    sizes = save("age,people\n0,30\n1,70\n2,50\n3,50\n4+,100\n")
    with pytest.raises(InputError, match=r"5 sizes, but the matrix has 2 classes.*--bins"):
        read_table(RATES, per_person=sizes)
    np.testing.assert_allclose(read_table(RATES, per_person=sizes, bins="0,2").counts[0], BALANCED)
    labelled = pd.DataFrame(RATES, ["0-1", "2+"], ["0-1", "2+"])
    np.testing.assert_allclose(read_table(labelled, per_person=sizes).counts[0], BALANCED)
    np.testing.assert_allclose(read_table(labelled, per_person={0: 100, 2: 200}).counts[0], BALANCED)
    with pytest.raises(InputError, match=r"'4\+' spans two"):
        read_table(RATES, per_person=sizes, bins="0,5")
    with pytest.warns(PairmixWarning, match="100 people are outside"):
        assert read_table([[2, 1], [1, 3]], per_person=sizes, bins="0,2,4").counts[0, 1, 1] == 300


def test_sizes_that_do_not_fit_are_refused(save):
    rates = pd.DataFrame(RATES, ["young", "old"], ["young", "old"])
    for text, message in [
        ("young,100\nelder,200\n", "no size for old"),
        ("young,100\nold,-2\n", "line 2, column 2: -2 is negative"),
        ("group,size\nyoung,100\nold,\n", "size is missing"),
        ("young,100\nYoung,5\nold,200\n", "comes twice"),
        ("young,100,90\nold,200,210\n", "two columns of sizes"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(rates, per_person=save(text))


def test_a_matrix_with_the_reporters_in_columns_is_questioned():
    with pytest.warns(PairmixWarning, match="rows and columns exchanged"):
        read_table([[14, 2], [4, 8]], per_person=[100, 200])


def test_both_sexes_partners_per_person(save):
    sizes = save("class,women,men\n1,20,10\n2,40,30\n")
    table = read_table([[2, 4], [1, 2]], women=[[1, 1], [1.5, 1.5]], per_person=sizes)
    assert (table.counts[0].tolist(), table.reconciliation.imbalance) == ([[20, 40], [30, 60]], 0)
