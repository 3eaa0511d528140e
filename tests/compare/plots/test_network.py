import networkx as nx
import numpy as np
import pandas as pd
import pytest
from small_logs import loyal_contacts, six_people

from compare.networks import read_partnerships, survey_sizes, transmission_tree
from compare.plots import style
from compare.plots.graphs import plot_graph
from compare.plots.network import plot_activity, plot_network, plot_survey_sizes
from pairmix import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def ax():
    figure, (ax,) = style.panels()
    yield ax
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("show", "heights"),
    [
        ("partners", [0, 0.5, 0.5, 0]),
        ("durations", [1, 2 / 3, 2 / 3, 0]),
        ("components", [1 / 6, 5 / 6]),
        ("concurrency", [0.4] * 4),
    ],
)
def test_each_diagnostic_draws_its_frame(ax, show, heights):
    assert plot_network(read_partnerships(six_people()), show, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata()[:4], heights)


@pytest.mark.parametrize("show", ["partners", "durations", "components", "concurrency"])
def test_a_moment_with_no_partnerships_can_be_drawn(ax, show):
    assert plot_network(read_partnerships(six_people()).at(6.5), show, ax=ax).get_title(loc="left")


def test_activity_pools_windows_by_their_available_time(ax):
    frame = pd.DataFrame({"layer": "a", "group": "$g$", "available": [10, 30], "partners": [10, 10], "wanted": [1, 3]})
    plot_activity(frame, ax=ax)
    assert (ax.patches[0].get_width(), ax.collections[0].get_segments()[0][0, 0]) == (0.5, 2.5)


def test_survey_sizes_get_a_line_a_cell(ax):
    sizes = survey_sizes(loyal_contacts(100, 900, one_sex=False, seed=1), people=[200, 50], recall=9, repeats=2, seed=1)
    assert [list(line.get_xdata()) for line in plot_survey_sizes(sizes, ax=ax).lines] == [[50, 200]] * 4


def test_connected_groups_are_named_with_their_loops(ax):
    plot_graph(nx.to_pandas_adjacency(nx.Graph([("core", "core"), ("core", "a"), ("core", "b")])), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["core", "a", "b"]
    assert (len(ax.patches), len(ax.collections[0].get_segments())) == (1, 2)
    with pytest.raises(InputError, match="same groups"):
        plot_graph(pd.DataFrame([[1]], ["a"], ["b"]), ax=ax)


def test_a_network_has_a_mark_for_each_person(ax):
    plot_graph(read_partnerships(six_people()).graph(), ax=ax)
    assert [len(marks.get_offsets()) for marks in ax.collections[1:]] == [2, 1, 2, 1]


def test_a_tree_runs_in_time(ax):
    plot_graph(transmission_tree(six_people()), ax=ax)
    assert sorted(x for marks in ax.collections[1:] for x, _ in marks.get_offsets()) == [0, 0, 1, 2.5, 5.5, 7.5]
