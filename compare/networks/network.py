"""A log of partnerships over a span of time, with its graph and its diagnostics."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from compare.networks import durations, spells
from pairmix.arrays import ratio
from pairmix.errors import InputError, suggest


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Partnerships and contacts from `start` to `end`, as `read_partnerships` gives them.

    Every method describes the whole span and all layers. `at`, `between` and `layer` narrow those.
    For a run, the groups in `partnerships` are those at formation.
    """

    partnerships: pd.DataFrame  # layer, first, second, first_group, second_group, start, end (inf if open), reason
    people: pd.DataFrame  # person, group, start, end: a row for each stay in a group
    start: float
    end: float
    layers: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.partnerships)

    def __repr__(self) -> str:
        return f"<Network of {len(self):,} partnerships, {self.open:,} open, from {self.start:g} to {self.end:g}>"

    @property
    def open(self) -> int:
        """How many partnerships are still in progress at the end."""
        return int((self.partnerships["end"] > self.end).sum())

    def at(self, time: float) -> "Network":
        """The network at one moment."""
        return self.between(time, time)

    def between(self, start: float, end: float) -> "Network":
        """The network over a part of the span: everyone and every partnership present at some time in it."""
        if not self.start <= start <= end <= self.end:
            raise InputError(
                f"The span from {start:g} to {end:g} is not within the log's. "
                f"Give times in order, from {self.start:g} to {self.end:g}."
            )
        partnerships, people = (spells.overlapping(rows, start, end) for rows in (self.partnerships, self.people))
        return replace(self, partnerships=partnerships, people=people, start=float(start), end=float(end))

    def layer(self, name: str) -> "Network":
        """The network of one layer's partnerships, among all the people."""
        if name not in self.layers:
            raise InputError(f"The log has no layer '{name}'. {suggest(name, self.layers)}")
        return replace(self, partnerships=self.partnerships[self.partnerships["layer"] == name], layers=(name,))

    def graph(self) -> nx.Graph:
        """A node for each person, with their latest `group`, and an edge for each pair of partners.

        An edge has the number of `partnerships`, their `layer`s, the first `start`, the last `end`
        (cut at the span's) and whether it is still `open`. `networkx.write_graphml` saves it as it is.
        """
        graph = nx.Graph(start=self.start, end=self.end)
        graph.add_nodes_from((person, {"group": group}) for person, group in self._groups().items())
        rows = self.partnerships.sort_values("start", kind="stable")[["first", "second", "layer", "start", "end"]]
        for first, second, layer, start, end in rows.itertuples(index=False):
            if not graph.has_edge(first, second):
                graph.add_edge(first, second, partnerships=0, layer=layer, start=start, end=start, open=False)
            edge = graph[first][second]
            edge["partnerships"] += 1
            edge["layer"] += "" if layer in edge["layer"].split(", ") else f", {layer}"
            edge["end"] = max(edge["end"], min(end, self.end))
            edge["open"] |= end > self.end
        return graph

    def partner_counts(self) -> pd.DataFrame:
        """By latest `group`: the `people` with each number of different `partners`, and their `share` of the group."""
        groups = self._groups()
        partners = spells.ends(self.partnerships).groupby("person")["partner"].nunique()
        each = pd.DataFrame({"group": groups, "partners": partners.reindex(groups.index, fill_value=0)})
        counts = each.groupby(["group", "partners"]).size().rename("people").reset_index()
        return counts.assign(share=counts["people"] / counts.groupby("group")["people"].transform("sum"))

    def concurrency(self, *, points: int = 101) -> pd.DataFrame:
        """At evenly spaced times: `people`, those `paired`, those `concurrent` (two or more), and `mean_partners`."""
        times = np.unique(np.linspace(self.start, self.end, points))
        held = spells.spells_by_partners(self.people, self.partnerships)
        people, paired, concurrent = (spells.in_force(held[held["partners"] >= least], times) for least in range(3))
        mean = ratio(2 * spells.in_force(self.partnerships, times), people)
        return pd.DataFrame(
            {"time": times, "people": people, "paired": paired, "concurrent": concurrent, "mean_partners": mean}
        )

    def durations(self) -> pd.DataFrame:
        """By `layer`: the share `lasting` beyond each `duration`, with a 95% interval, by Kaplan and Meier's method.

        It follows the partnerships that began in the span. Layers of contacts are left out.
        """
        curves = [durations.survival(rows, self.start, self.end).assign(layer=name) for name, rows in self._lasting()]
        columns = ["layer", "duration", "lasting", "low", "high"]
        return pd.concat(curves, ignore_index=True)[columns] if curves else pd.DataFrame(columns=columns)

    def mean_durations(self) -> pd.DataFrame:
        """By `layer`: the `mean` duration, as time in partnerships for each one that ends, with a 95% interval.

        `restricted_mean` is the area under the curve of `durations`, up to the `longest` time followed.
        """
        means = [
            {"layer": name} | durations.mean_duration(rows, self.start, self.end) for name, rows in self._lasting()
        ]
        columns = ["layer", "partnerships", "open", "mean", "low", "high", "restricted_mean", "longest"]
        return pd.DataFrame(means, columns=columns)

    def components(self) -> pd.DataFrame:
        """The number of connected `components` of each `size`, and the `share` of people who are in them."""
        people = self._groups().index
        links = tuple(people.get_indexer(self.partnerships[side]) for side in ("first", "second"))
        adjacency = sparse.coo_array((np.ones(len(self)), links), shape=(len(people), len(people)))
        _, component = sparse.csgraph.connected_components(adjacency, directed=False)
        size, components = np.unique(np.bincount(component), return_counts=True)
        return pd.DataFrame({"size": size, "components": components, "share": ratio(size * components, len(people))})

    def activity(self, *, wanted: Mapping[str, float] | None = None, while_paired: float = 1.0) -> pd.DataFrame:
        """By `layer` and `group`: new `partners`, `available` person-time, and their ratio, `realised`.

        Time with a partner in any of this network's layers counts `while_paired` times. Each group's
        `wanted` rate, if given, is set beside the realised one.
        """
        held = spells.spells_by_partners(self.people, self.partnerships)
        weight = np.where(held["partners"] > 0, while_paired, 1.0)
        available = (weight * spells.time_within(held, self.start, self.end)).groupby(held["group"]).sum()
        begun = self.partnerships[self.partnerships["start"] >= self.start]
        partners = Counter(
            pair for side in ("first", "second") for pair in zip(begun["layer"], begun[f"{side}_group"], strict=True)
        )
        rows = [
            (layer, group, time, partners[layer, group]) for layer in self.layers for group, time in available.items()
        ]
        frame = pd.DataFrame(rows, columns=["layer", "group", "available", "partners"])
        if wanted is not None:
            for group in available.index.difference(list(wanted))[:1]:
                raise InputError(f"`wanted` has no rate for the group '{group}'. Give one for every group.")
            frame["wanted"] = frame["group"].map(dict(wanted)).astype(float)
        return frame.assign(realised=ratio(frame["partners"], frame["available"]))

    def _groups(self) -> pd.Series:
        """Each person's latest group, partners who left at the span's first moment included."""
        stays = pd.concat([spells.ends(self.partnerships).assign(start=-np.inf), self.people])
        return stays.sort_values("start", kind="stable").groupby("person")["group"].last()

    def _lasting(self) -> Iterator[tuple[str, pd.DataFrame]]:
        for name, rows in self.partnerships.groupby("layer", sort=False):
            if (rows["end"] > rows["start"]).any():
                yield name, rows
