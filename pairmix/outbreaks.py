"""Telling an outbreak that never took off from one that ran its course."""

import numpy as np

from pairmix.arrays import Bools, Floats
from pairmix.scenario import Scenario


def fates_of(people: Floats, infected: Floats, infections: Floats, scenario: Scenario) -> dict[str, Bools]:
    """Whether each replicate's infection `persists` at the end, `never_took_off`, or `took_off_and_ended`.

    The counts have the shape (replicates, T, G). It took off if it rose above its seeds and imports, and infected more
    people than it would with an R0 of 1. A large first window counts as a rise, since an outbreak can pass between
    two records.
    """
    total, last = infected.sum(axis=2), infected.shape[1] - 1
    seeds, persists = total[:, 0] + sum(each.count for each in scenario.imports if each.at > 0), total[:, -1] > 0
    begins = 0.0 if scenario.at(0).infection.initial.any() or not scenario.imports else scenario.imports[0].at
    first = min(int(np.searchsorted(scenario.run.elapsed, begins, side="right")), last)
    early, final = (_is_large(infections[:, at], people[:, 0], seeds) for at in (first, last))
    took_off = early | (final & (total.max(axis=1) > seeds))
    return {"persists": persists, "never_took_off": ~persists & ~took_off, "took_off_and_ended": ~persists & took_off}


def _is_large(infections: Floats, people: Floats, seeds: Floats) -> Bools:
    """In everyone, or in any one group. With R0 = 1 the final-size relation gives about sqrt(2 people seeds)."""
    infections, people = (np.column_stack([counts, counts.sum(axis=1)]) for counts in (infections, people))
    return np.asarray(((infections**2 > 2 * people * seeds[:, None]) & (people > 0)).any(axis=1))
