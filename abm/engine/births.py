"""Births, and the queue of children who have yet to enter."""

import math

from abm.compiler import compiled, inlined
from abm.engine.attributes import group_of, next_link, partner_through
from abm.engine.people import admit
from abm.engine.random import below, exponential, uniform
from abm.engine.records import ENTERED, NEEDS_ROOM, NOBODY
from abm.engine.world import World


@compiled
def _choose_father(w: World, mother: int) -> int:
    """One of her male partners, each as likely; NOBODY if she has none."""
    father, men, link = NOBODY, 0, w.people[mother].link
    while link != NOBODY:
        partner = partner_through(w, link)
        if w.groups[group_of(w, partner)].male:
            men += 1
            if below(w, men) == 0:
                father = partner
        link = next_link(w, link)
    return father


@inlined
def _hazard_so_far(w: World, group: int) -> float:
    rules = w.groups[group]
    return rules.hazard_at_epoch + rules.exit * (w.state.now - w.rules.epoch_start)


@compiled
def give_birth(w: World, mother: int) -> bool:
    """Queue a child until it is old enough to enter, if she has a male partner."""
    father = _choose_father(w, mother)
    if father == NOBODY:
        return False
    group = group_of(w, father if uniform(w) < w.rules.male_fraction else mother)
    child = w.children[w.state.children_born % len(w.children)]
    child.arrives, child.group, child.hazard_at_birth = w.state.now + w.marks[0], group, _hazard_so_far(w, group)
    w.state.children_born += 1
    if w.state.children_born - w.state.children_arrived == len(w.children):
        w.state.status = NEEDS_ROOM
    return True


@inlined
def next_arrival(w: World) -> float:
    if w.state.children_arrived == w.state.children_born:
        return math.inf
    return w.children[w.state.children_arrived % len(w.children)].arrives


@compiled
def welcome_child(w: World) -> None:
    child = w.children[w.state.children_arrived % len(w.children)]
    w.state.children_arrived += 1
    hazard = _hazard_so_far(w, child.group) - child.hazard_at_birth + w.groups[child.group].childhood_hazard
    if exponential(w) >= hazard:
        admit(w, child.group, w.state.now - w.marks[0], ENTERED)
