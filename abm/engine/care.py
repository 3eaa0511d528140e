"""An infected person's visit to a programme: diagnosis, treatment, and the notification of partners."""

from abm.compiler import compiled, inlined
from abm.engine.attributes import are_partners, group_of, is_infected, next_link, partner_through, stage_of
from abm.engine.people import set_stage
from abm.engine.random import uniform
from abm.engine.recording import counts_of
from abm.engine.records import NOBODY
from abm.engine.search import first_above
from abm.engine.world import World


@compiled
def _treat(w: World, programme: int, person: int) -> None:
    row = (programme * len(w.groups) + group_of(w, person)) * w.rules.aids_stage + stage_of(w, person)
    stage = first_above(w.treats, row, 0.0)
    if w.treats[row, stage] < 1:
        stage = first_above(w.treats, row, uniform(w))
    if stage != stage_of(w, person):
        set_stage(w, person, stage)


@inlined
def _notify(w: World, programme: int, partner: int, chance: float) -> None:
    if is_infected(w, partner) and uniform(w) < chance:
        _treat(w, programme, partner)


@compiled
def _notify_past(w: World, programme: int, person: int, chance: float, since: float) -> None:
    """Each has one chance, however often they were met. A slot may since have gone to someone else."""
    index = w.traces[person].latest
    while index >= w.state.forgotten and w.encounters[index % len(w.encounters)].time > since:
        entry = w.encounters[index % len(w.encounters)]
        other, index = entry.other, entry.earlier
        is_new = w.histories[other].serial == entry.serial and w.traces[other].reached_in != w.state.events
        if is_new and not are_partners(w, person, other):
            w.traces[other].reached_in = w.state.events
            _notify(w, programme, other, chance)


@compiled
def visit(w: World, programme: int, person: int) -> None:
    clinic, counts = w.clinics[programme, group_of(w, person)], counts_of(w, person)
    counts.tests += 1
    if clinic.sensitivity < 1 and uniform(w) >= clinic.sensitivity:
        return
    counts.diagnoses += 1
    _treat(w, programme, person)
    link = w.people[person].link
    while link != NOBODY:
        _notify(w, programme, partner_through(w, link), clinic.notify)
        link = next_link(w, link)
    if clinic.look_back > 0:
        _notify_past(w, programme, person, clinic.notify, w.state.now - clinic.look_back)
