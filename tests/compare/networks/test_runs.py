"""What is worked out from a run's log agrees with what the engine recorded for itself."""

import networkx as nx
import numpy as np
import pytest

import abm
from compare.networks import read_partnerships, survey, transmission_tree
from pairmix import Scenario

pytestmark = pytest.mark.filterwarnings("error")

END = 4


@pytest.fixture(scope="module")
def runs():
    groups = {
        "m": {"sex": "male", "size": 150, "exit": 0.2, "moves": {"n": 0.5}},
        "n": {"sex": "male", "size": 150, "exit": 0.2, "moves": {"m": 0.5}},
        "f": {"sex": "female", "size": 200, "exit": 0.2},
        "g": {"sex": "female", "size": 100, "exit": 0.2},
    }
    scenario = Scenario(
        run={"duration": END, "record_every": 1, "burn_in": 2},
        groups=groups,
        partnerships={"steady": {"activity": 2, "while_paired": 0.4, "dissolution": 1, "transmission": 3}},
        contacts={"casual": {"activity": 1, "transmission_probability": 0.3}},
        infection={"initial": 0.1, "recovery": 1.5},
    )
    return abm.simulate(scenario, replicates=1, seed=1, log=True)


def test_people_and_pairs(runs):
    recorded = runs.trajectories().groupby("time")[["people", "paired"]].sum()
    replayed = read_partnerships(runs.log()).concurrency(points=END + 1)
    np.testing.assert_array_equal(replayed[["people", "paired"]], recorded)


def test_activity(runs):
    recorded = runs.activity().query("layer == 'steady'").groupby("group")[["available", "partners"]].sum()
    replayed = read_partnerships(runs.log()).layer("steady").activity(while_paired=0.4)
    np.testing.assert_allclose(replayed[["available", "partners"]], recorded)


def test_the_mean_duration(runs):
    means = read_partnerships(runs.log()).mean_durations().iloc[0]
    standard_error = means["mean"] / np.sqrt(means["partnerships"] - means["open"])
    assert means["mean"] == pytest.approx(1 / (1 + 0.2 + 0.2), abs=3 * standard_error)


def test_the_tree_has_every_infection(runs):
    tree, counts = transmission_tree(runs.log()), runs.trajectories().set_index(["time", "group"])
    cases = [group for node, group in tree.nodes(data="group") if tree.in_degree(node)]
    assert {group: cases.count(group) for group in cases} == counts.loc[END, "infections"].to_dict()
    assert len(tree) - len(cases) == counts.loc[0, "infected"].sum()
    assert nx.is_branching(tree)
    assert len(set(nx.get_node_attributes(tree, "person").values())) < len(tree)


def test_a_census_finds_the_recorded_mixing_less_couples_who_have_both_left(runs):
    network = read_partnerships(runs.log()).layer("steady")
    present = network.at(END).people["person"]
    begun = network.partnerships.query("start > 0")
    lost = begun[~begun["first"].isin(present) & ~begun["second"].isin(present)]
    recorded = runs.mixing("steady", "group").groupby(["row", "column"])["formed"].sum()
    fit = survey(runs.log(), people=len(present), recall=END, layer="steady")
    np.testing.assert_array_equal(
        fit.counts.stack(), recorded - lost.groupby(["first_group", "second_group"]).size().to_numpy()
    )


@pytest.mark.parametrize("start", [2000, -10])
def test_a_runs_network_begins_after_the_burn_in_on_any_calendar(runs, start):
    moved = abm.simulate(runs.scenario.with_values({"run.start": start}), replicates=1, seed=1, log=True)
    network = read_partnerships(moved.log())
    assert (network.start, network.end, len(network)) == (start, start + END, len(read_partnerships(runs.log())))
