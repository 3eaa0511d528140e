"""What can happen to the people in each cell, as terms. Infection, treatment and the closure have files of their own.

Events within a star are exact, and under monogamy there is nothing else.
"""

from collections.abc import Sequence
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from deterministic.equations.builder import Builder
from deterministic.equations.closure import add_closure
from deterministic.equations.infections import add_contacts, add_first_acts, add_transmission
from deterministic.equations.meetings import Rule
from deterministic.equations.rates import Rates
from deterministic.equations.space import EMPTY, Space, Stars
from deterministic.equations.terms import Event, Factors, Terms
from deterministic.equations.treatment import add_care, add_joint_recovery
from pairmix.arrays import Ints
from pairmix.model import Epoch

_TERMS_KEPT = 4_000_000  # over all the structures that are cached: about 150 MB


def _structure(epoch: Epoch, space: Space, rates: Rates, rules: Sequence[Rule]) -> tuple:
    """All that the terms depend on."""
    layers = [
        (layer.lasting, layer.max_partners, rule.places, len(rule.closeness), rule.level.tobytes())
        for layer, rule in zip(epoch.layers, rules, strict=True)
    ]
    routines = len(epoch.care), *(switch.after.tobytes() for switch in epoch.traits.switches)
    return space.key, *layers, routines, rates.route.tobytes(), np.packbits(rates.pattern).tobytes()


@cached(LRUCache(_TERMS_KEPT, getsizeof=lambda terms: len(terms) + 10_000), key=_structure, lock=Lock())
def terms_of(epoch: Epoch, space: Space, rates: Rates, rules: Sequence[Rule]) -> Terms:
    """The terms, which are built once for all the models that differ only in their numbers.

    Their sums run: those available, by layer and class; the population; and by group, the entrants that it calls for.
    """
    build = Builder(space, rates)
    _add_exits(build)
    _add_changes(build, epoch)
    _add_separations(build)
    _add_population(build)
    add_transmission(build)
    add_joint_recovery(build)
    for programme in range(len(epoch.care)):
        add_care(build, programme)
    for index, (layer, rule) in enumerate(zip(epoch.layers, rules, strict=True)):
        seekers = _add_available(build, index, layer.max_partners)
        if layer.lasting:
            _add_formation(build, index, seekers, rule)
        else:
            add_contacts(build, rates.layers[index], rule)
    if space.layout.concurrent:
        add_closure(build)
    return build.out.terms()


def _add_exits(build: Builder) -> None:
    space, out, people, ends = build.space, build.out, build.people, build.ends
    own, ill = space.own[people], np.arange(space.aids.start, space.size)
    out.exit(np.arange(space.size), (build.death[space.own],))
    out.exit(ill, (build.rates.aids_exit(space.own_group[ill]),))
    if not space.layout.has_aids:
        out.exit(people, (build.progression[own],))
        return
    with_aids = space.classes_with(build.everyone, stage=0, experience=0) + space.classes
    alone = np.zeros_like(space.stars.slots[people])
    out.jump(Event.CHANGE, people, (build.progression[own],), own=with_aids[own], slots=alone)
    cells = space.find(Stars(with_aids, np.zeros((space.classes, 1), int)))
    out.gain(ends.cell, cells[ends.own], (build.progression[ends.own], build.absence[ends.partner]), -1)


def _add_changes(build: Builder, epoch: Epoch) -> None:
    """Of stage, of group and of profile, in people and in their partners."""
    space, rates, everyone, own = build.space, build.rates, build.everyone, build.space.own[build.people]
    changes = [
        (rates.transitions(space.group, space.stage, stage), build.in_stage(stage))
        for stage in np.flatnonzero(rates.transitions.values.any(axis=(0, 1))).tolist()
    ]
    changes += [
        (rates.moves(space.group, group), space.classes_with(everyone, group=group))
        for group in np.flatnonzero(rates.moves.values.any(axis=0)).tolist()
    ]
    changes += [
        (
            rates.switching(number, space.group, space.cohort),
            space.classes_with(everyone, profile=each.after[space.profile]),
        )
        for number, each in enumerate(epoch.traits.switches)
    ]
    for rate, after in changes:
        moving = build.ends.take((after != everyone)[build.ends.partner])
        build.out.jump(Event.CHANGE, build.people, (rate[own],), (after != everyone)[own], own=after[own])
        build.partners_become(Event.PARTNER_CHANGE, moving, (rate[moving.partner],), after)


