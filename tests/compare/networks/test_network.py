import networkx as nx
import numpy as np
import pandas as pd
import pytest
from small_logs import six_people

from compare.networks import read_partnerships, transmission_tree
from pairmix import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def network():
    return read_partnerships(six_people())


def links(graph):
    return {tuple(sorted(edge)) for edge in graph.edges}


def test_the_span_leaves_out_the_burn_in_unless_asked(network):
    assert (len(network), network.open, network.start) == (5, 1, 0)
    assert len(read_partnerships(six_people(), start=-2)) == 6
    with pytest.raises(InputError, match="from 0 to 10"):
        network.at(11)
    with pytest.raises(InputError, match="Did you mean 'steady'"):
        network.layer("stedy")


def test_the_graph_at_a_moment_has_only_those_present(network):
    assert links(network.at(2).graph()) == {(1, 4), (1, 5)}
    after = network.at(6).graph()
    assert (dict(after.nodes(data="group")), links(after)) == ({1: "m", 2: "n", 3: "m", 4: "f"}, set())


def test_the_graph_of_a_span_joins_a_pairs_partnerships_and_saves_as_graphml(network, tmp_path):
    graph = network.graph()
    assert graph[2][4] == {"partnerships": 2, "layer": "casual, steady", "start": 3, "end": 10, "open": True}
    assert links(network.layer("casual").graph()) == {(2, 4)}
    nx.write_graphml(graph, tmp_path / "network.graphml")
    back = nx.read_graphml(tmp_path / "network.graphml", node_type=int)
    assert (back.adj, back.nodes) == (graph.adj, graph.nodes)


def test_reinfection_makes_a_new_node_and_no_cycle(tmp_path):
    tree = transmission_tree(six_people())
    assert set(tree.edges) == {("1#1", "4#1"), ("4#1", "1#2"), ("1#2", "5#1"), ("4#1", "2#1")}
    assert nx.is_branching(tree)
    assert (tree.degree("3#1"), tree.nodes["2#1"]) == (0, {"person": 2, "time": 7.5, "group": "n", "generation": 2})
    nx.write_graphml(tree, tmp_path / "tree.graphml")
    assert nx.read_graphml(tmp_path / "tree.graphml").adj == tree.adj


def test_partner_counts_count_different_partners_and_those_with_none(network):
    assert network.partner_counts().to_numpy().tolist() == [
        ["f", 1, 1, 0.5],
        ["f", 2, 1, 0.5],
        ["g", 1, 1, 1],
        ["m", 0, 1, 0.5],
        ["m", 3, 1, 0.5],
        ["n", 1, 1, 1],
    ]


def test_concurrency(network):
    frame = network.concurrency(points=11)
    assert frame["people"].tolist() == [5] * 6 + [4] * 2 + [5] * 3
    assert frame["paired"].tolist() == [2, 2, 3, 3, 2, 2, 0, 2, 2, 4, 2]
    assert frame["concurrent"].tolist() == [0, 0, 1, 1] + [0] * 7
    assert frame["mean_partners"][3] == 4 / 5


def test_components(network):
    assert network.components()[["size", "components"]].to_numpy().tolist() == [[1, 1], [5, 1]]
    assert network.at(2).components()["share"].tolist() == [2 / 5, 3 / 5]


def test_durations_allow_for_open_partnerships(network):
    curve = network.durations()
    assert set(curve["layer"]) == {"steady"}
    np.testing.assert_allclose(curve[["duration", "lasting"]], [[0, 1], [1, 2 / 3], [3, 2 / 3], [4, 0]])
    assert ((curve["low"] <= curve["lasting"]) & (curve["lasting"] <= curve["high"])).all()
    means = network.mean_durations().iloc[0]
    assert (means["mean"], means["restricted_mean"], means["open"]) == pytest.approx(((4 + 4 + 3 + 1) / 3, 3, 1))
    assert network.between(7, 8).mean_durations()["mean"].tolist() == [np.inf]


def test_the_mean_duration_is_right_in_a_short_window_whatever_the_distribution():
    generator = np.random.default_rng(1)
    start = generator.uniform(-100, 1, 200_000)
    ids = np.arange(len(start))
    log = pd.DataFrame(
        {"first": ids, "second": -1 - ids, "start": start, "end": start + generator.gamma(0.5, 4, len(ids))}
    )
    means = read_partnerships(log[log["end"] > 0], start=0, end=1).mean_durations().iloc[0]
    standard_error = (means["high"] - means["low"]) / 3.92
    assert means["mean"] == pytest.approx(2, abs=3 * standard_error)
    assert standard_error < 0.05


def test_activity_follows_people_between_groups(network):
    steady = network.layer("steady")
    whole = steady.activity(wanted=dict.fromkeys("mnfg", 2)).set_index("group")
    assert whole["available"].to_dict() == {"f": 16, "g": 2, "m": 25, "n": 5}
    assert whole["partners"].to_dict() == {"f": 2, "g": 1, "m": 2, "n": 1}
    assert whole.loc["n", ["wanted", "realised"]].tolist() == [2, 0.2]
    assert steady.activity(while_paired=0)["available"].tolist() == [5, 1, 18, 2]
    with pytest.raises(InputError, match="no rate for the group 'f'"):
        steady.activity(wanted={"m": 1})


def test_a_network_with_no_partnerships_has_no_nan(network):
    empty = network.between(6.2, 6.8)
    for name in ("partner_counts", "concurrency", "durations", "mean_durations", "components", "activity"):
        assert not getattr(empty, name)().isna().any(axis=None)
    assert empty.components().to_numpy().tolist() == [[1, 4, 1]]
