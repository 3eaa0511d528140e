"""The long run of groups: those that grow in proportion to time, those that empty, and those whose total is fixed."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from deterministic.equations.layout import reachable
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
    return (np.diag(groups.exit + groups.moves.sum(axis=1)) - groups.moves.T)[np.ix_(among, among)]


def _never_left(model: Epoch) -> Bools:
    labels, groups = circles(model), model.groups
    leaks = (groups.exit > 0) | ((groups.moves > 0) & (labels[:, None] != labels)).any(axis=1)
    return ~_in_circle_with(model, leaks | (model.age is not None))


def fixed_totals(model: Epoch, *, infected: bool) -> Ints:
    """A label for each set of groups whose total is to stay as it is, and -1 for other groups.

    Those are the sets that nobody joins or leaves. Without infection they are also those that grow and take part,
    since these are taken so late that their growth no longer shows.
    """
    groups, infection = model.groups, model.infection
    one_way = (groups.moves > 0) & (circles(model)[:, None] != circles(model))
    joined = (groups.entry > 0) | one_way[_downstream(model, groups.size + groups.entry > 0)].any(axis=0)
    dies = infected & (infection.exit.any(axis=1) | infection.exit_by_infection_age.y.any(axis=1))
    closed = _never_left(model) & ~_in_circle_with(model, joined | dies)
    return np.where(closed | (growing(model) & ~idle(model) & (not infected)), circles(model), -1)
