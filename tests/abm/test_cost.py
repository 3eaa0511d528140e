"""The pilot's budget, and the warning before a long run."""

import warnings

import populations
import pytest
from typer.testing import CliRunner

import abm
import pairmix
from abm import cost, pilot
from abm.ceiling import most_steps
from abm.engine import upkeep
from pairmix import PairmixWarning
from pairmix_cli import app

FRANTIC = {"activity": 1e9, "dissolution": 1e9}
CALM = {"activity": 1, "dissolution": 1}


@pytest.fixture(autouse=True)
def _small_budget(monkeypatch):
    monkeypatch.setattr(pilot, "MOST_STEPS", 300_000)


def couples(layer, **tables):
    keys = {"run": {"duration": 5, "seed": 1}, "groups": {"all": {"size": 800}}, "partnerships": {"s": layer}}
    return pairmix.Scenario(keys | tables)


def switch(at, rates):
    return {"at": at, "set": {f"partnerships.s.{key}": rate for key, rate in rates.items()}}


@pytest.mark.parametrize(
    ("scenario", "frantic_time"),
    [
        (couples(FRANTIC), 5),
        (couples(FRANTIC, run={"duration": 5, "burn_in": 3, "record_every": 0.01}), 8),
        (couples(CALM, changes=[switch(3.25, FRANTIC)]), 1.75),
        (couples(FRANTIC, changes=[switch(0.25, CALM), switch(4.75, FRANTIC)]), 0.5),
    ],
)
def test_a_pilot_that_is_cut_short_extrapolates_each_epoch(scenario, frantic_time):
    """Half of the 800 are paired, so 200 pairs end, and as many form, at 1e9 each."""
    estimate = abm.estimate(scenario)
    assert estimate.events == pytest.approx(4e11 * frantic_time, rel=0.03)
    assert estimate.pilot_share == pytest.approx(1 - frantic_time / (5 + scenario.run.burn_in), abs=1e-4)
    assert estimate.activity["realised"][0] == pytest.approx(estimate.activity["wanted"][0], rel=0.05)


def test_meetings_that_come_to_nothing_spend_the_budget():
    scenario = couples(FRANTIC | {"acceptance": {"table": 0}})
    assert abm.estimate(scenario).events == 0
    with pytest.warns(PairmixWarning, match="about 0 events and the meetings that come to nothing"):
        cost.warn_if_long(scenario, 10)


@pytest.mark.parametrize(
    "scenario",
    [
        couples(CALM, groups={"all": {"size": 100, "entry": 4000}}, run={"duration": 30}),
        populations.two_sex(
            {"run.duration": 90, "infection": None, "births.fertility": 0.7}, size=100, age={"enter": 2, "leave": 20}
        ),
    ],
)
def test_the_extrapolation_follows_a_population_that_grows(scenario):
    estimate, events = abm.estimate(scenario), abm.simulate(scenario, replicates=1, seed=scenario.run.seed or 0).events
    assert estimate.pilot_share < 0.8
    assert estimate.events == pytest.approx(events[0], rel=0.2)
    assert most_steps(scenario) > events[0]


def test_a_long_run_is_announced_with_its_events():
    with pytest.warns(PairmixWarning, match=r"of one core, for about 2e\+13 events"):
        cost.warn_if_long(couples(FRANTIC), 10)


def test_a_sweep_is_judged_by_its_points():
    scenario = couples(CALM | {"dissolution": 1e9}, sweep={"partnerships.s.activity": [1, 1e9]})
    with pytest.warns(PairmixWarning, match="of one core"):
        cost.warn_if_long(scenario, 20)


def test_a_rush_into_long_partnerships_is_no_long_run():
    with warnings.catch_warnings(action="error"):
        cost.warn_if_long(couples({"activity": 1e9, "dissolution": 0.1}), 10)


def test_no_example_needs_a_pilot_to_start(monkeypatch):
    monkeypatch.setattr(cost, "run_pilot", lambda *_, **__: pytest.fail("a pilot was run"))
    for name in pairmix.examples():
        scenario = pairmix.load(name)
        cost.warn_if_long(scenario, scenario.run.replicates * scenario.point_count)


@pytest.mark.parametrize(("rate", "is_cut_short"), [(1, False), (1e9, True)])
def test_check_says_when_it_extrapolates(tmp_path, rate, is_cut_short):
    path = tmp_path / "couples.toml"
    path.write_text(
        f"run.duration = 5\ngroups.all.size = 800\npartnerships.s = {{activity={rate}, dissolution={rate}}}"
    )
    result = CliRunner().invoke(app, ["check", str(path)])
    assert result.exit_code == 0
    assert ("events and time are extrapolated" in result.stdout) == is_cut_short


def test_compiling_what_an_import_needs_is_not_counted_as_the_runs_time(monkeypatch):
    spent, load, clock = [], type(upkeep.import_cases).load, pilot.time.thread_time

    def slow_at_first(entry, on_compile):
        if entry is upkeep.import_cases and not spent:
            spent.append(1000)
        load(entry, on_compile)

    monkeypatch.setattr(upkeep.import_cases, "_dispatcher", None)
    monkeypatch.setattr(type(upkeep.import_cases), "load", slow_at_first)
    monkeypatch.setattr(pilot.time, "thread_time", lambda: clock() + sum(spent))
    scenario = couples(CALM, infection={"recovery": 1}, imports=[{"at": 1, "group": "all", "count": 2}])
    assert abm.estimate(scenario).seconds < 100
    assert spent
