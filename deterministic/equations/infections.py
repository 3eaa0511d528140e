"""The terms of transmission: within partnerships, in their first act, and in contacts."""

import numpy as np

from deterministic.equations.builder import Builder
from deterministic.equations.meetings import Rule
from deterministic.equations.rates import LayerRates
from deterministic.equations.terms import Event
from pairmix.arrays import Ints


def add_transmission(build: Builder) -> None:
    """Within partnerships, in both directions."""
    space, ends = build.space, build.ends
    exposed = ends.take(build.is_at_risk[ends.own] & space.infected[ends.partner])
    infecting = ends.take(space.infected[ends.own] & build.is_at_risk[ends.partner])
    inwards = build.transmission(exposed.layer, exposed.partner, exposed.own)
    outwards = build.transmission(infecting.layer, infecting.own, infecting.partner)
    for stage in build.first_stages:
        after, factors = (
            build.in_stage(stage),
            (*inwards, build.catching(exposed.own, build.route[exposed.partner], stage)),
        )
        build.out.jump(
            Event.INFECTION_BY_PARTNER,
            exposed.cell,
            factors,
            exposed.multiplicity,
            own=after[exposed.own],
            position=exposed.position,
        )
        build.count_infections(exposed.cell, factors, exposed.multiplicity)
        factors = *outwards, build.catching(infecting.partner, build.route[infecting.own], stage)
        build.partners_become(Event.PARTNER_INFECTION, infecting, factors, after)


def add_first_acts(build: Builder, layer: int, cells: Ints, partners: Ints, forming: tuple[Ints, ...]) -> None:
    """Some of the partnerships that `cells` form with `partners` infect one of the two. Those leave the rest again."""
    space, out, older = build.space, build.out, build.more_experienced
    for is_caught in (True, False):
        source, target = (partners, space.own[cells]) if is_caught else (space.own[cells], partners)
        rows = np.flatnonzero(space.infected[source] & build.is_at_risk[target])
        source, target, seekers, partner = source[rows], target[rows], cells[rows], partners[rows]
        risk = build.rates.first_act(layer, space.group[source], space.group[target]), build.infectivity[source]
        force = *(factor[rows] for factor in forming), *risk
        own, slot, position = older[space.own[seekers]], space.slot(layer, older[partner]), space.degree[seekers]
        for stage in build.first_stages:
            factors, after = (*force, build.catching(target, build.route[source], stage)), build.in_stage(stage)
            out.jump(Event.FORMATION, seekers, factors, -1, own=own, position=position, slot=slot)
            if is_caught:
                out.jump(Event.INFECTION_BY_ACT, seekers, factors, own=after[own], position=position, slot=slot)
                build.count_infections(seekers, (*factors, build.presence[partner]))
            else:
                infected = space.slot(layer, after[older[partner]])
                out.jump(Event.PARTNER_INFECTION, seekers, factors, own=own, position=position, slot=infected)
        build.first_acts += [(seekers, build.route[source], force)] * is_caught


def add_contacts(build: Builder, rates: LayerRates, rule: Rule) -> None:
    """Every contact adds to experience, and some infect. Those are taken out of the first kind again."""
    space, out, ends, place, older = build.space, build.out, build.ends, build.place(rule), build.more_experienced
    own, contacts = space.own[build.people], rates.contacts(place, space.experience)
    eagerness = build.eagerness(rates, build.status[build.people], own)
    of_partners = build.eagerness(rates, 1, build.everyone)
    out.jump(Event.CHANGE, build.people, (eagerness, contacts[own]), own=older[own])
    build.partners_become(Event.PARTNER_CHANGE, ends, (of_partners[ends.partner], contacts[ends.partner]), older)

    at_risk, ends = build.is_at_risk[own], ends.take(build.is_at_risk[ends.partner])
    cells, own, eagerness = build.people[at_risk], own[at_risk], eagerness[at_risk]
    for route, stage in np.argwhere(build.rates.catching.values.any(axis=(0, 1, 2))).tolist():
        exposure, after = rates.exposure(route, place, space.experience), space.classes_with(older, stage=stage)
        factors = eagerness, exposure[own], build.catching(own, route, stage)
        out.jump(Event.INFECTION_BY_ACT, cells, factors, own=after[own])
        out.jump(Event.CHANGE, cells, factors, -1, own=older[own])
        build.count_infections(cells, factors)
        factors = of_partners[ends.partner], exposure[ends.partner], build.catching(ends.partner, route, stage)
        build.partners_become(Event.PARTNER_INFECTION, ends, factors, after)
        build.partners_become(Event.PARTNER_CHANGE, ends._replace(multiplicity=-ends.multiplicity), factors, older)
