"""Drawings of graphs: connected groups, a network of people, and a transmission tree."""

import math
from collections.abc import Hashable

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from compare.plots import style
from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.limits import require_at_most

_SIZE = (5.6, 5.0)
_MOST_NAMED = 40
_LARGEST_COMPONENT = 3_000
_LOOP_RADIUS = 0.11

Layout = dict[Hashable, Floats]


def plot_graph(graph: nx.Graph | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a networkx graph or an adjacency frame.

    Connected groups are named round a circle, with a loop on each that is linked to itself. A network's
    people are coloured by group. A transmission tree runs from left to right in time.
    """
    if isinstance(graph, pd.DataFrame):
        if set(graph.index) != set(graph.columns):
            raise InputError("An adjacency table needs the same groups in its rows and columns. Label both alike.")
        graph = nx.from_pandas_adjacency(graph.fillna(0))
    ax = style.axes(ax, _SIZE)
    if nx.get_node_attributes(graph, "generation"):
        _draw_people(ax, graph, _tree_layout(graph))
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
        style.label(ax, title="Who infected whom", x="time")
        return ax
    if len(graph) <= _MOST_NAMED and not nx.get_node_attributes(graph, "group"):
        _draw_groups(ax, graph)
    else:
        _draw_people(ax, graph, _packed_layout(graph))
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _draw_groups(ax: Axes, graph: nx.Graph) -> None:
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(graph)) / max(len(graph), 1)
    layout = dict(zip(graph, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    loop = min(_LOOP_RADIUS, 2.5 / max(len(graph), 1))
    _draw_edges(ax, graph, layout, width=1.3)
    for node, place in layout.items():
        if graph.has_edge(node, node):
            ax.add_patch(Circle(tuple(place * (1 + loop)), loop, fill=False, color=style.MUTED, linewidth=1.3))
        ax.plot(*place, "o", color=style.colour(0), markersize=90 * loop, zorder=3)
        x, y = place * (1.06 + 2 * loop)
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        name = style.literal(style.shortened(node))
        ax.text(
            x, y, name, ha=side, va="bottom" if y > 1 else "top" if y < -1 else "center", fontsize=style.SMALL_POINTS
        )
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))


def _draw_people(ax: Axes, graph: nx.Graph, layout: Layout) -> None:
    _draw_edges(ax, graph, layout, width=0.6)
    groups = np.array([str(group) for _, group in graph.nodes(data="group", default="")])
    x, y = np.reshape([layout[node] for node in graph], (-1, 2)).T
    names = sorted(set(groups))
    area = float(np.clip(6_000 / max(len(graph), 1), 2, 40))
    marks = [
        ax.scatter(x[groups == name], y[groups == name], area, color=style.colour(index), linewidths=0, zorder=3)
        for index, name in enumerate(names)
    ]
    if 1 < len(names) <= len(style.PALETTE):
        style.legend(ax, marks, names, outside=True)
        for handle in getattr(ax.get_legend(), "legend_handles", []):
            handle.set_sizes([30])


def _draw_edges(ax: Axes, graph: nx.Graph, layout: Layout, width: float) -> None:
    segments = [np.array([layout[one], layout[other]]) for one, other in graph.edges() if one != other]
    if graph.is_directed():  # an elbow, so that the lines of a tree never cross
        segments = [np.array([one, [one[0], other[1]], other]) for one, other in segments]
    ax.add_collection(LineCollection(segments, colors=style.MUTED, linewidths=width))


def _tree_layout(tree: nx.DiGraph) -> Layout:
    """Each infection on a line of its own, below its source."""
    layout: Layout = {}
    stack = [node for node in reversed(list(tree)) if not tree.in_degree(node)]
    while stack:
        node = stack.pop()
        layout[node] = np.array([tree.nodes[node]["time"], -len(layout)])
        stack.extend(tree.successors(node))
    return layout


def _packed_layout(graph: nx.Graph) -> Layout:
    """Components laid out one by one, and set in rows from the largest."""
    components = sorted(nx.connected_components(graph.to_undirected(as_view=True)), key=len, reverse=True)
    largest = max(map(len, components), default=0)
    require_at_most(
        largest, _LARGEST_COMPONENT, "people in one component", "Draw a shorter span, or save it as GraphML."
    )
    width = 1.15 * math.sqrt(len(graph))
    layout: Layout = {}
    left, top, row_height = 0.0, 0.0, math.sqrt(largest)
    for members in components:
        side = math.sqrt(len(members))
        if left + side > width:
            left, top, row_height = 0.0, top - row_height, side
        centre = (left + side / 2, top - row_height / 2)
        part = graph.subgraph(sorted(members, key=str))
        layout |= nx.spring_layout(part, scale=(side - 0.7) / 2, center=centre, seed=0, weight=None)
        left += side
    return layout
