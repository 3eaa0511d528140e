"""Entry, births and ageing."""

import math

from abm.compiler import compiled, inlined
from abm.engine import birthdays
from abm.engine.demand import add_all_demand
from abm.engine.people import admit, remove
from abm.engine.random import below, exponential, uniform
from abm.engine.recording import count_person
from abm.engine.records import ENTERED, ENTRY_BY_AGE, NEEDS_ROOM, NOBODY
from abm.engine.traits import curve_at, group_of, next_link, partner_through
from abm.engine.world import World


@compiled
def _entering_group(w: World) -> int:
    target, low, high = uniform(w) * w.rules.entry, 0, len(w.groups) - 1
    while low < high:
        middle = (low + high) >> 1
        if w.groups[middle].entry_so_far > target:
            high = middle
        else:
            low = middle + 1
    return low


@compiled
def _entering_age(w: World, group: int) -> float:
    while w.rules.spread_entry:
        age = w.marks[0] + uniform(w) * (w.marks[len(w.marks) - 1] - w.marks[0])
        if uniform(w) * w.groups[group].entry_peak < curve_at(w, ENTRY_BY_AGE, group, age):
            return age
    return w.marks[0]


@compiled
def enter(w: World) -> bool:
    group = _entering_group(w)
    admit(w, group, w.state.now - _entering_age(w, group), ENTERED)
    return True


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
def _next_arrival(w: World) -> float:
    if w.state.children_arrived == w.state.children_born:
        return math.inf
    return w.children[w.state.children_arrived % len(w.children)].arrives


@inlined
def next_appointment(w: World) -> float:
    """When a child next arrives or someone next reaches a marked age."""
    if not w.aged:
        return math.inf
    return min(_next_arrival(w), w.birthdays[0].time if w.state.birthdays else math.inf)


@compiled
def _welcome_child(w: World) -> None:
    child = w.children[w.state.children_arrived % len(w.children)]
    w.state.children_arrived += 1
    hazard = _hazard_so_far(w, child.group) - child.hazard_at_birth + w.groups[child.group].childhood_hazard
    if exponential(w) >= hazard:
        admit(w, child.group, w.state.now - w.marks[0], ENTERED)


@compiled
def keep_appointment(w: World) -> bool:
    """Carry out the appointment that is due. False if it changed no bound, so the next random event stands."""
    if _next_arrival(w) <= w.state.now:
        _welcome_child(w)
        return True
    person = w.birthdays[0].person
    if w.histories[person].mark + 2 == len(w.marks):
        remove(w, person)
        return True
    count_person(w, person, -1)
    add_all_demand(w, person, -1)
    birthdays.pass_mark(w, person)
    add_all_demand(w, person, 1)
    count_person(w, person, 1)
    return False