def _add_separations(build: Builder) -> None:
    """By dissolution, and by the partner's exit. The oldest partners leave little by little."""
    space, rates, ends, out = build.space, build.rates, build.ends, build.out
    infected = space.infected.astype(int)
    groups = space.group[ends.own], space.group[ends.partner]
    dissolution = rates.dissolution(ends.layer, *groups, infected[ends.own], infected[ends.partner])
    causes: list[Factors] = [
        (dissolution, rates.restlessness(side, ends.layer, space.group[classes], space.cohort[classes]))
        for side, classes in enumerate((ends.own, ends.partner))
    ]
    single = space.single[ends.own]
    for cause in (*causes, (build.death[ends.partner],), (build.progression[ends.partner],)):
        out.jump(Event.SEPARATION, ends.cell, cause, ends.multiplicity, position=ends.position, slot=EMPTY)
        out.gain(ends.cell, single, (*cause, build.absence[ends.partner]), -1)
    out.gain(ends.cell, single, (rates.leaving(space.cohort[ends.partner]),))


def _add_population(build: Builder) -> None:
    """Sum the people for saturation, and the entrants who replace them or whom they recruit."""
    space, rates, out, people = build.space, build.rates, build.out, build.people
    own, group, population = space.own[people], space.own_group[people], len(rates.layers) * space.classes
    present = build.presence[own], build.partner_presence[people]
    out.sum(people, population, (rates.saturates(0), *present))
    losses = (
        (build.death[own], *present),
        (build.progression[own], *present),
        (rates.leaving(space.cohort[own]), present[1]),
    )
    for loss in losses:
        out.sum(people, population + 1 + group, (rates.replaces(group), *loss))
    for target in np.flatnonzero(rates.recruits.values.any(axis=0)).tolist():
        out.sum(people, population + 1 + target, (rates.recruits(group, target), *present))


def _add_available(build: Builder, layer: int, most: int | None) -> Ints:
    """Sum those who seek partners in this layer, and return their cells."""
    space, ends = build.space, build.ends
    held = np.bincount(ends.cell, ends.multiplicity * (ends.layer == layer), space.size)
    cells = build.people[held[build.people] < (most or np.inf)]
    own = space.own[cells]
    availability = build.rates.layers[layer].availability(build.status[cells], space.group[own], space.state[own])
    build.out.sum(cells, layer * space.classes + own, (availability, build.partner_presence[cells]))
    return cells[build.rates.pattern[availability]]


def _add_formation(build: Builder, layer: int, seekers: Ints, rule: Rule) -> None:
    """A jump for each seeker and each class of partner, whose experience is pooled unless it is followed."""
    space, rates, layout = build.space, build.rates.layers[layer], build.space.layout
    seekers = seekers if layout.concurrent else seekers[build.status[seekers] == 0]
    pool = space.experience if layout.partner_experience else rule.level[space.experience]
    is_first_of_pool = (space.experience == 0) | (np.diff(pool, prepend=0) > 0)
    kinds = np.flatnonzero(space.is_possible & is_first_of_pool)
    rows, columns = np.nonzero(layout.can_pair[layer][space.own_group[seekers, None], space.group[kinds]])
    cells, partner = seekers[rows], kinds[columns]
    own, place, level = space.own[cells], build.place(rule), rule.level[space.experience]
    seen_by = np.minimum(space.experience, len(rule.closeness) - 1)
    eagerness = build.eagerness(rates, build.status[cells], own)
    kernel = rates.kernel(place[own], level[own], place[partner], level[partner])
    cohort = space.group * space.shape[1] + space.cohort
    near = rates.near(seen_by[own], cohort[partner], space.condition[partner], pool[partner])
    after, slot = build.more_experienced[own], space.slot(layer, build.more_experienced[partner])
    build.out.jump(
        Event.FORMATION, cells, (eagerness, kernel, near), own=after, position=space.degree[cells], slot=slot
    )
    if build.rates.first_act.values[layer].any():
        add_first_acts(build, layer, cells, partner, (eagerness, kernel, near))
    # A pair is counted at its older partner's full size, but only those who are present take a single away.
    oldest = build.rates.pattern[build.absence[partner]]
    own, partner = own[oldest], partner[oldest]
    absent = rates.near_absent(seen_by[own], space.group[partner], space.condition[partner], pool[partner])
    build.out.gain(cells[oldest], cells[oldest], (eagerness[oldest], kernel[oldest], absent))
