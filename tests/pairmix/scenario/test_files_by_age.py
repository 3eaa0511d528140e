"""Curves and pyramids from files, in the layouts that public data has. All numbers are made up."""

import warnings

import numpy as np
import pytest
from populations import one_sex, two_sex

import pairmix
from pairmix.curves import Curves
from pairmix.scenario.slips import likely_slips, warn_of_slips
from pairmix.scenario.writing import to_toml

pytestmark = pytest.mark.filterwarnings("error::pairmix.PairmixWarning")

AGE = {"enter": 15, "leave": 45, "bands": [25, 35]}
RATES = {0: 0.05, 1: 0.01, 10: 0.002, 20: 0.004, 40: 0.03}
FILES = {
    "deaths.csv": "Time,Sex,AgeStart,Value\n"
    + "".join(
        f"{year},{sex},{age},{rate * by_year * by_sex}\n"
        for year, by_year in ((1990, 2), (2000, 1))
        for sex, by_sex in (("Male", 1.5), ("Female", 1))
        for age, rate in RATES.items()
    ),
    "asfr.csv": "Time,AgeStart,Value,Births\n2000,20,200,7\n2000,25,150,5\n2000,30,50,2\n",
    "wide.csv": "Country,Date,age0,age10,age20,age30,age40,age50\nA,2020,9,8,6,4,2,1\nB,2020,1,1,1,1,1,1\n",
    "sexes.csv": "Age,Percent Male,Percent Female\n15,3,1\n25,2,1\n30,1,2\n",
    "open.csv": "group_name,value\n15-29,3\n30+,1\n",
    "numbered.csv": "0,5\n1,3\n2,2\n",
    "plain.csv": "age,value\n15,0.2\n25,0.4\n35,0.1\n",
    "women.csv": "age,female\n15-29,0.1\n30-44,0.2\n",
    "gap.csv": "age,value\n15-19,1\n30-44,2\n",
    "negative.csv": "age,value\n15-29,1\n30-44,-2\n",
    "months.csv": "age_months,value\n180,0.01\n360,0.02\n",
}
DEATHS = {"file": "deaths.csv", "where": {"Time": 2000}}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def aged(values):
    return two_sex(age=AGE).with_values(values)


def hazard(scenario, low, high, time=0):
    return np.diff(scenario.at(time).age.exit.integral([low, high]))[:, 0]


def test_a_curve_that_steps():
    curves = Curves.from_points([[(0, 9), (0, 1), (2, 3), (2, 0.5), (4, 0.5)], [(1, 1), (3, 2)]])
    assert curves([0, 1, 2, 9]).tolist() == [[1, 2, 0.5, 0.5], [1, 1, 1.5, 2]]
    assert curves.before([0, 2, 3]).tolist() == [[1, 3, 0.5], [1, 1.5, 2]]
    assert curves.integral([2, 5])[0].tolist() == [4, 5.5]
    assert [curves.peak(*span)[0] for span in ((0, 2), (2, 4), (1, 1))] == [3, 0.5, 2]


@pytest.mark.parametrize(("unit", "year"), [("year", 1), ("week", 365.25 / 7)])
def test_a_life_table_holds_across_each_band_and_is_in_years(unit, year):
    scenario = two_sex(time_unit=unit, age={"enter": "15 years", "leave": "90 years", "exit": DEATHS})
    expected = 5 * 0.002 + 20 * 0.004 + 50 * 0.03
    assert hazard(scenario, 15 * year, 90 * year) == pytest.approx(expected * np.array([1.5, 1.5, 1, 1]), rel=1e-12)
    assert not [slip for slip in likely_slips(scenario) if "no effect" in slip]


def test_fertility_is_per_thousand_and_0_outside_its_ages():
    fertility = aged({"births.fertility": {"file": "asfr.csv", "per": 1000}}).model.births.fertility
    assert fertility([19.9, 20, 24.9, 34.9, 35])[2].tolist() == [0, 0.2, 0.2, 0.05, 0]
    assert "per 1,000" in " ".join(likely_slips(aged({"births.fertility": {"file": "asfr.csv"}})))


def test_a_file_serves_by_every_route_and_is_then_not_needed(tmp_path, monkeypatch):
    earlier = DEATHS | {"where": {"Time": 1990}}
    keys = aged({}).to_dict() | {
        "age": AGE | {"exit": {"m1": earlier, "female": DEATHS}},
        "changes": [{"at": 2, "set": {"age.exit.male.file": "deaths.csv", "age.exit.male.where.Time": 2000}}],
        "sweep": {"age.exit.f2": [DEATHS, earlier]},
    }
    (tmp_path / "s.toml").write_text(to_toml(keys))
    monkeypatch.chdir(tmp_path.parent)
    saved = pairmix.load(tmp_path / "s.toml").to_dict()
    (tmp_path / "deaths.csv").unlink()
    _, (_, point) = pairmix.Scenario(saved).points()
    assert hazard(point, 20, 21) == pytest.approx([0.012, 0, 0.004, 0.008])
    assert hazard(point, 20, 21, time=3) == pytest.approx([0.012, 0.006, 0.004, 0.008])


