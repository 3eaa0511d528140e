import numpy as np
import pandas as pd
import pytest
from small_logs import six_people

from compare.networks import read_partnerships
from pairmix import InputError, PairmixWarning
from pairmix.storage import write_csv

pytestmark = pytest.mark.filterwarnings("error")

FOREIGN = "Man,Woman,Formed,Ended,Gap\n1,11,0.5,2.5,-4.3\n2,11,1,inf,1.2\n3,12,2,,0\n1,12,3,4,2\n"
COLUMNS = ["man", "woman", "formed", "ended"]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return read_partnerships(tmp_path / "log.csv", **{"columns": COLUMNS} | options)

    return read_text


@pytest.mark.parametrize("text", [FOREIGN, "A study\n\n" + FOREIGN.replace(",", ";").replace(".", ",")])
def test_a_foreign_log(read, text):
    network = read(text)
    assert (len(network), network.open, network.start, network.end) == (4, 2, 0.5, 4)
    assert network.partnerships["end"].tolist() == [2.5, np.inf, np.inf, 4]
    assert network.at(2).concurrency().iloc[0].tolist() == [2, 5, 5, 1, 6 / 5]
    assert read(text, end=5).mean_durations()["mean"].tolist() == [(2 + 4 + 3 + 1) / 2]


def test_people_who_had_no_partner_can_be_added(read):
    assert read(FOREIGN, people=8).partner_counts()["people"].tolist() == [3, 2, 3]
    with pytest.raises(InputError, match="has 5 people"):
        read(FOREIGN, people=4)


def test_groups_layers_dates_and_ids_numbered_apart(read):
    text = "man,woman,formed,ended,his,hers,kind\n1,1,2020-01-01,2021-01-01,A,b,Steady\n2,1,2020-07-01,,a,b,steady\n"
    columns = dict(zip(["first", "second", "start", "end"], COLUMNS, strict=True))
    columns |= {"first_group": "his", "second_group": "hers", "layer": "kind"}
    with pytest.raises(InputError, match=r"line 2: 1 is their own partner.*separate_ids"):
        read(text, columns=columns)
    network = read(text, columns=columns, separate_ids=True, people={"A": 3, "b": 1})
    assert (network.layers, network.end - network.start) == (("Steady",), pytest.approx(366 / 365.25))
    assert network.partner_counts()[["partners", "people"]].to_numpy().tolist() == [[0, 1], [1, 2], [2, 1]]


def test_our_own_files_need_no_column_names(tmp_path):
    partnerships = six_people().partnerships.replace({"casual": "-casual"})
    write_csv(partnerships, tmp_path / "log.csv")
    partnerships.to_parquet(tmp_path / "log.parquet")
    for source in (tmp_path / "log.csv", tmp_path / "log.parquet", partnerships):
        pd.testing.assert_frame_equal(read_partnerships(source).partnerships, partnerships, check_dtype=False)


def test_rows_without_an_id_are_dropped_aloud(read):
    with pytest.warns(PairmixWarning, match=r"1 of 5 rows.*line 6"):
        assert len(read(FOREIGN + "NA,12,1,2,0\n")) == 4


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FOREIGN, {"columns": None}, "the columns are Man, Woman, Formed"),
        (FOREIGN, {"columns": COLUMNS[:3]}, "Give four names"),
        (FOREIGN, {"columns": {"frist": "man"}}, "Did you mean 'first'"),
        (FOREIGN, {"columns": "man,woman,formed,endd"}, "Did you mean 'Ended'"),
        (FOREIGN + "4,12,3,-1,0\n", {}, "line 6, column 4: the end, -1, is before the start"),
        (FOREIGN + "4,12,soon,5,0\n", {}, "line 6, column 3: 'soon'"),
        (FOREIGN, {"start": 9}, "in order"),
    ],
)
def test_bad_logs(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


EDGES = """onset,terminus,tail,head,onset.censored,terminus.censored
0,4,1,2,TRUE,FALSE
0,10,3,4,FALSE,TRUE
2,10,5,6,FALSE,TRUE
3,9,7,8,FALSE,FALSE
8,10,9,10,FALSE,TRUE
"""


def test_flags_of_censoring_are_read_and_said(read):
    with pytest.warns(PairmixWarning, match=r"censored' marks [13] partnerships"):
        network = read(EDGES, columns=["tail", "head", "onset", "terminus"])
    assert (network.open, network.start, network.end) == (3, 0, 10)
    assert network.mean_durations()["mean"].item() == pytest.approx(30 / 2)
    assert 4 not in network.durations()["duration"].tolist()  # that one began before it was seen


def test_flags_may_be_named(read):
    columns = {"first": "tail", "second": "head", "start": "onset", "end": "terminus", "end_censored": "going"}
    text = EDGES.replace("terminus.censored", "going").replace("onset.censored", "other")
    assert read(text, columns=columns).open == 3
    with pytest.warns(PairmixWarning, match="3 partnerships are censored inside the span"):
        read(text, columns=columns, end=12)
    with pytest.raises(InputError, match="line 2, column 6: 'going' is 'maybe'"):
        read(text.replace("TRUE,FALSE", "TRUE,maybe"), columns=columns)
