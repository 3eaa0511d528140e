"""The long run of groups: those that grow in proportion to time, those that empty, and those whose total is fixed."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from deterministic.equations.lineages import reachable
from pairmix.arrays import Bools, Floats, Ints
from pairmix.model import Epoch


def lasting_gain(model: Epoch) -> Floats:
    """The people per unit time, shape (G,), who in the long run join each group for good, without infection."""
    groups, kept = model.groups, _never_left(model)
    if not kept.any():
        return np.zeros(len(kept))
    on_the_way = np.linalg.solve(_passing(model, ~kept), groups.entry[~kept])
    gain = kept * (groups.entry + on_the_way @ groups.moves[~kept])
    return gain * (gain > 1e-12 * groups.entry.sum())


def drained(model: Epoch) -> Epoch:
    """A model without age, once everyone has left the groups that nothing refills; unchanged if nobody remains."""
    groups = model.groups
    empties = ~_never_left(model) & ~_downstream(model, groups.entry > 0)
    time_spent = np.linalg.solve(_passing(model, empties), groups.size[empties])
    sizes = np.where(empties, 0, groups.size + time_spent @ groups.moves[empties])
    return replace(model, groups=replace(groups, size=sizes)) if sizes.any() else model


def growing(model: Epoch) -> Bools:
    """The groups that grow for ever without infection."""
    return _in_circle_with(model, lasting_gain(model) > 0)


def idle(model: Epoch) -> Bools:
    """The growing groups whose people will never seek a partner again."""
    active = np.any([np.zeros(len(model.groups.names)), *(layer.activity for layer in model.layers)], axis=0)
    return growing(model) & ~_in_circle_with(model, active)


def circles(model: Epoch) -> Ints:
    """A label for each group, shared by those that people can move between in both directions."""
    if not model.groups.moves.any():
        return np.arange(len(model.groups.names))
    return connected_components(model.groups.moves > 0, connection="strong")[1]


def _in_circle_with(model: Epoch, groups: Bools) -> Bools:
    labels = circles(model)
    return np.bincount(labels, groups > 0)[labels] > 0


def _downstream(model: Epoch, groups: Bools) -> Bools:
    """These groups, and those that people can move to from them."""
    return groups @ reachable(model.groups.moves > 0)


def _passing(model: Epoch, among: Bools) -> Floats:
    """The matrix that takes the time spent in each of these groups to the people who come into it from elsewhere."""
    groups = model.groups
    return (np.diag(groups.exit * ~groups.replaces + groups.moves.sum(axis=1)) - groups.moves.T)[np.ix_(among, among)]


def _never_left(model: Epoch) -> Bools:
    labels, groups = circles(model), model.groups
    leaks = ((groups.exit > 0) | (model.age is not None)) & ~groups.replaces
    return ~_in_circle_with(model, leaks | ((groups.moves > 0) & (labels[:, None] != labels)).any(axis=1))


def fixed_totals(model: Epoch, *, infected: bool) -> Ints:
    """By group and profile: a label for each set whose total is to stay as it is, and -1 for the others.

    Those are the sets that nobody joins or leaves. Without infection they are also those that grow and take part,
    since these are taken so late that their growth no longer shows.
    """
    groups, infection = model.groups, model.infection
    one_way = (groups.moves > 0) & (circles(model)[:, None] != circles(model))
    joined = (groups.entry > 0) | one_way[_downstream(model, groups.size + groups.entry > 0)].any(axis=0)
    dies = infected & (infection.exit.any(axis=1) | infection.exit_by_infection_age.y.any(axis=1))
    closed = _never_left(model) & ~_in_circle_with(model, joined | (dies & ~groups.replaces))
    is_fixed = closed | (growing(model) & ~idle(model) & (not infected))
    turns_over = groups.replaces & (dies | (groups.exit > 0) | (model.age is not None))
    return np.where(is_fixed[:, None], _exchanging(model, turns_over), -1)


def _exchanging(model: Epoch, turns_over: Bools) -> Ints:
    """A label by group and profile, shared by those that people pass between within a circle of groups."""
    labels, profiles = circles(model), model.traits.profiles
    nodes = labels[:, None] * profiles + np.arange(profiles)
    if profiles == 1:
        return nodes
    links = [(nodes[turns_over], nodes[turns_over][:, [0] * profiles])]
    links += [(nodes[each.rate > 0], nodes[each.rate > 0][:, each.after]) for each in model.traits.switches]
    first, second = (np.concatenate(side).ravel() for side in zip(*links, strict=True))
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(nodes.size,) * 2)
    return connected_components(graph, directed=False)[1][nodes]
