"""Weights, respondents and their sexes, joined files, and codes for missing values."""

import numpy as np
import pandas as pd
import pytest

from pairmix import InputError, PairmixWarning
from pairmix.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

COUPLES = "husband,wife,weight\na,a,5000\na,b,15000\nb,b,10000\nb,b,10000\nb,a,0\n"
PARTICIPANTS = "part_id,hh_id,part_age,part_gender\n1,H1,34,M\n2,H2,24,F\n3,H3,36,F\n4,H4,50,M\n"
CONTACTS = """part_id,cont_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max,cnt_gender,frequency_multi
1,11,27,NA,NA,F,1
1,12,NA,30,39,F,2
1,13,35,NA,NA,M,5
2,14,31,NA,NA,M,1
3,15,NA,20,25,M,3
"""


def survey(man, woman):
    rows = [(man, 34, 27), (woman, 27, 34), (woman, 23, 24), (man, 36, 35)]
    return pd.DataFrame(rows, columns=["sex", "age", "partner_age"])


def tally(table):
    design, counts = table.design, np.zeros(table.counts.shape)
    np.add.at(counts, (design.window, design.row, design.column), design.weight)
    return counts + counts.mT if table.one_sex else counts


def test_weights_are_scaled_to_the_number_sampled(read):
    table = read(COUPLES, weights="weight")
    assert table.counts[0].tolist() == [[0.5, 1.5], [0, 2]]
    assert (table.sampled, table.reading.values, table.design.respondent.tolist()) == (True, "weights", [0, 1, 2, 3])
    assert read(COUPLES, columns="husband,wife").design is None


@pytest.mark.parametrize("name", ["weight", "wt", "perwt", "SampleWeight", "final_wgt", "v005", "weighted"])
def test_a_column_named_like_weights_is_never_counts_unasked(read, name):
    text = f"husband,wife,{name}\na,a,50\na,b,15\nb,a,10\nb,b,10\n"
    with pytest.raises(InputError, match=f"--weights '{name}'"):
        read(text)
    with pytest.warns(PairmixWarning, match="named like weights"):
        assert read(text, columns="1,2,3").total == 85


@pytest.mark.parametrize(
    "options", [{"one_sex": True}, {"one_sex": True, "bins": "20,30,40"}, {"respondent_sex": "sex"}]
)
def test_the_counts_are_the_designs_tally(options):
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(40), "sex": ["m", "f"] * 20, "age": rng.integers(25, 45, 40)})
    people = people.assign(wt=rng.gamma(2, 500, 40), wave=rng.choice([2010, 2000], 40))
    rows = people.sample(100, replace=True, random_state=1).assign(partner_age=rng.integers(18, 40, 100))
    table = read_table(rows, weights="wt", respondent="id", window="wave", **options)
    np.testing.assert_allclose(table.counts, tally(table), atol=1e-12)
    assert table.total == pytest.approx(100)
    assert table.design.respondent.tolist() == pd.factorize(rows["id"])[0].tolist()
    assert [table.windows[at] for at in table.design.window] == rows["wave"].astype(str).tolist()


def test_a_respondents_counts_of_partners_are_each_a_partnership(read):
    table = read("id,ego,alter,n\n7,a,a,2\n7,a,b,1\n9,b,a,1\n", columns="ego,alter,n", respondent="id", one_sex=True)
    assert table.counts.tolist() == tally(table).tolist() == [[[4, 2], [2, 0]]]
    assert table.design.respondent.tolist() == [0, 0, 0, 1]


def test_a_repeated_id_is_questioned(read):
    with pytest.warns(PairmixWarning, match="2 values in 3 rows.*--respondent 'resp_id'"):
        assert read("resp_id,male,female\n1,a,a\n1,a,b\n2,b,b\n").total == 3


def test_a_design_that_cannot_be_kept_leaves_no_intervals(read, save):
    with pytest.warns(PairmixWarning, match="no intervals"):
        table = read(COUPLES, weights="weight", women=save(COUPLES, "women.csv"))
    assert (table.design, table.sampled) == (None, False)


@pytest.mark.parametrize(
    ("codes", "male_code"), [(("Male", "Female"), None), (("M", "F"), None), ((0, 1), 0), ((2, 1), 2)]
)
def test_rows_are_turned_so_that_the_man_is_first(codes, male_code):
    table = read_table(survey(*codes), respondent_sex="sex", male_code=male_code, bins="20,30,40")
    assert table.counts[0].tolist() == [[1, 0], [2, 1]]
    assert table.correlation == pytest.approx(np.corrcoef([34, 34, 24, 36], [27, 27, 23, 35])[0, 1])
    assert "assumed to be of the other sex" in table.notes[0]


def test_coded_sexes_are_not_guessed_in_silence():
    with pytest.warns(PairmixWarning, match="1 was taken as male"):
        assert read_table(survey(1, 2), respondent_sex="sex").rows == ("24", "34", "36")
    with pytest.raises(InputError, match="--male-code"):
        read_table(survey(1, 0), respondent_sex="sex")
    assert read_table(survey(0, 1).rename(columns={"sex": "female"}), respondent_sex="female").rows == (
        "24",
        "34",
        "36",
    )


