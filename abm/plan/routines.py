"""Tables for visits to care and switches of profile: events of one person whose rates may follow a curve of age."""

import numpy as np

from abm.engine import records
from abm.plan.kinds import age_span, by_kind, by_state, cumulative_shares
from pairmix.arrays import Floats
from pairmix.model import Epoch


def routine_tables(epoch: Epoch) -> dict[str, np.ndarray]:
    """Each kind's rate of each routine, and what comes of a visit."""
    first_curve = records.DISSOLUTION_BY_AGE + len(epoch.layers)
    infection, traits, (groups, stages) = epoch.infection, epoch.traits, epoch.infection.start.shape
    count, states = len(epoch.care) + len(traits.switches), traits.profiles * (stages + 1)
    table, bounds = np.zeros((groups, states, count), records.ROUTINE), np.zeros((groups, states, 1 + count))
    for number, programme in enumerate(epoch.care):
        table["rate"][..., number] = by_state(np.outer(programme.rate, programme.comes), traits.care)
    for number, switch in enumerate(traits.switches, len(epoch.care)):
        is_open = switch.after != np.arange(traits.profiles)
        table["rate"][..., number] = by_state(np.ones((groups, stages)), np.outer(switch.rate, is_open))
        after = (switch.after[:, None] * (stages + 1) + np.arange(stages + 1)).ravel()
        table["after"][..., number] = 1 + np.arange(groups)[:, None] * states + after
    for number, routine in enumerate(epoch.routines):
        own, peak, is_flat = table[..., number], routine.by_age.peak(*age_span(epoch))[:, None], routine.by_age.is_flat
        bounds[..., 1 + number] = own["rate"] * peak
        own["rate"] *= peak if is_flat else 1
        own["curve"] = records.NOBODY if is_flat else first_curve + number
    # The visits of the uninfected are only counted.
    bounds[..., 1 : 1 + len(epoch.care)] *= np.tile(np.append(infection.infected, False), traits.profiles)[:, None]
    return {"routines": by_kind(table), "routine_bounds": by_kind(bounds.cumsum(axis=2))} | _care_tables(epoch)


def _care_tables(epoch: Epoch) -> dict[str, np.ndarray]:
    groups, stages = epoch.infection.start.shape
    clinics = np.zeros((len(epoch.care), groups), records.CLINIC)
    for clinic, programme in zip(clinics, epoch.care, strict=True):
        clinic["sensitivity"], clinic["notify"] = programme.sensitivity, programme.notify
        clinic["look_back"] = programme.look_back * (programme.notify > 0)
    treats = np.reshape([programme.treats for programme in epoch.care], (-1, stages))
    return {"clinics": clinics, "treats": cumulative_shares(treats)}


def plain_visits(tables: dict[str, np.ndarray]) -> Floats:
    """By kind: the rate of those visits of the uninfected that do not depend on age."""
    visits = tables["routines"][:, : len(tables["clinics"])]
    return (visits["rate"] * (visits["curve"] == records.NOBODY)).sum(axis=1) * ~tables["kinds"]["infected"]