@pytest.mark.parametrize(
    ("key", "taken", "other"),
    [("age.exit", "lower edges", "points"), ("infection.infectivity_by_age", "points", "lower edges")],
)
def test_plain_ages_are_never_guessed_in_silence(key, taken, other):
    def at_20(**more):
        model = aged({key: {"file": "plain.csv", **more}}).model
        return (model.age.exit if key == "age.exit" else model.infection.infectivity_by_age)(20)[0]

    expected = {"lower edges": 0.2, "points": 0.3}
    with pytest.warns(pairmix.PairmixWarning, match=f"read as {taken}"):
        assert at_20() == pytest.approx(expected[taken])
    assert [at_20(ages=ages) for ages in (taken, other)] == pytest.approx([expected[taken], expected[other]])


def test_other_units():
    value = {"file": "months.csv", "ages": "lower edges", "age_unit": "month", "rate_unit": "month"}
    assert aged({"age.exit": value}).model.age.exit([29, 31])[0] == pytest.approx([0.12, 0.24])


@pytest.mark.parametrize(
    ("value", "edges", "men", "women", "note"),
    [
        (
            {"file": "wide.csv", "where": {"Country": "A"}},
            [15, 20, 30, 40, 45],
            [4, 6, 4, 1],
            None,
            "10 to 20 pro rata",
        ),
        ({"file": "sexes.csv", "ages": "lower edges"}, [15, 25, 30, 35, 45], [3, 2, 1, 0], [1, 1, 2, 0], "35 to 45"),
        ({"file": "open.csv"}, [15, 30, 45], [3, 1], None, "open class from 30"),
        ({"file": "numbered.csv", "bins": "0:60:20"}, [15, 20, 40, 45], [1.25, 3, 0.5], None, "40 to 60 pro rata"),
        ({"15-24": 3, "25-34": 2, "35-44": 1, "45-54": 9}, [15, 25, 35, 45], [3, 2, 1], None, "leaves out 45-54"),
        ({"male": {"15-44": 2}, "female": {"<30": 2, "30-44": 3}}, [15, 30, 45], [1, 1], [1, 3], "0 to 30 pro rata"),
    ],
)
@pytest.mark.filterwarnings("ignore:numbered.csv")
def test_a_pyramid_keeps_its_own_edges(value, edges, men, women, note):
    scenario = aged({"age.initial": value})
    age, weights = scenario.model.age, np.array([men, men, women or men, women or men])
    assert (age.initial_edges.tolist(), age.bands.tolist()) == (edges, [15, 25, 35, 45])
    assert age.initial == pytest.approx(weights / weights.sum(axis=1, keepdims=True))
    assert note in " ".join(likely_slips(scenario))


def test_without_sexes_a_pyramid_adds_them_and_rates_are_refused():
    scenario = one_sex(age=AGE | {"initial": {"file": "sexes.csv", "ages": "lower edges"}})
    assert scenario.model.age.initial[0] == pytest.approx([0.4, 0.3, 0.3, 0])
    with pytest.raises(pairmix.InputError, match="Pick one with `where`"):
        one_sex(age=AGE | {"exit": DEATHS})


def test_notes_on_files_are_listed_and_not_warned_of_and_leave_with_their_key():
    scenario = aged({"age.exit": DEATHS}).with_values({"run.seed": 2})
    assert "age.exit: deaths.csv gives 5 classes from 0 to 60 years. Rates are per year." in " ".join(
        likely_slips(scenario)
    )
    assert any("Read 'Value'" in note for note in likely_slips(scenario))
    with warnings.catch_warnings(action="error"):
        warn_of_slips(scenario)
    assert list(likely_slips(scenario.with_values({"age.exit": 0.01}))) == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("age.exit", {"file": "deaths.csv"}, 'where = { "Time" = "1990" }'),
        ("age.exit", DEATHS | {"pr": 1000}, "Did you mean 'per'"),
        ("age.exit", DEATHS | {"per": 0}, "age.exit.per = 0: out of range"),
        ("age.exit", {"file": "women.csv"}, "none for 'male'"),
        ("age.exit", {"file": "gap.csv"}, "no value between 15-19 and 30-44"),
        ("age.exit", {"file": "negative.csv"}, "the value at 30-44 is -2"),
        ("age.exit", {"file": "months.csv"}, 'Give age_unit = "month"'),
        ("age.exit", {"file": "open.csv", "ages": "points"}, "not at points"),
        ("age.exit", [[20, 0], [20, 1], [20, 2]], "x values must rise"),
        ("age.initial", {"file": "open.csv", "rate_unit": "day"}, "does not hold a rate"),
        ("age.initial", {"15-30": 1, "20-40": 1}, "overlap"),
        ("age.initial", {"young": 1}, "no such band"),
        ("age.initial", {"50-59": 1}, "Check the ages and their unit"),
        ("infection.recovery", {"file": "plain.csv"}, "takes no file"),
    ],
)
def test_refusals(key, value, message):
    with pytest.raises(pairmix.InputError) as caught:
        aged({key: value})
    assert message in str(caught.value)
