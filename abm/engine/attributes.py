"""What can be read off a person: age, time since infection, partners, and curves of them."""

from abm.compiler import compiled, inlined
from abm.engine.records import NOBODY, Kind
from abm.engine.world import World


@inlined
def kind_for(w: World, group: int, profile: int, stage: int) -> int:
    return 1 + (group * w.rules.profiles + profile) * (w.rules.aids_stage + 1) + stage


@inlined
def kind_of(w: World, person: int) -> Kind:
    return w.kinds[w.people[person].kind]


@inlined
def group_of(w: World, person: int) -> int:
    return kind_of(w, person).group


@inlined
def stage_of(w: World, person: int) -> int:
    return kind_of(w, person).stage


@inlined
def age_of(w: World, person: int) -> float:
    return w.state.now - w.ages[person].born if w.aged else 0.0


@inlined
def age_gap(w: World, first: int, second: int, absolute: bool) -> float:
    gap = w.ages[second].born - w.ages[first].born
    return abs(gap) if absolute else gap


@inlined
def experience_of(w: World, person: int) -> int:
    return w.experience[person] if w.has_experience else 0


@inlined
def is_infected(w: World, person: int) -> bool:
    return kind_of(w, person).infected


@compiled
def curve_at(w: World, curve: int, group: int, x: float) -> float:
    """A curve's value: straight between its knots, and flat beyond them."""
    knots, heights = w.knots[curve], w.heights[curve, group]
    if x <= knots[0]:
        return heights[0]
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= x:
            low = middle
        else:
            high = middle
    return heights[low] + (heights[high] - heights[low]) * (x - knots[low]) / (knots[high] - knots[low])


@compiled
def area_under(w: World, curve: int, group: int, x: float) -> float:
    """A curve's integral from 0 to `x`."""
    knots, heights = w.knots[curve], w.heights[curve, group]
    area, knot = min(x, knots[0]) * heights[0], 0
    while knots[knot + 1] <= x:
        area += (knots[knot + 1] - knots[knot]) * (heights[knot] + heights[knot + 1]) / 2
        knot += 1
    return area + max(x - knots[knot], 0.0) * (heights[knot] + curve_at(w, curve, group, x)) / 2


@inlined
def by_age(w: World, curve: int, person: int) -> float:
    return curve_at(w, curve, group_of(w, person), age_of(w, person))


@inlined
def by_infection_age(w: World, curve: int, person: int) -> float:
    return curve_at(w, curve, group_of(w, person), w.state.now - w.histories[person].infected_at)


# A link is one person's end of a partnership: 2 * pair + side. Each person's links form a chain.


@inlined
def partners_in(w: World, pair: int) -> tuple[int, int]:
    return w.pairs[pair].person[0], w.pairs[pair].person[1]


@inlined
def partner_through(w: World, link: int) -> int:
    return w.pairs[link >> 1].person[1 - (link & 1)]


@inlined
def next_link(w: World, link: int) -> int:
    return w.older_links[link >> 1, link & 1] if w.has_overlaps else NOBODY


@inlined
def count_partners(w: World, person: int, layer: int) -> int:
    """Current partners in `layer`, or in all layers if it is NOBODY."""
    count, link = 0, w.people[person].link
    while link != NOBODY:
        count += layer == NOBODY or w.pairs[link >> 1].layer == layer
        link = next_link(w, link)
    return count


@inlined
def are_partners(w: World, first: int, second: int) -> bool:
    link = w.people[first].link
    while link != NOBODY:
        if partner_through(w, link) == second:
            return True
        link = next_link(w, link)
    return False