@pytest.mark.parametrize("codes", [("male", "female"), (1, 2), ("female", "female")])
def test_a_survey_with_women_is_not_called_two_sexes(codes):
    with pytest.warns(PairmixWarning, match="--respondent-sex 'sex'"):
        assert read_table(survey(*codes)).reading.sexes == "unknown"
    assert read_table(survey(*codes), two_sex=True).reading.sexes == "two"


def test_respondents_are_joined_to_their_partners(read, save):
    options = {"join": save(PARTICIPANTS, "participants.csv"), "bins": "20,30,40"}
    with pytest.warns(PairmixWarning, match=r"1 same-sex pairs \(1 of men\) were left out"):
        table = read(CONTACTS, respondent_sex="part_gender", **options)
    assert (table.counts[0].tolist(), table.design.respondent.tolist()) == ([[0, 1], [2, 1]], [0, 0, 1, 2])
    with pytest.warns(PairmixWarning, match="1 of 6 rows were dropped, since their 'part_id' is not in"):
        assert read(CONTACTS + "8,16,30,,,F,1\n", one_sex=True, **options).counts[0].tolist() == [[0, 3], [3, 4]]
    with pytest.raises(InputError, match="a row for each respondent"):
        read(PARTICIPANTS, join=save(CONTACTS, "contacts.csv"))


def test_a_joined_file_may_spell_its_names_otherwise_and_is_named_for_its_faults(read, save):
    people = save(PARTICIPANTS.replace("part_id", "Part ID"), "people.csv")
    assert read(CONTACTS.replace("cnt_age", "CNT_AGE"), join=people, one_sex=True).total == 5
    with pytest.raises(InputError, match=r"line 5, 'part_age' of its respondent in .*people.csv: 'adult'"):
        read(CONTACTS, join=save(PARTICIPANTS.replace("24", "adult"), "people.csv"), one_sex=True, bins=2)


def test_joined_columns_of_one_name_are_told_apart():
    people, partners = pd.DataFrame({"id": [1, 2], "age": [30, 40]}), pd.DataFrame({"id": [2, 2, 1], "age": [7, 8, 8]})
    table = read_table(partners, join=people)
    assert (table.row_name, table.rows, table.counts[0].tolist()) == ("respondent_age", ("30", "40"), [[0, 1], [1, 1]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (",a,b\na,1,2\nb,3,4\n", {"weights": "a"}, "is a matrix"),
        ("male,female,wt\na,a,1\na,b,-2\n", {"weights": "wt"}, "line 3, column 3: -2 is negative"),
        ("male,female,n,wt\na,a,1,1\na,b,2,2\n", {"weights": "wt", "columns": "1,2,3"}, "'n' holds counts"),
        ("id,male,female,partnerships\n1,a,a,2\n1,a,b,2\n", {"respondent": "id"}, "not plain which column"),
        ("sex,husband,wife\nm,a,b\nf,a,a\n", {"respondent_sex": "sex"}, "man first already"),
        ("sex,ego,alter\nm,a,b\nf,a,a\nx,b,b\n", {"respondent_sex": "sex"}, "f, m, x.*--missing"),
        (COUPLES, {"one_sex": True, "two_sex": True}, "Give one of them"),
    ],
)
def test_designs_at_odds_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("code", ["-9", "-1", "99", "998", "9999", "Refused"])
def test_a_missing_code_never_enters_unnamed(read, code):
    text = f"age_m,age_f\n24,22\n31,{code}\n38,35\n27,25\n"
    with pytest.warns(PairmixWarning, match=f'--missing "{code}"'):
        read(text)
    with pytest.warns(PairmixWarning, match="1 of 4 rows were dropped"):
        table = read(text, missing=code, bins="20,30,40")
    assert table.correlation == pytest.approx(np.corrcoef([24, 38, 27], [22, 35, 25])[0, 1])


def test_a_code_is_named_in_an_estimated_range_and_among_windows(read, save):
    with pytest.warns(PairmixWarning, match='--missing "999"'):
        read(CONTACTS.replace("30,39", "30,999"), join=save(PARTICIPANTS, "people.csv"), one_sex=True, bins="20,30")
    with pytest.warns(PairmixWarning, match='--missing "-9"'):
        read("male,female,cohort\na,a,1990\na,b,2000\nb,b,-9\n", window="cohort")


def test_words_among_binned_ages_name_the_option(read):
    with pytest.raises(InputError, match='--missing "Refused,DK"'):
        read("age_m,age_f\n24,22\n31,Refused\n38,DK\n", bins="20,30,40")


def test_true_values_are_not_taken_for_codes(read):
    assert read("male,female\n" + "a,a\na,b\nb,a\nb,b\n" * 50).total == 200  # nor rows of 100 for percentages
    assert read("male,female\n-1,0\n1,1\n0,-1\n").total == 3
    assert read("male,female\n" + "".join(f"{age},{age - 1}\n" for age in range(70, 100))).total == 30
    assert read("male,female,n\na,a,99\na,b,1\n", missing=99).total == 100
    assert read(",1,2,99\n1,5,6,1\n2,7,9,2\n99,1,1,4\n", missing=99, labels="both").total == 27


def test_where_takes_a_name_that_holds_an_equals_sign(read):
    text = "kind (0 = short; 1 = long),male,female\n0,a,a\n1,a,b\n1,b,b\n"
    for where in ({"kind (0": "short; 1 = long)=1"}, {"kind (0 = short; 1 = long)": 1}):
        assert read(text, where=where).total == 2
