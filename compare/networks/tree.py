"""Who infected whom."""

from collections import Counter
from typing import TYPE_CHECKING

import networkx as nx
import pandas as pd

if TYPE_CHECKING:
    from pairmix.logs import EventLog


def transmission_tree(log: "EventLog") -> nx.DiGraph:
    """The forest of a run's infections, with those seeded at time 0 as its roots.

    A node is one infection, so reinfection makes no cycle: "17#2" is the second of person 17. Nodes
    have the `person`, their `group` then, the `time` and the `generation`; edges have the `layer` and
    `time`. `networkx.write_graphml` saves it as it is.
    """
    tree = nx.DiGraph()
    infections = Counter[int]()

    def add(person: int, time: float, group: str, generation: int) -> str:
        infections[person] += 1
        node = f"{person}#{infections[person]}"
        tree.add_node(node, person=person, time=time, group=group, generation=generation)
        return node

    events = log.people.sort_values("time", kind="stable")
    seeds = events[(events["event"] == "stage") & (events["time"] == 0)].drop_duplicates("person")
    for person, group in seeds[["person", "group"]].itertuples(index=False):
        add(person, 0.0, str(group), 0)
    groups = events[["time", "person", "group"]].rename(columns={"person": "infected"})
    cases = pd.merge_asof(log.transmissions.sort_values("time", kind="stable"), groups, on="time", by="infected")
    for case in cases.itertuples():
        source = f"{case.infector}#{infections[case.infector]}"
        node = add(case.infected, case.time, str(case.group), tree.nodes[source]["generation"] + 1)
        tree.add_edge(source, node, layer=str(case.layer), time=case.time)
    return tree
