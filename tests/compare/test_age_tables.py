"""A table of partnerships by age, and rates that step, in the engine and the twin. All numbers are made up."""

import numpy as np
import pandas as pd
import pytest
from populations import one_sex, two_sex
from reference import Person, Process, State

import abm
import deterministic
import pairmix
from pairmix.age_classes import rule_edges
from pairmix.scenario.slips import likely_slips

pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")

EDGES, BANDS = [15, 20, 30, 45], ["15-19", "20-29", "30-44"]
TABLE = np.array([[50.0, 10, 0], [70, 120, 10], [10, 50, 80]])
OBSERVED = "partnerships.steady.mixing.observed"
AGE = {"enter": 15, "leave": 45}


def counts(table=TABLE, rows=BANDS, columns=BANDS):
    return {"counts": pd.DataFrame(table, rows, columns)}


def steps(heights):
    return [[age, height] for at, height in enumerate(heights) for age in EDGES[at : at + 2]]


def with_its_margins(sexes):
    """Ages are uniform, so demand has the table's margins if activity is each over its band's width."""
    table = TABLE if sexes == 2 else TABLE + TABLE.T
    men, women = (steps(table.sum(axis=axis) / table.sum() * 30 / np.diff(EDGES)) for axis in (1, 0))
    groups = {"a": {"size": 1000}, "b": {"size": 2000}}
    if sexes == 2:
        groups = {name: keys | {"sex": "male"} for name, keys in groups.items()} | {
            "c": {"size": 3000, "sex": "female"}
        }
    layer = {"activity": 1, "mixing": {"observed": counts()}}
    layer["activity_by_age"] = {"male": men, "female": women} if sexes == 2 else men
    run = {"duration": 4, "record_every": 4, "seed": 1}
    return table, pairmix.Scenario(run=run, groups=groups, age=AGE | {"bands": EDGES}, contacts={"casual": layer})


def formed(results):
    cells = results.mixing(by="age").groupby(["row", "column"])["formed"].sum()
    return cells.to_numpy().reshape(3, 3)


@pytest.mark.parametrize("sexes", [1, 2])
def test_replicates_give_the_table_back_when_the_margins_agree(sexes):
    table, scenario = with_its_margins(sexes)
    each = np.array([formed(abm.simulate(scenario, replicates=1, seed=seed, workers=1)) for seed in range(20)])
    expected, error = 4 * 3000 * table / table.sum(), each.std(axis=0, ddof=1) / np.sqrt(len(each))
    assert (np.abs(each.mean(axis=0) - expected) <= 3.5 * error).all()
    assert (np.abs(each.mean(axis=0) - 1.1 * expected) > 3.5 * error)[table > 0].all()


@pytest.mark.parametrize("sexes", [1, 2])
def test_the_twin_gives_the_table_back_even_on_a_coarse_grid(sexes):
    table, scenario = with_its_margins(sexes)
    expected = 4 * 3000 * table / table.sum()
    twin = formed(deterministic.solve(scenario, step=3))
    assert twin.sum() == pytest.approx(expected.sum(), rel=1e-6)
    assert np.abs(twin - expected).sum() < 1e-3 * expected.sum()


def test_the_slow_simulator_meets_by_the_table():
    model = two_sex({OBSERVED: counts()}, age=AGE).model
    process = Process(model, remember=True)
    people = (Person(1, born=-25), Person(3, born=-17), Person(3, born=-40))
    rates = [rate for rate, _, pairs, _ in process.events(State(people)) if pairs]
    meetings = 2 * 3 * 4 / (3 + 4) / 2
    assert rates == pytest.approx([meetings * 70 * 400 / (200 * 130), meetings * 10 * 400 / (200 * 90)])


def test_survival_over_a_band_is_that_of_its_rate():
    """A cohort aged 15 to 16 crosses both steps, with 4.5 years on average at the first rate."""
    scenario = pairmix.Scenario(
        run={"duration": 20, "record_every": 20, "seed": 1, "replicates": 10},
        groups={"all": {"size": 10_000, "entry": 0}},
        age=AGE | {"exit": steps([0.01, 0.08, 0.01]), "initial": {"15-16": 1}},
    )
    expected = np.exp(-(4.5 * 0.01 + 10 * 0.08 + 5.5 * 0.01))
    left = abm.simulate(scenario, workers=1).counts["people"][:, -1].sum() / 1e5
    assert abs(left - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 1e5)
    assert deterministic.solve(scenario, step=1).counts["people"][0, -1].sum() == pytest.approx(
        1e4 * expected, rel=1e-3
    )


def test_a_file_is_in_years_and_an_unlabelled_one_takes_bins(tmp_path):
    np.savetxt(tmp_path / "bare.txt", TABLE, delimiter="\t")
    counts()["counts"].to_csv(tmp_path / "labelled.csv")
    in_months = two_sex(time_unit="month", age={"enter": 180, "leave": 540})
    for value in ({"file": tmp_path / "labelled.csv"}, {"file": tmp_path / "bare.txt", "bins": EDGES}):
        scenario = pairmix.Scenario(in_months.with_values({OBSERVED: value}).to_dict())
        table = scenario.model.layers[0].mixing.age_table
        assert table.edges.tolist() == rule_edges(scenario, 0).tolist() == [180, 240, 360, 540]
        assert table.ratios == pytest.approx(TABLE * 400 / np.outer(TABLE.sum(axis=1), TABLE.sum(axis=0)))
    with pytest.raises(pairmix.InputError, match="needs `bins`"):
        in_months.with_values({OBSERVED: {"file": tmp_path / "bare.txt"}})


def test_a_table_is_fitted_to_the_ages_aloud():
    scenario = two_sex({OBSERVED: counts(TABLE[:, :2], columns=["15-24", "25-44"])}, age={"enter": 25, "leave": 50})
    table, notes = scenario.model.layers[0].mixing.age_table, " ".join(likely_slips(scenario))
    assert table.edges.tolist() == [25, 30, 45, 50]
    assert table.ratios == pytest.approx(np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0]]))
    assert "splits the class 20 to 30 pro rata" in notes
    assert "no partnership of women aged 45 to 50" in notes
    assert "no effect" not in notes


def test_classes_for_fitting_follow_the_table():
    years = [str(age) for age in range(15, 45)]
    joined = one_sex({OBSERVED: counts(np.ones((30, 30)), years, years)}, age=AGE)
    assert rule_edges(joined, 0).tolist() == list(range(15, 46, 2))
    split = two_sex({OBSERVED: counts(), "partnerships.steady.acceptance.age_gap": {"mean": 2, "sd": 5}}, age=AGE)
    assert rule_edges(split, 0)[::4].tolist() == EDGES


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"age": None}, "Add an [age] table"),
        ({f"{OBSERVED}.hold": "phi"}, "can only hold its W"),
        ({"age": {"enter": 50, "leave": 60}}, "Check the ages and their unit"),
        ({f"{OBSERVED}.counts.15-19.15-19": 1}, "set as a whole"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(pairmix.InputError) as caught:
        two_sex({OBSERVED: counts()}, age=AGE).with_values(values)
    assert message in str(caught.value)
