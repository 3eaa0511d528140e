"""Reachability by transitive closure: the stages and profiles that can occur, and those that sustain an infection."""

from collections.abc import Sequence

import numpy as np

from pairmix.arrays import Bools, Floats, ratio
from pairmix.model import Epoch


def reachable(edges: Bools) -> Bools:
    """Whether a path of any length, 0 included, leads from the row to the column."""
    paths = edges | np.eye(len(edges), dtype=bool)
    while ((longer := paths.astype(float) @ paths > 0) != paths).any():
        paths = longer
    return paths


def stage_links(epochs: Sequence[Epoch]) -> tuple[Bools, Bools]:
    """Whether a case in the row's stage can ever lead to one in the column's: in any one step, and by infection."""
    offspring = np.sum([epoch.stage_offspring for epoch in epochs], axis=0) > 0
    return offspring | (np.sum([epoch.stage_changes for epoch in epochs], axis=0) > 0), offspring


def possible_profiles(epochs: Sequence[Epoch]) -> Bools:
    """Those that anyone starts with, or can switch to, shape (V,)."""
    profiles = np.arange(epochs[0].traits.profiles)
    ways = np.zeros((len(profiles),) * 2, bool)
    for switch in (switch for epoch in epochs for switch in epoch.traits.switches):
        ways[profiles, switch.after] = True
    return (np.sum([epoch.traits.share for epoch in epochs], axis=(0, 1)) > 0) @ reachable(ways)


def lineages_of(epoch: Epoch, links: Bools, offspring: Bools) -> Bools:
    """Where there are several, the sets of stages of one strain that lead back to each other by infection, (n, S).

    One of them can be very rare beside another and yet come to matter, so each is followed to its own scale.
    """
    strain = np.array(epoch.infection.strain)
    paths = reachable(links & (strain[:, None] == strain) & (strain >= 0))
    circles = {row.tobytes(): row for row in paths & paths.T if offspring[np.ix_(row, row)].any()}
    return np.array(list(circles.values()) if len(circles) > 1 else [], bool).reshape(-1, len(strain))


def new_case_stages(epoch: Epoch, among: Bools | bool = True) -> Floats:
    """Shares (G, S) of the stages in which infections start, mixed over infectors `among` some stages."""
    infection = epoch.infection
    infects = infection.infectivity.any(axis=0) & among
    shares = infection.transmits[:, infects if infects.any() else infection.infected & among].sum(axis=1) * among
    return ratio(shares, shares.sum(axis=1, keepdims=True))
