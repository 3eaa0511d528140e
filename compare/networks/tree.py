"""The transmission tree: who infected whom."""

from collections import Counter

import networkx as nx
import pandas as pd

from compare.networks.spells import group_at
from pairmix.logs import EventLog, require_log


def transmission_tree(log: EventLog) -> nx.DiGraph:
    """The forest of a run's infections, with its seeds and imports as its roots.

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

    cases = log.transmissions.assign(
        group=group_at(log.people, log.transmissions["infected"], log.transmissions["time"])
    )
    cases = pd.concat([_from_outside(log), cases.astype({"infector": "Int64"})]).sort_values("time", kind="stable")
    for case in cases.itertuples():
        if pd.isna(case.infector):
            add(case.infected, case.time, case.group, 0)
            continue
        source = f"{case.infector}#{infections[case.infector]}"
        node = add(case.infected, case.time, case.group, tree.nodes[source]["generation"] + 1)
        tree.add_edge(source, node, layer=case.layer, time=case.time)
    return tree


def _from_outside(log: EventLog) -> pd.DataFrame:
    """The infections that no transmission accounts for."""
    events = log.people.sort_values("time", kind="stable")
    was_susceptible = events.groupby("person")["stage"].shift() == "susceptible"
    new = events[was_susceptible & (events["event"] == "stage")].rename(columns={"person": "infected"})
    keys = ["time", "infected"]
    return new.loc[~new.set_index(keys).index.isin(log.transmissions.set_index(keys).index), [*keys, "group"]]
