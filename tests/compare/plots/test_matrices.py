from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from compare.plots import style
from compare.plots.matrices import heatmap, plot_p, plot_phi

pytestmark = pytest.mark.filterwarnings("error")

MATRIX = pd.DataFrame(
    [[0.1, -0.2, 0.7], [0.4, 0.3, 0.3]], pd.Index(["a", "b"], name="men"), pd.Index(["x", "y", "z"], name="women")
)


@pytest.fixture
def ax():
    return style.panels()[1][0]


def texts(labels):
    return [label.get_text() for label in labels]


def test_a_cell_is_drawn_at_its_row_and_column(ax):
    assert plot_p(SimpleNamespace(p=MATRIX), ax=ax) is ax
    np.testing.assert_array_equal(ax.images[0].get_array(), MATRIX)
    assert {text.get_text(): text.get_position() for text in ax.texts}["0.70"] == (2, 0)
    assert (texts(ax.get_yticklabels()), texts(ax.get_xticklabels())) == (["a", "b"], ["x", "y", "z"])
    assert (ax.get_ylabel(), ax.get_xlabel(), ax.yaxis_inverted()) == ("men", "women", True)


@pytest.mark.parametrize("scale", [0, 1, 500])
def test_phi_has_0_in_the_middle_of_its_scale(ax, scale):
    plot_phi(SimpleNamespace(phi=scale * MATRIX), ax=ax)
    assert ax.images[0].norm(0) == pytest.approx(0.5)


def test_many_classes_have_few_labels_and_no_values(ax):
    heatmap(pd.DataFrame(np.eye(60)), ax=ax)
    assert (texts(ax.get_xticklabels())[:3], len(ax.get_yticklabels()), len(ax.texts)) == (["0", "5", "10"], 12, 0)


def test_labels_are_literal_and_nothing_global_changes(tmp_path):
    settings, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    figure, (ax,) = style.panels()
    heatmap(MATRIX.set_axis([r"$\bad$", "$10-$20"]).where(MATRIX.to_numpy() > 0), title="$x^$", ax=ax)
    style.legend(ax, ax.plot([0, 1]), ["_$^$"])
    png, svg = style.save(figure, tmp_path / "new" / "q=0.5")
    assert (png.name, png.read_bytes()[1:4], svg.name) == ("q=0.5.png", b"PNG", "q=0.5.svg")
    assert texts(ax.get_legend().get_texts()) == [r"_\$^\$"]
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (settings, figures)


def test_without_axes_the_figure_is_pyplots_so_that_a_notebook_shows_it():
    figure = heatmap(MATRIX).figure
    assert figure.number in pyplot.get_fignums()
    pyplot.close(figure)
