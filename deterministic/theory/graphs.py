"""Graphs of groups, as networkx graphs or as adjacency tables."""

from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from deterministic.theory.labels import Matrix, Vector, framed, read_counts, read_matrix, read_sides, require_symmetric
from pairmix.arrays import Bools
from pairmix.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph | Matrix"


def to_adjacency(links: Graph) -> pd.DataFrame:
    """A symmetric frame of booleans. A group mixes within itself only if it is linked to itself."""
    import networkx as nx

    if isinstance(links, nx.Graph):
        if links.is_directed():
            raise InputError("The graph is directed, but a partnership links both ways. Use its to_undirected().")
        groups = pd.Index(list(links), tupleize_cols=False)
        links = pd.DataFrame(nx.to_numpy_array(links, weight=None), groups, groups)
    return _square(links, "links") > 0


def to_graph(matrix: Matrix) -> "nx.Graph":
    """The graph of an adjacency table or of a one-sex `flow`: an edge with its `weight` for each cell above 0."""
    import networkx as nx

    table = _square(matrix, "matrix")
    return nx.relabel_nodes(nx.from_numpy_array(table.to_numpy()), dict(enumerate(table.index)))


def read_population(demand: Vector, links: Graph) -> tuple[pd.Series, Bools]:
    """The groups' demands, and their links in the same order."""
    import networkx as nx

    adjacency = to_adjacency(links)
    labelled = isinstance(links, nx.Graph | pd.DataFrame)
    wanted = read_sides(adjacency if labelled else None, demand, None)[0]
    return wanted, read_matrix(adjacency.to_numpy(), wanted.index, wanted.index, "links") > 0


def _square(matrix: Matrix, what: str) -> pd.DataFrame:
    table = read_counts(matrix, what)
    if table.shape[0] != table.shape[1]:
        raise InputError(f"`{what}` has the shape {table.shape}. It needs a row and a column for every group.")
    values = read_matrix(table, table.index, table.index, what)
    require_symmetric(values, table.index, what)
    return framed(values, table.index, table.index)
