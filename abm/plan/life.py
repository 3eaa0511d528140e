"""Tables for the events of a person's own life."""

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from abm.plan.kinds import age_span, by_kind, by_state, cumulative_shares
from pairmix.arrays import Floats
from pairmix.curves import Curves
from pairmix.model import Epoch


def curves_of(epoch: Epoch) -> tuple[Curves, ...]:
    """The curves, in the order of the rows that `records` names."""
    groups, infection = len(epoch.groups.names), epoch.infection
    zero = fertility = Curves.flat(0, groups)
    if epoch.births:
        women = ~np.asarray(epoch.groups.male)
        fertility = Curves(epoch.births.fertility.x, epoch.births.fertility.y * women[:, None])
    return (
        epoch.age.exit if epoch.age else zero,
        (epoch.age and epoch.age.entry_by_age) or zero,
        fertility,
        infection.infectivity_by_age,
        infection.susceptibility_by_age,
        infection.infectivity_by_infection_age,
        infection.exit_by_infection_age,
        *(layer.dissolution_by_age for layer in epoch.layers),
        *(routine.by_age for routine in epoch.routines),
    )


def is_one(curve: Curves) -> bool:
    """Whether multiplying by the curve changes nothing."""
    return bool((curve.y == 1).all())


def has_risk_curves(epoch: Epoch) -> bool:
    """Whether the risk of transmission has to be read off a curve."""
    infection = epoch.infection
    curves = infection.infectivity_by_infection_age, infection.infectivity_by_age, infection.susceptibility_by_age
    return not all(map(is_one, curves))


def has_curves(epoch: Epoch) -> bool:
    """Whether any rate has to be read off a curve."""
    return bool(epoch.age or epoch.infection.has_aids or has_risk_curves(epoch))


def curve_tables(curves: tuple[Curves, ...]) -> dict[str, np.ndarray]:
    """Every curve's knots and heights, padded to one length in a way that keeps it flat beyond its end."""
    length = max(len(curve.x) for curve in curves) + 1
    return {
        "knots": np.array([np.pad(curve.x, (0, length - len(curve.x)), constant_values=np.inf) for curve in curves]),
        "heights": np.array([np.pad(curve.y, ((0, 0), (0, length - len(curve.x))), "edge") for curve in curves]),
    }


def life_tables(
    epoch: Epoch, curves: tuple[Curves, ...], routines: dict[str, np.ndarray], *, has_aids: bool
) -> tuple[dict[str, np.ndarray], Rosters]:
    """The rates of each kind of person, with a roster for each."""
    infection, traits, (groups, stages) = epoch.infection, epoch.traits, epoch.infection.start.shape
    transitions = np.zeros((groups, traits.profiles, stages + 1, stages))
    transitions[:, :, :-1] = infection.transitions.cumsum(axis=2)[:, None]
    tables = {
        "transitions": by_kind(transitions.reshape(groups, -1, stages)),
        "first_stages": cumulative_shares(infection.transmits),
        "moves": epoch.groups.moves.cumsum(axis=1),
        "recruits": epoch.groups.recruits.cumsum(axis=1),
    } | routines

    kinds = np.zeros(len(tables["transitions"]), records.KIND)
    kinds["change"], kinds["routine"] = tables["transitions"][:, -1], tables["routine_bounds"][:, -1]
    own, (group, profile, stage) = kinds[1:], np.indices((groups, traits.profiles, stages + 1)).reshape(3, -1)
    own["group"], own["profile"], own["stage"] = group, profile, stage
    own["infected"] = np.append(infection.infected, False)[stage]
    own["infectivity"] = by_state(infection.infectivity, traits.infectivity).ravel()
    own["susceptibility"] = traits.susceptibility[group, profile] * (stage == records.SUSCEPTIBLE)
    own["death"] = by_state(infection.exit, np.ones_like(traits.share), infection.aids_exit).ravel()
    own["exit"] = epoch.groups.exit[group] + own["death"]
    own["move"], own["recruit"] = (tables[name][group, -1] * (stage < stages) for name in ("moves", "recruits"))

    bound, ages = kinds["exit"] + kinds["change"] + kinds["routine"] + kinds["move"] + kinds["recruit"], age_span(epoch)
    bound[1:] += (curves[records.EXIT_BY_AGE].peak(*ages) + curves[records.FERTILITY].peak(*ages))[group]
    bound[1:] += infection.exit_by_infection_age.peak()[group] * own["infected"]
    # Nobody reaches the last stage without progression to AIDS, so it then needs no roster.
    rosters = Rosters()
    kinds["roster"] = rosters.open_for(bound * (has_aids | (kinds["stage"] < stages)))
    return tables | {"kinds": kinds}, rosters


def group_tables(epoch: Epoch, scale: float, hazard_at_epoch: Floats) -> dict[str, np.ndarray]:
    """What the engine needs to know of each group. `scale` multiplies the entry."""
    groups, table = epoch.groups, np.zeros(len(epoch.groups.names), records.GROUP)
    table["male"] = False if groups.male is None else groups.male
    table["initial"], table["replaces"] = epoch.infection.initial, groups.replaces
    table["exit"], table["hazard_at_epoch"] = groups.exit, hazard_at_epoch
    if epoch.age:
        table["entry_peak"] = epoch.age.entry_by_age.peak(*age_span(epoch)) if epoch.age.entry_by_age else 0
        table["childhood_hazard"] = epoch.age.exit.integral(epoch.age.enter)
    entries, profiles = (groups.entry * scale).cumsum()[None], cumulative_shares(epoch.traits.share)
    return {"groups": table, "entries": entries, "first_profiles": profiles}


def age_tables(epoch: Epoch, edges: Floats | None) -> dict[str, np.ndarray]:
    """The marked ages, between which every activity curve is one straight line and the recorded band is one."""
    if edges is None:
        flags = {"mark_bands": np.zeros(1, np.uint8), "mark_bends": np.zeros(1, bool)}
        return flags | {"marks": np.zeros(2), "lines": np.zeros((0, 0, 0), records.LINE)}
    curves, span = [layer.activity_by_age for layer in epoch.layers], age_span(epoch)
    corners = np.unique(np.clip(np.concatenate([span, *(curve.x for curve in curves)]), *span))
    lines = np.zeros((len(curves), len(epoch.groups.names), len(corners) - 1), records.LINE)
    for line, curve in zip(lines, curves, strict=True):
        heights = curve(corners[:-1])
        line["slope"] = (curve.before(corners[1:]) - heights) / np.diff(corners)
        line["at_birth"] = heights - line["slope"] * corners[:-1]
    marks = np.union1d(corners, np.clip(edges, *span))
    bands, pieces = (np.searchsorted(cuts, marks[:-1], side="right") - 1 for cuts in (edges, corners))
    flags = {"mark_bands": bands.astype(np.uint8), "mark_bends": np.isin(marks[:-1], corners)}
    return flags | {"marks": marks, "lines": lines.take(pieces, axis=2)}
