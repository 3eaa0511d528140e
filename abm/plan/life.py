"""Tables for the events of a person's own life."""

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from pairmix.arrays import Floats
from pairmix.curves import Curves
from pairmix.model import Epoch


def age_span(epoch: Epoch) -> tuple[float, float]:
    """The youngest and oldest ages. Without age, the engine reads every curve of age at 0."""
    return (epoch.age.enter, epoch.age.leave) if epoch.age else (0.0, 0.0)


def with_aids_stage(values: np.ndarray, of_aids: Floats | float = 0) -> np.ndarray:
    """A (G, S) array with a last column for people who have AIDS."""
    return np.column_stack([values, np.broadcast_to(of_aids, len(values))])


def by_kind(values: np.ndarray) -> np.ndarray:
    """An array whose first two axes are group and stage, as one by kind. The vacant kind gets zeros."""
    return np.concatenate([np.zeros((1, *values.shape[2:]), values.dtype), *values])


def curves_of(epoch: Epoch) -> list[Curves]:
    """The curves, in the order of the rows that `records` names."""
    groups, infection = len(epoch.groups.names), epoch.infection
    zero = fertility = Curves.flat(0, groups)
    if epoch.births:
        women = ~np.asarray(epoch.groups.male)
        fertility = Curves(epoch.births.fertility.x, epoch.births.fertility.y * women[:, None])
    return [
        epoch.age.exit if epoch.age else zero,
        (epoch.age and epoch.age.entry_by_age) or zero,
        fertility,
        infection.infectivity_by_age,
        infection.susceptibility_by_age,
        infection.infectivity_by_infection_age,
        infection.exit_by_infection_age,
        *(layer.dissolution_by_age for layer in epoch.layers),
    ]


def has_curves(epoch: Epoch) -> bool:
    """Whether any rate has to be read off a curve."""
    infection = epoch.infection
    return bool(epoch.age or infection.has_aids or (infection.infectivity_by_infection_age.y != 1).any())


def curve_tables(epoch: Epoch) -> dict[str, np.ndarray]:
    """Every curve's knots and heights, padded to one length in a way that keeps it flat beyond its end."""
    curves = curves_of(epoch)
    length = max(len(curve.x) for curve in curves) + 1
    return {
        "knots": np.array([np.pad(curve.x, (0, length - len(curve.x)), constant_values=np.inf) for curve in curves]),
        "heights": np.array([np.pad(curve.y, ((0, 0), (0, length - len(curve.x))), "edge") for curve in curves]),
    }


def life_tables(epoch: Epoch, rosters: Rosters, *, has_aids: bool) -> dict[str, np.ndarray]:
    """The rates of each kind of person, with a roster for each."""
    infection, groups = epoch.infection, epoch.groups
    transitions = np.pad(infection.transitions, ((0, 0), (0, 1), (0, 1))).cumsum(axis=2)
    moves = groups.moves.cumsum(axis=1)
    kinds = np.zeros(transitions.shape[:2], records.KIND)
    kinds["group"], kinds["stage"] = np.indices(kinds.shape)
    kinds["infected"][:, :-1] = infection.infected
    kinds["infectivity"] = with_aids_stage(infection.infectivity)
    start = infection.start.cumsum(axis=1)
    kinds["start"] = with_aids_stage(start / start[:, -1:], 1)
    kinds["exit"] = groups.exit[:, None] + with_aids_stage(infection.exit, infection.aids_exit)
    kinds["change"] = transitions[..., -1]
    kinds["screening"] = infection.screening[:, None] * kinds["infected"]
    kinds["move"][:, :-1] = moves[:, -1:]

    curves, ages = curves_of(epoch), age_span(epoch)
    bound = kinds["exit"] + kinds["change"] + kinds["screening"] + kinds["move"]
    bound += (curves[records.EXIT_BY_AGE].peak(*ages) + curves[records.FERTILITY].peak(*ages))[:, None]
    bound += infection.exit_by_infection_age.peak()[:, None] * kinds["infected"]
    # Nobody reaches the last stage without progression to AIDS, so it then needs no roster.
    bound[:, -1] *= has_aids
    kinds = by_kind(kinds)
    kinds["roster"] = rosters.open_for(by_kind(bound))
    return {"kinds": kinds, "transitions": by_kind(transitions), "moves": moves}


def group_table(epoch: Epoch, entry: Floats, hazard_at_epoch: Floats) -> np.ndarray:
    """What the engine needs to know of each group."""
    table = np.zeros(len(epoch.groups.names), records.GROUP)
    table["male"] = False if epoch.groups.male is None else epoch.groups.male
    table["initial"], table["notify"] = epoch.infection.initial, epoch.infection.notify
    table["entry_so_far"] = entry.cumsum()
    table["exit"], table["hazard_at_epoch"] = epoch.groups.exit, hazard_at_epoch
    if epoch.age:
        table["entry_peak"] = curves_of(epoch)[records.ENTRY_BY_AGE].peak(*age_span(epoch))
        table["childhood_hazard"] = epoch.age.exit.integral(epoch.age.enter)
    return table


def age_tables(epoch: Epoch, edges: Floats | None) -> dict[str, np.ndarray]:
    """The marked ages, between which every activity curve is one straight line and the recorded band is one."""
    if edges is None:
        return {"marks": np.zeros(2), "mark_bands": np.zeros(1, np.uint8), "lines": np.zeros((0, 0, 0), records.LINE)}
    curves = [layer.activity_by_age for layer in epoch.layers]
    marks = np.unique(np.clip(np.concatenate([edges, *(curve.x for curve in curves)]), *age_span(epoch)))
    lines = np.zeros((len(curves), len(epoch.groups.names), len(marks) - 1), records.LINE)
    for line, curve in zip(lines, curves, strict=True):
        heights = curve(marks[:-1])
        line["slope"] = (curve.before(marks[1:]) - heights) / np.diff(marks)
        line["at_birth"] = heights - line["slope"] * marks[:-1]
    bands = np.searchsorted(edges, marks[:-1], side="right") - 1
    return {"marks": marks, "mark_bands": bands.astype(np.uint8), "lines": lines}
