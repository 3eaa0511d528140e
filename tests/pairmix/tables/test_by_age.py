"""Bands of age, values by age in every layout, and sizes regrouped into a matrix's bands."""

import numpy as np
import pandas as pd
import pytest

from pairmix import InputError, PairmixWarning
from pairmix.tables import parse_bands, read_by_age, read_matrix, read_table

pytestmark = pytest.mark.filterwarnings("error")

EDGES = [[0, 5], [5, 10], [10, np.inf]]
RATES = pd.DataFrame([[6, 3, 1], [1, 8, 2], [0.5, 2, 4]], ["0-4", "5-9", "10+"], ["0-4", "5-9", "10+"])


@pytest.mark.parametrize(
    "labels",
    [
        "0-4|5-9|10+",
        "0-5|5-10|10-",
        "[0,5)|[5, 10)|[10,Inf)",
        "0\u20134 years|5 to 9 years|10 years and over",
        "Age 0-4|aged 5-9|10 or older",
        "age0_4|age5_9|age10plus",
        "X0.4|X5.9|X10.",
        "X.0.5.|X.5.10.|X.10.Inf.",
        "Y0-4|Y5-9|Y_GE10",
        "0|5|10+",
        "0-4|5-9|>9",
    ],
)
def test_every_spelling_of_bands_gives_the_same_edges(labels):
    assert parse_bands(labels.split("|")).edges.tolist() == EDGES
    assert parse_bands(labels.split("|")[::-1]).edges.tolist() == EDGES[::-1]


@pytest.mark.parametrize(
    ("labels", "edges", "kind"),
    [
        ("15-24|25-34", [[15, 25], [25, 35]], "bands"),
        ("15-25|25-35", [[15, 25], [25, 35]], "bands"),
        ("15-19|30-34", [[15, 20], [30, 35]], "bands"),
        ("<1|1-4|5", [[-np.inf, 1], [1, 5], [5, 6]], "bands"),
        ("age15|age20", [[15, 20], [20, 25]], "lower edges"),
        ("0|1|5", [[0, 1], [1, 5], [5, 9]], "points"),
    ],
)
def test_the_whole_set_decides_where_bands_end(labels, edges, kind):
    bands = parse_bands(labels.split("|"))
    assert (bands.edges.tolist(), bands.kind) == (edges, kind)


def test_words_and_overlaps_are_not_bands():
    assert parse_bands(["young", "20+"]) is parse_bands(["15-24", "20-29"]) is parse_bands([]) is None


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,value\n10+,200\n0-4,100\n5-9,150\nTotal,450\n", {}),
        ("0,100\n5,150\n10,200\n", {}),
        ("age0,age5,age10\n100,150,200\n", {}),
        ("Country or area,year,0-4,5-9,10+\nA,2020,1,2,3\nB,2020,100,150,200\n", {"where": {"country": "b"}}),
        ("country,0,5,10\nA,1,2,3\nB,100,150,200\n", {"where": {"country": "B"}}),
        ("Time,AgeStart,Value,Births\n1,0,100,1\n1,5,150,2\n1,10,200,3\n2,0,7,4\n", {"where": {"Time": 1}}),
        ("age,1990,2000\n0,1,100\n5,2,150\n10,3,200\n", {"columns": "2000"}),
        ("x;mx;lx\n0;100,0;1\n5;150,0;2\n10;200,0;3\n", {"columns": "mx"}),
        ("0,100\n1,150\n2,200\n", {"bins": "0:10:5"}),
    ],
)
def test_values_for_everyone(save, text, options):
    ((whose, classes),) = read_by_age(save(text), **options).by_sex.items()
    assert (whose, classes.edges[:, 0].tolist(), classes.values.tolist()) == ("all", [0, 5, 10], [100, 150, 200])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age,Percent Female,Percent Male,Total\n0,3,1,4\n5,4,2,6\n", {}),
        ("Sex,age,rate\nF,0,3\nM,0,1\nBoth,0,2\nF,5,4\nM,5,2\nBoth,5,3\n", {}),
        ("sex,age,rate\n1,0,3\n0,0,1\n1,5,4\n0,5,2\n", {"male_code": 0}),
        ("sex,0-4,5-9\nmen,1,2\nwomen,3,4\n", {}),
        ("male_0_4,male_5_9,female_0_4,female_5_9\n1,2,3,4\n", {}),
        ("0,1,3\n5,2,4\n", {"columns": "1,2,3"}),
    ],
)
def test_values_by_sex(save, text, options):
    by_sex = read_by_age(save(text), **options).by_sex
    assert {sex: classes.values.tolist() for sex, classes in by_sex.items()} == {"male": [1, 2], "female": [3, 4]}
    assert by_sex["female"].edges.tolist() == EDGES[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,age,value\n1990,0,1\n1990,5,2\n2000,0,3\n2000,5,4\n", '1990, 2000.*where = { "year" = "1990" }'),
        ("age,deaths,population\n0,1,10\n5,2,20\n", "deaths, population. Pick one with `columns`"),
        ("age,value\n15-24,1\n20-29,2\n30+,3\n", "overlap"),
        ("age,value\nyoung,1\n20+,2\n", "'young' is not an age"),
        ("age,value\n0,1\n5,\n10,3\n", "line 3, column 2: the value is missing"),
        ("5\n6\n7\n", "no column of ages"),
    ],
)
def test_refusals_name_a_scenarios_keys(save, text, message):
    with pytest.raises(InputError, match=message):
        read_by_age(save(text), as_keys=True)


