"""`age.initial` stands at time 0 in the engine and the twin, and those who enter later continue it."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import abm
import pairmix
from deterministic import solve, threshold
from deterministic.twin.passes import solve_on
from deterministic.twin.problem import Problem
from pairmix.scenario.slips import likely_slips

pytestmark = pytest.mark.filterwarnings("ignore::pairmix.PairmixWarning")

LIMIT = norm.isf(0.01 / 2 / 400)  # the 1% level for about 400 counts together
YOUNG = np.exp(-0.035 * np.arange(0, 50, 5))
OLD = YOUNG[::-1]
GAPS = np.array([3, 0, 2, 0, 0, 4, 1, 0, 1, 0])
SIZES = {"m": 6000, "f": 4000}
BIRTHS = {"births": {"fertility": [[15, 0.1], [22, 0.38], [32, 0.33], [48, 0]]}}
COUPLES = {"partnerships": {"p": {"activity": 1, "dissolution": 0.1}}}
MOVES = {"groups.f2": {"sex": "female", "size": 2000, "exit": 0.02, "moves": {"f": 0.03}}, "groups.f.moves.f2": 0.02}


def pyramid(burn_in, values=None, weights=YOUNG):
    initial = {sex: row.tolist() for sex, row in weights.items()} if isinstance(weights, dict) else weights.tolist()
    return pairmix.Scenario(
        run={"duration": 15, "record_every": 5, "burn_in": burn_in, "seed": 1},
        groups={name: {"sex": sex, "size": SIZES[name]} for name, sex in (("m", "male"), ("f", "female"))},
        age={"enter": 15, "leave": 65, "initial": initial, "exit": 0.008},
    ).with_values(values or {})


def asked(scenario):
    return scenario.model.groups.size[:, None] * scenario.model.age.initial


def twin(scenario, step=1.25):
    """People by time, group and band."""
    problem = Problem(scenario)
    return solve_on(problem, problem.grid(5 if scenario.layers else step), 1e-5).solution.counts["people"][0]


def notes(scenario):
    return " ".join(scenario.model.age.at_start.notes)


CONTINUED = {
    "no burn-in": pyramid(0),
    "a burn-in off the bands": pyramid(12.3),
    "a burn-in longer than life": pyramid(130),
    "births": pyramid(0, BIRTHS | COUPLES),
    "births that would arrive in the burn-in": pyramid(25, BIRTHS | COUPLES),
    "births and an entry": pyramid(10, BIRTHS | {"groups.m.entry": 50}),
    "by sex, with more at the start": pyramid(20, {"age.exit": 0.03}, {"male": OLD, "female": YOUNG}),
    "empty bands": pyramid(17, weights=GAPS),
    "sharp mortality": pyramid(8, {"age.exit": [[15, 0.01], [55, 0.01], [65, 0.7]]}),
    "a change of exit": pyramid(20, {"changes": [{"at": -7, "set": {"groups.m.exit": 0.04, "age.exit": 0.02}}]}),
}
HELD = CONTINUED | {
    "moves": pyramid(12, MOVES | {"age.exit.f2": [[15, 0], [65, 0.1]]}),
    "entry by age": pyramid(20, {"age.entry_by_age": [[15, 3], [30, 1]]}),
    "a given entry": pyramid(20, {"groups.m.entry": 0, "groups.f.entry": 900}),
    "nobody at the start": pyramid(30, weights=np.eye(10)[1]),
}


@pytest.mark.parametrize("name", HELD)
def test_the_pyramid_stands_at_time_0_and_is_continued(name):
    scenario = HELD[name]
    wanted, solved = asked(scenario), twin(scenario, 0.5 if name == "sharp mortality" else 1.25)
    people = abm.simulate(scenario, replicates=8, workers=1).counts["people"].mean(axis=0)
    np.testing.assert_allclose(solved[0], wanted, rtol=0.005, atol=0.01)
    # No count varies more than a Poisson count does.
    assert (np.abs(people[0] - wanted) <= LIMIT * np.sqrt(wanted / 8)).all()
    if name in CONTINUED:
        assert notes(scenario) == ""
        np.testing.assert_allclose(solved[1:, :, 0], [wanted[:, 0]] * 3, rtol=0.005)
        assert (np.abs(people[1:, :, 0] - wanted[:, 0]) <= LIMIT * np.sqrt(wanted[:, 0] / 8)).all()


def test_births_follow_on_from_the_children_of_the_pyramid():
    scenario = pyramid(20, BIRTHS | COUPLES | {"run.duration": 20})
    assert [epoch.births.fertility.y.any() for epoch in scenario.epochs] == [False] * 4 + [True] * 2
    assert scenario.epochs[-1].start == 15
    assert not scenario.epochs[-1].groups.entry.any()
    assert twin(scenario)[-1, :, 0].min() > 800


@pytest.mark.parametrize("values", [{}, {"age.entry_by_age": [[15, 1], [22, 3], [30, 0]]}])
def test_the_stationary_pyramid_has_the_steady_entry(values):
    steady = pyramid(0, values | {"age.initial": None, "age.exit": [[15, 0.01], [65, 0.2]]})
    given = steady.with_values({"age.initial": twin(steady)[0, 0].tolist()})
    np.testing.assert_allclose(given.model.groups.entry, steady.model.groups.entry, rtol=1e-5)
    assert notes(given) == ""


@pytest.mark.parametrize("burn_in", [0, 30])
def test_the_steady_state_is_the_one_that_the_youngest_band_leads_to(burn_in):
    people = asked(scenario := pyramid(burn_in, COUPLES))[:, 0] * np.expm1(-0.008 * 50) / np.expm1(-0.008 * 5)
    np.testing.assert_allclose(threshold(scenario).infection_free["people"], people, rtol=1e-4)


@pytest.mark.parametrize(
    ("scenario", "note"),
    [
        (pyramid(20, {"age.exit": [[50, 0], [51, 2]]}), "age.initial cannot be had at time 0"),
        (pyramid(20, MOVES | {"groups.f.moves.f2": 1}), "that the groups' `moves` keep"),
        (pyramid(40, {"age.exit": 0.1}, OLD), "times the people of a steady population"),
        (HELD["entry by age"], "age.entry_by_age holds only from time 0"),
        (HELD["entry by age"], "age.entry_by_age does not continue age.initial"),
        (HELD["a given entry"], "groups.f.entry does not continue age.initial"),
        (HELD["nobody at the start"], "nobody aged 15 to 20, so nobody enters it"),
        (pyramid(9, {"changes": [{"at": -2, "set": {"groups.m.entry": 240}}]}), "holds only from time 0"),
    ],
)
def test_what_cannot_be_had_is_said(scenario, note):
    assert note in " ".join(likely_slips(scenario))


def test_moves_that_undo_the_groups_leave_the_pyramid_of_their_sex():
    scenario = pyramid(20, MOVES | {"groups.f.moves.f2": 1})
    np.testing.assert_allclose(twin(scenario)[0, 1:].sum(axis=0), asked(scenario)[1:].sum(axis=0), rtol=0.005)


def test_the_default_grid_does_not_blur_the_pyramid():
    scenario = HELD["empty bands"].with_values({"run.duration": 5})
    np.testing.assert_allclose(solve(scenario).counts["people"][0, 0], asked(scenario), atol=0.5)


def test_a_checkpoint_from_before_pyramids_held_at_time_0_is_run_again(tmp_path):
    for _ in range(2):
        abm.simulate(HELD["no burn-in"], replicates=1, checkpoints=tmp_path)
    header = json.loads((tmp_path / "checkpoint.json").read_text())
    del header["pyramid"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(header))
    with pytest.warns(pairmix.PairmixWarning, match="run again"):
        abm.simulate(HELD["no burn-in"], replicates=1, checkpoints=tmp_path)
    assert {path.parent.name for path in tmp_path.rglob("finished-0.npz")} == {"point-0", "superseded-point-0"}


def test_a_steady_state_is_found_although_nobody_starts_the_burn_in():
    scenario = pyramid(30, COUPLES | {"groups.m.entry": 100, "groups.f.entry": 100}, np.eye(10)[1])
    np.testing.assert_allclose(threshold(scenario).infection_free["people"], -np.expm1(-0.4) / 0.008 * 100, rtol=1e-4)
