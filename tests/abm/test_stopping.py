"""Runs that must stop, or be refused, rather than give a wrong number."""

import populations
import pytest

import abm
import pairmix
from abm.engine.world import World
from abm.plan import Plan
from abm.replicate import Replicate

STEADY = "partnerships.steady"


def test_a_phi_that_stops_being_valid_names_the_time_and_cell():
    values = {f"{STEADY}.mixing.phi.m1.f1": 2.5, "changes": [{"at": 3, "set": {f"{STEADY}.activity.f2": 0.01}}]}
    scenario = populations.two_sex(values | {f"{STEADY}.activity": {"m1": 1, "m2": 3, "f1": 1, "f2": 3}})
    assert abm.simulate(scenario.with_values({"run.duration": 2.5}), replicates=1).is_complete
    with pytest.raises(pairmix.RunError, match=r"At time 3[.,].*W for m1 with f2 is -.*Use values from 0 to 1"):
        abm.simulate(scenario, replicates=1)


def test_a_cell_that_no_meeting_draws_is_still_checked():
    rare = {f"{STEADY}.activity.m1": 1e-9, f"{STEADY}.mixing.phi.m1.f1": -30}
    with pytest.raises(pairmix.RunError, match=r"At time 0 .*W for m1 with f1"):
        abm.simulate(populations.two_sex(rare), replicates=1)


def test_demands_that_the_links_cannot_meet_name_the_groups():
    connections = {"links": [["a", "b"], ["b", "b"], ["c", "c"]], "adjust": "phi"}
    scenario = populations.one_sex({f"{STEADY}.connections": connections, f"{STEADY}.activity.a": 50})
    with pytest.raises(pairmix.RunError, match=r"demands of a \(25000\), b \(4000\)\. Add links"):
        abm.simulate(scenario, replicates=1)


def test_a_phi_of_exact_ages_must_lie_from_0_to_1():
    kernel = {f"{STEADY}.mixing.neighbourhood": {"by": "age", "width": 2, "strength": 2}}
    with pytest.raises(pairmix.InputError, match="only from 0 to 1"):
        abm.simulate(populations.two_sex(kernel, age=populations.AGE))


def test_meetings_asked_of_a_sex_that_has_run_out_are_counted():
    values = {f"{STEADY}.balance": {"female_choice": 1}, f"{STEADY}.activity": 2, f"{STEADY}.dissolution": 0}
    values |= {f"groups.{name}.exit": 0 for name in ("m1", "m2", "f1", "f2")} | {"groups.m2.size": 0}
    last = abm.simulate(populations.two_sex(values), replicates=1).turnover().iloc[-1]
    assert (last["formed"], last["in_progress"]) == (0, 250)
    assert last["unmet"] == pytest.approx(1000 * 2 * 2, abs=3.5 * 4000**0.5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"groups.m2.size": 900_000_000}, r"900,001,500 people.* GB.*the limit is 2 GB"),
        ({"run.replicates": 10**7}, r"10,000,000 replicates.* GB.*the limit is 2 GB"),
    ],
)
def test_a_run_that_memory_cannot_hold_is_refused(monkeypatch, values, message):
    monkeypatch.setenv("PAIRMIX_MEMORY_GB", "2")
    with pytest.raises(pairmix.LimitError, match=message):
        abm.simulate(populations.two_sex(values))


def test_a_population_that_outgrows_memory_keeps_its_records(monkeypatch):
    growing = {"run.duration": 200, "run.record_every": 1, "age.enter": 1, "age.bands": None, "births.fertility": 1}
    scenario = populations.two_sex(growing | {"age.leave": 30}, size=100)
    monkeypatch.setenv("PAIRMIX_MEMORY_GB", "0.01")
    with pytest.warns(pairmix.PairmixWarning, match="outgrew the memory limit"):
        runs = abm.simulate(scenario, replicates=1)
    monkeypatch.delenv("PAIRMIX_MEMORY_GB")
    assert not runs.is_complete
    assert 10 < runs.times[-1] < 200
    whole = abm.simulate(scenario.with_values({"run.duration": runs.times[-1]}), replicates=1)
    assert runs.trajectories().equals(whole.trajectories())
    assert runs.mixing().equals(whole.mixing())


def test_memory_does_not_grow_with_duration():
    def held(duration):
        scenario = populations.two_sex({"run.duration": duration, "run.record_every": duration}, age=populations.AGE)
        replicate = Replicate(Plan(scenario, logging=False), 0, memory_limit=10**9)
        replicate.start(seed=1)
        replicate.finish()
        return sum(getattr(getattr(replicate.world, name), "nbytes", 0) for name in World.fields)

    assert held(200) == held(2)


def test_the_pilot_foretells_events_and_activity():
    scenario = populations.two_sex({f"{STEADY}.acceptance.table": 0.5, f"{STEADY}.saturation": 1e5}, size=40_000)
    estimate, runs = abm.estimate(scenario), abm.simulate(scenario, replicates=1)
    assert estimate.events == pytest.approx(runs.events[0], rel=0.05)
    realised = runs.activity().groupby("group", sort=False)["realised"].mean()
    assert estimate.activity["realised"].tolist() == pytest.approx(realised.tolist(), rel=0.1)