def test_bands_that_are_only_numbered_are_questioned(save):
    with pytest.warns(PairmixWarning, match="0 to 2 were read as ages in years.*`bins`"):
        assert read_by_age(save("0,100\n1,150\n2,200\n"), as_keys=True).kind == "points"


def test_a_scenarios_matrix_takes_the_readers_options(save):
    path = save("survey,ego,alter\n1,a,b\n1,a,a\n2,b,b\n")
    frame = read_matrix(path, counts=True, where={"survey": 1}, one_sex=True)
    assert (frame.to_numpy().tolist(), frame.attrs["one_sex"]) == ([[2, 1], [1, 0]], True)
    with pytest.raises(InputError, match="Did you mean 'one_sex'"):
        read_matrix(path, counts=True, onesex=True)
    with pytest.raises(InputError, match="`one_sex` is for a table of partnerships"):
        read_matrix(path, counts=False, as_keys=True, one_sex=True)
    assert read_matrix(save("1,5,8\n2,7,9\n"), counts=False, labels="rows").shape == (2, 2)


@pytest.mark.parametrize(
    "sizes",
    [
        "age0,age5,age10\n100,150,200\n",
        "age.group,population,proportion,year\n0-4,100,0.2,2020\n5-9,150,0.3,2020\n10+,200,0.4,2020\n",
        "age,male,female\n0-4,40,60\n5-9,75,75\n10+,100,100\n",
        "age,people\n" + "".join(f"{age},{20 + age // 5 * 10}\n" for age in range(15)),
    ],
)
@pytest.mark.parametrize("header", ["0-4,5-9,10+", "X0.4,X5.9,X10.", "0-4 years,5-9 years,10 and over"])
def test_contacts_with_any_labels_and_any_pyramid(read, save, header, sizes):
    table = read(f",{header}\n{RATES.to_csv(header=False)}", per_person=save(sizes, "sizes.csv"))
    assert (table.one_sex, table.total) == (True, 1975)


def test_where_picks_the_sizes_of_a_matrix(save):
    sizes = save("country,age0,age5,age10\nA,1,2,3\nB,100,150,200\n")
    assert read_table(RATES, per_person=sizes, where={"country": "B"}).total == 1975
    assert read_table(RATES, per_person={10: 200, 0: 100, 5: 150}).total == 1975


@pytest.mark.parametrize("labels", [[0, 5, 10, 15, 20, 25], ["0-4", "5-9", "10-14", "15-19", "20-24", "25+"]])
def test_sizes_that_straddle_a_band_are_split_aloud(labels):
    rates = pd.DataFrame(np.eye(3), ["0-4", "5-17", "18+"], ["0-4", "5-17", "18+"])
    with pytest.warns(PairmixWarning, match="15 to under 20 straddle"):
        table = read_table(rates, per_person=dict.fromkeys(labels, 100))
    assert table.counts[0].diagonal().tolist() == [100, 260, 240]


def test_sizes_that_fill_only_part_of_a_band_are_questioned():
    with pytest.warns(PairmixWarning, match="only some of the ages in the band 0-4"):
        read_table(RATES, per_person={"1-4": 100, "5-9": 150, "10+": 200})


def test_mens_shares_are_not_folded_into_one_sex():
    shares = [[0.9, 0.1, 0], [0.6, 0.35, 0.05], [0.2, 0.5, 0.3]]
    table = read_table(shares, per_person=[100] * 3, two_sex=True)
    assert (table.one_sex, table.counts[0, 2].tolist()) == (False, [20, 50, 30])
    with pytest.warns(PairmixWarning, match="--two-sex confirms"):
        assert read_table(shares, per_person=[100] * 3).total == 300
    assert read_table([[0.8, 0.2], [0.1, 0.9]], per_person=[100, 200]).one_sex


def test_sizes_as_a_mapping_of_each_sexs_list():
    sizes = {"women": [200, 400], "men": [100, 200]}
    table = read_table([[2, 4], [1, 2]], women=[[1, 1], [1, 1]], per_person=sizes)
    assert table.counts[0].tolist() == [[200, 400], [200, 400]]
