"""A report's figures and folders, without the cost of rendering them."""

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

import pairmix
from compare.plots.plotted import plotted_values
from compare.reports.contents import sections
from pairmix.storage import result_folder


def figures_of(results):
    return {drawn.name: drawn.figure for section in sections(results) for drawn in section.figures}


def saved_without_figures(results, folder):
    with result_folder(folder, results.command) as staging:
        pairmix.Results.write(results, staging)
    return pairmix.load_results(folder)


def assert_every_value_is_noted(figure):
    """Reads the numbers back off matplotlib's own artists. Bars and intervals may lie along either axis."""
    noted = plotted_values(figure)[["value", "low", "high"]].to_numpy(float).ravel()

    def is_noted(values):
        values = np.ma.masked_invalid(np.ma.asarray(values, float)).compressed()
        return np.isclose(np.abs(values)[:, None], np.abs(noted)).any(axis=1).all()

    for ax in (ax for ax in figure.axes if ax.get_label() != "<colorbar>"):
        drawn = [[line.get_ydata()] for line in ax.lines if line.get_transform() == ax.transData]
        drawn += [[image.get_array()] for image in ax.images]
        for bars in (bars for bars in ax.containers if hasattr(bars, "datavalues")):
            is_interval = bars.orientation == "vertical" and any(bar.get_y() for bar in bars)
            drawn.append([np.ravel([bar.get_bbox().intervaly for bar in bars]) if is_interval else bars.datavalues])
        for each in (each for each in ax.collections if isinstance(each, PolyCollection | LineCollection)):
            drawn += [path.vertices.T for path in each.get_paths()]
        assert drawn
        assert all(any(map(is_noted, either)) for either in drawn), ax.get_title("left")
