import numpy as np
import pytest
from small_logs import loyal_contacts, six_people

from compare.networks import survey, survey_sizes
from deterministic.fitting import fit_phi
from pairmix import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_asking_everyone_gives_each_recalled_partnership_once():
    fit = survey(six_people(), people=5, recall=9, layer="steady")
    assert fit.counts.to_numpy().tolist() == [[1, 1], [1, 0]]
    assert survey(six_people(), people=5, recall="24 months", time=3, layer="steady").total == 1


def test_a_group_that_nobody_reports_is_unknown():
    fit = survey(six_people(), people=5, recall=2, layer="steady")
    assert (fit.low.loc["n", "f"], fit.high.loc["n", "f"]) == (-1, np.inf)


def test_a_seed_fixes_the_sample():
    log = loyal_contacts(200, 2_000, one_sex=False, seed=1)
    first, again, other = (survey(log, people=50, recall=5, seed=seed).counts for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("one_sex", [False, True])
def test_intervals_widen_to_cover_the_census_when_reports_cluster(one_sex):
    log = loyal_contacts(2_000, 40_000, one_sex=one_sex, seed=1)
    repeats = 200
    sizes = survey_sizes(log, people=[300], recall=10, repeats=repeats, seed=1).set_index(["row", "column"])
    assert sizes.loc[("m", "f"), "covered"] == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / repeats))
    fit = survey(log, people=300, recall=10, seed=1)
    plain = fit_phi(fit.table)
    assert (fit.high - fit.low).loc["m", "f"] > 1.5 * (plain.high - plain.low).loc["m", "f"]


def test_intervals_narrow_as_the_root_of_the_sample_size():
    sizes = survey_sizes(loyal_contacts(5_000, 20_000, one_sex=False, seed=1), people=[250, 1000], recall=10, seed=1)
    widths = sizes.groupby("people")["width"].mean()
    assert widths[250] / widths[1000] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"people": 6}, "from 1 to 5"),
        ({"people": 0}, "from 1 to 5"),
        ({"recall": 0}, "recall = 0"),
        ({"recall": 13}, "from -2 to 10"),
        ({"time": "soon"}, 'time = "soon"'),
        ({"layer": None}, "Give `layer`"),
    ],
)
def test_bad_designs(options, message):
    with pytest.raises(InputError, match=message):
        survey(six_people(), **{"people": 3, "recall": 1, "layer": "steady"} | options)
