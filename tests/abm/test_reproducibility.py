"""What must not change the events: workers, chunks, records, logs, units, and what has not happened yet."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import populations
import pytest
from sameness import assert_same

import abm
import pairmix
from abm.engine import upkeep
from abm.plan import Plan
from abm.replicate import Replicate

SCENARIO = populations.everything(100)
BY_COHORTS = populations.by_nearby_ages(1500, values={"age.enter": 1, "age.bands": [1, 20, 35]})
either_way = pytest.mark.parametrize("scenario", [SCENARIO, BY_COHORTS], ids=["everything", "by cohorts"])


def test_one_worker_and_two_give_the_same():
    assert_same(*(abm.simulate(SCENARIO, replicates=12, workers=workers) for workers in (1, 2)))


def test_another_seed_and_another_replicate_differ():
    events = [abm.simulate(SCENARIO, replicates=2, seed=seed).events for seed in (1, 2)]
    assert len(np.unique(events)) == 4


def test_a_replicate_is_the_same_among_3_as_among_30():
    few, many = (abm.simulate(SCENARIO, replicates=count).trajectories() for count in (3, 30))
    pd.testing.assert_frame_equal(few, many[many["replicate"] < 3])


def test_a_drawn_seed_is_kept_and_repeats_the_run():
    runs = abm.simulate(SCENARIO.with_values({"run.seed": None}), replicates=2)
    assert_same(runs, abm.simulate(SCENARIO, replicates=2, seed=runs.seed))


def test_processes_give_what_threads_do_and_are_not_shut_down():
    scenario = SCENARIO.with_values({"partnerships.side.acceptance.function": lambda a, b, time: 1 / (1 + a.age / 30)})
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        assert_same(abm.simulate(scenario, replicates=8, executor=pool), abm.simulate(scenario, replicates=8))
        swept = populations.two_sex({"sweep": {"infection.recovery": [0.2, 1]}, "run.replicates": 2}, size=100)
        for runs in zip(abm.simulate_sweep(swept, executor=pool), abm.simulate_sweep(swept), strict=True):
            assert_same(*runs)
        assert pool.submit(abs, -1).result() == 1


@either_way
def test_the_size_of_a_call_changes_nothing(scenario):
    def outcome(steps):
        replicate = Replicate(Plan(scenario, logging=False), 0, memory_limit=10**9)
        replicate.start(seed=1)
        while replicate.stops_made < len(replicate.plan.stops):
            replicate.proceed(steps)
        return replicate.finish()

    np.testing.assert_equal(outcome(7), outcome(10**6))


@either_way
@pytest.mark.parametrize("recording", [{"run.record_every": 0.37}, {"age.bands": [1, 3, 17, 18.5, 30]}], ids=str)
def test_what_is_recorded_changes_nothing(scenario, recording):
    logs = [abm.simulate(each, replicates=1, log=True).log() for each in (scenario, scenario.with_values(recording))]
    pd.testing.assert_frame_equal(logs[0].partnerships, logs[1].partnerships, check_exact=True)


@pytest.mark.parametrize(
    "scenario",
    [SCENARIO, populations.two_sex(size=200), populations.two_sex({"partnerships.steady.acceptance.experience.q": 1})],
    ids=["general loop", "plainest loop", "plain loop"],
)
def test_logging_changes_nothing(scenario):
    assert_same(*(abm.simulate(scenario, replicates=2, log=log) for log in (False, True)))


def test_days_give_the_results_of_years():
    years = pairmix.load("gonorrhea").with_values({"run.duration": 4, "run.burn_in": 1})
    keys = years.to_dict()

    def per_day(value):
        return {key: per_day(inner) for key, inner in value.items()} if isinstance(value, dict) else value / 365.25

    steady = keys["partnerships"]["steady"]
    steady |= {key: per_day(steady[key]) for key in ("activity", "transmission", "dissolution")}
    keys["infection"] |= {key: per_day(keys["infection"][key]) for key in ("recovery", "joint_recovery")}
    keys["groups"] = {name: group | {"exit": "0.05/year"} for name, group in keys["groups"].items()}
    keys["run"] |= {"duration": "4 years", "burn_in": 365.25, "record_every": "6 months"}
    in_years, in_days = (abm.simulate(each, replicates=2) for each in (years, pairmix.Scenario(keys, time_unit="day")))
    np.testing.assert_equal(in_days.counts, in_years.counts)
    assert in_days.times == pytest.approx(in_years.times * 365.25)


def test_days_give_the_results_of_years_where_partners_are_proposed_by_cohort():
    def counts(unit):
        rule = {"age_gap": {"mean": "3 years", "sd": "2 years"}}
        scenario = pairmix.Scenario(
            time_unit=unit,
            run={"duration": "5 years", "burn_in": "2 years", "record_every": "1 year", "seed": 1},
            groups={"men": {"sex": "male", "size": 4000}, "women": {"sex": "female", "size": 4000}},
            age={"enter": "15 years", "leave": "45 years", "bands": ["15 years", "30 years", "45 years"]},
            partnerships={"steady": {"activity": "4/year", "dissolution": "1/year", "acceptance": rule}},
        )
        assert Plan(scenario, logging=False).epochs[0].rules.has_cohorts
        return abm.simulate(scenario, replicates=1).counts

    np.testing.assert_equal(counts("day"), counts("year"))


@either_way
def test_a_run_with_a_change_is_the_run_without_it_until_then(scenario):
    logs = [
        abm.simulate(each, replicates=1, log=True).log() for each in (scenario, scenario.with_values({"changes": None}))
    ]
    before, after = (
        [log.people.query(when).reset_index(drop=True) for log in logs] for when in ("time < 2.5", "time > 2.5")
    )
    pd.testing.assert_frame_equal(*before, check_exact=True)
    assert not after[0].equals(after[1])


@pytest.mark.parametrize(
    "nothing",
    [
        {"infection.screening": 0, "infection.notify": 0.5},
        {"changes": [{"at": 2, "set": {"infection.screening": 0}}]},
        {"changes": [{"at": 2, "set": {"infection.screening": 0, "infection.notify": 0.5}}]},
        {"infection.recovery": 0, "infection.stages.only": {"start": 1, "to": {"susceptible": 0.6}}},
    ],
    ids=["no screening", "a change to no screening", "a change to notifying nobody", "one stage"],
)
def test_a_feature_that_does_nothing_changes_nothing(nothing):
    assert_same(*(abm.simulate(populations.two_sex(values, size=200), replicates=2) for values in ({}, nothing)))


def test_running_sums_do_not_drift():
    replicate = Replicate(Plan(populations.everything(2000), logging=False), 0, memory_limit=10**9)
    replicate.start(seed=1)
    replicate.finish()
    w = replicate.world
    kept = w.pools["demand"] + w.pools["slope"] * 6
    w.rosters["count"] = 0
    upkeep.reseat_everyone(w)
    assert kept == pytest.approx(w.pools["demand"] + w.pools["slope"] * 6, rel=1e-10)


@pytest.mark.parametrize(
    "later",
    [
        {"infection.exit_by_infection_age": 0.1},
        {"partnerships.steady.acceptance.experience.q": 1},
        {"partnerships.steady": {"while_paired": 1, "max_partners": 2}},
        {"partnerships.steady.mixing.phi.m1.f1": -0.1},
    ],
    ids=str,
)
def test_a_feature_that_comes_later_changes_nothing_before(later):
    plain = populations.two_sex({"infection.aids_exit": 0.03}, size=200)
    counts = [
        abm.simulate(each, replicates=1).counts["paired"][0]
        for each in (plain, plain.with_values({"changes": [{"at": 5, "set": later}]}))
    ]
    np.testing.assert_equal(counts[0][:-1], counts[1][:-1])
    assert (counts[0][-1] != counts[1][-1]).any()
