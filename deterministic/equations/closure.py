"""The moment closure of the approximate master equations, which is their only approximation.

What befalls a partner from their other partners is taken at its mean over everyone of the partner's class who has such
a partner. The sums run by layer and two classes: first the ends of partnerships, and then each of `Rates.outside`.
"""

import numpy as np

from deterministic.equations.builder import Builder
from deterministic.equations.terms import Event
from deterministic.equations.treatment import finding, treatments
from pairmix.arrays import Bools, Ints


def add_closure(build: Builder) -> None:
    """Sum what befalls people from their other partners, and let the mean befall each partner."""
    _add_sums(build)
    space, ends, rates = build.space, build.ends, build.rates
    exposed, infected = ends.take(build.is_at_risk[ends.partner]), ends.take(space.infected[ends.partner])
    for route, stage in np.argwhere(rates.catching.values.any(axis=(0, 1, 2))).tolist():
        force = rates.outside(route, exposed.layer, exposed.partner, space.as_partner[exposed.own])
        factors = force, build.catching(exposed.partner, route, stage)
        build.partners_become(Event.PARTNER_INFECTION, exposed, factors, build.in_stage(stage))
    link = infected.layer, infected.partner, space.as_partner[infected.own]
    build.partners_become(Event.TREATMENT, infected, (rates.outside(rates.routes, *link),), build.in_stage(0))
    for programme in range(len(rates.notify.values)):
        notified = rates.outside(rates.routes + 1 + programme, *link)
        for after, chance in treatments(build, programme):
            build.partners_become(Event.TREATMENT, infected, (notified, chance[infected.partner]), after)


def _add_sums(build: Builder) -> None:
    space, ends, rates, add = build.space, build.ends, build.rates, build.out.closure
    size = rates.outside.values[0].size
    link = rates.outside(0, ends.layer, space.as_partner[ends.own], ends.partner) - rates.outside.start
    add(ends.cell, link, (), ends.multiplicity)
    for rows, others in _ends_of(build, ends.cell, space.infected[ends.partner]):
        own, other = ends.own[rows], ends.take(others)
        count = ends.multiplicity[rows] * (other.multiplicity - (rows == others))
        force = build.transmission(other.layer, other.partner, own)
        add(other.cell, link[rows] + size * (1 + build.route[other.partner]), force, count * build.is_at_risk[own])
        cures = [(rates.joint_recovery(0),)] + [
            (finding(build, programme)[other.partner], rates.notify(programme, space.group[other.partner]))
            for programme in range(len(rates.notify.values))
        ]
        for number, cure in enumerate(cures, 1 + rates.routes):
            add(other.cell, link[rows] + size * number, cure, count * space.infected[own])
    for cells, route, force in build.first_acts:
        for rows, held in _ends_of(build, cells, np.ones(len(ends.cell), bool)):
            factors = tuple(np.asarray(factor)[rows] for factor in force)
            add(cells[rows], link[held] + size * (1 + route[rows]), factors, ends.multiplicity[held])


def _ends_of(build: Builder, cells: Ints, is_wanted: Bools) -> list[tuple[Ints, Ints]]:
    """In batches: each position among `cells`, with every wanted row of the ends that lies in its cell."""
    ends, rows = build.ends, np.full(build.space.stars.slots.shape, -1)
    rows[ends.cell[is_wanted], ends.position[is_wanted]] = np.flatnonzero(is_wanted)
    return [(np.flatnonzero(held >= 0), held[held >= 0]) for held in rows[cells].T]
