"""Who infected whom."""

from collections import Counter

import networkx as nx

from compare.networks.spells import group_at
from pairmix.logs import EventLog, require_log


def transmission_tree(log: EventLog) -> nx.DiGraph:
    """The forest of a run's infections, with those seeded at time 0 as its roots.

    A node is one infection, so reinfection makes no cycle: "17#2" is the second of person 17. Nodes
    have the `person`, their `group` then, the `time` and the `generation`; edges have the `layer` and
    `time`. `networkx.write_graphml` saves it as it is.
    """
    require_log(log)
    tree = nx.DiGraph()
    infections = Counter[int]()

    def add(person: int, time: float, group: str, generation: int) -> str:
        infections[person] += 1
        node = f"{person}#{infections[person]}"
        tree.add_node(node, person=person, time=time, group=group, generation=generation)
        return node

    events = log.people
    seeds = events[(events["event"] == "stage") & (events["time"] == 0)].drop_duplicates("person")
    for person, group in seeds[["person", "group"]].itertuples(index=False):
        add(person, 0.0, group, 0)
    cases = log.transmissions.sort_values("time", kind="stable")
    cases = cases.assign(group=group_at(log.people, cases["infected"], cases["time"]))
    for case in cases.itertuples():
        source = f"{case.infector}#{infections[case.infector]}"
        node = add(case.infected, case.time, case.group, tree.nodes[source]["generation"] + 1)
        tree.add_edge(source, node, layer=case.layer, time=case.time)
    return tree
