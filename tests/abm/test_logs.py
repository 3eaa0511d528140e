import numpy as np
import pandas as pd
import populations
import pytest

import abm
import pairmix

SCENARIO = populations.everything(300)


@pytest.fixture(scope="module")
def runs():
    return abm.simulate(SCENARIO, replicates=1, log=True)


def traits_at(log, times, people):
    """Each person's latest row of the log of people, at each time."""
    asked = pd.DataFrame({"time": np.asarray(times, float), "person": np.asarray(people)}).reset_index()
    return pd.merge_asof(asked.sort_values("time"), log.people, on="time", by="person").set_index("index").sort_index()


def test_the_log_rebuilds_the_trajectories(runs):
    log = runs.log()
    infections = traits_at(log, log.transmissions["time"], log.transmissions["infected"])
    for recorded in runs.trajectories().itertuples():
        latest = log.people[log.people["time"] <= recorded.time].groupby("person").last()
        here = latest[(latest["event"] != "exit") & (latest["group"] == recorded.group)]
        active = here[here["stage"] != "aids"]
        spells = log.partnerships.query("start <= @recorded.time < end")
        assert recorded.people == len(active)
        assert recorded.aids == len(here) - len(active)
        assert recorded.infected == active["stage"].isin(["acute", "chronic"]).sum()
        assert recorded.paired == active.index.isin([*spells["first"], *spells["second"]]).sum()
        assert recorded.infections == len(infections.query("time <= @recorded.time and group == @recorded.group"))


@pytest.mark.parametrize("by", ["group", "age", "experience"])
def test_the_log_rebuilds_the_mixing(runs, by):
    log = runs.log()
    spells = log.partnerships.sort_values("start", ignore_index=True)
    experience = spells[["first", "second"]].stack().pipe(lambda ends: ends.groupby(ends).cumcount()).unstack()
    age = SCENARIO.model.age
    for side, person in (("row", "first"), ("column", "second")):
        traits = traits_at(log, spells["start"], spells[person])
        band = pd.cut(traits["time"] - traits["born"], age.bands, right=False, labels=age.band_names)
        spells[side] = {"group": traits["group"], "age": band, "experience": experience[person]}[by].astype(str)
    spells = spells.query("start > 0").assign(start=lambda frame: frame["start"] // 2 * 2)
    recorded = runs.mixing(by=by).query("formed > 0").set_index(["layer", "start", "row", "column"])["formed"]
    rebuilt = spells[spells["layer"].isin(recorded.index.unique("layer"))].groupby(recorded.index.names).size()
    assert len(recorded) > 20
    assert rebuilt.to_dict() == recorded.to_dict()


def test_nobody_is_linked_to_someone_who_has_left(runs):
    log = runs.log()
    arrived = log.people.groupby("person")["time"].min()
    left = (
        log.people.query("event in ('exit', 'aids')")
        .groupby("person")["time"]
        .min()
        .reindex(arrived.index)
        .fillna(np.inf)
    )
    assert set(log.partnerships["reason"]) == {"dissolved", "exit", "aids", "contact", "open"}
    for side in ("first", "second"):
        assert (log.partnerships["start"] >= log.partnerships[side].map(arrived)).all()
        assert (log.partnerships["end"] <= log.partnerships[side].map(left)).all()


def test_every_transmission_is_between_partners(runs):
    log = runs.log()
    turned = log.partnerships.rename(columns={"first": "second", "second": "first"})
    links = pd.concat([log.partnerships, turned]).rename(columns={"first": "infector", "second": "infected"})
    matched = log.transmissions.merge(links).query("start <= time <= end")
    assert len(matched) == len(log.transmissions) > 100


@pytest.mark.parametrize("log_format", ["csv", "parquet"])
def test_files_hold_what_memory_does(tmp_path, log_format):
    scenario = populations.two_sex({"groups.=cmd": {"sex": "male", "size": 50}}, size=9000)
    in_memory = abm.simulate(scenario, replicates=1, log=True).log()
    streamed = abm.simulate(scenario, replicates=1, log=tmp_path, log_format=log_format).log()
    assert len(in_memory.partnerships) > 1 << 16
    for name in ("partnerships", "transmissions", "people"):
        pd.testing.assert_frame_equal(getattr(streamed, name), getattr(in_memory, name), check_exact=True)
    with pytest.raises(pairmix.InputError, match="already holds a log"):
        abm.simulate(scenario, replicates=1, log=tmp_path)


def test_asking_for_a_log_that_was_not_kept_says_how_to_get_one():
    with pytest.raises(pairmix.InputError, match="log=True"):
        abm.simulate(SCENARIO, replicates=1).log()
