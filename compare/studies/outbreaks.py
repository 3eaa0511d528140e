"""Telling an outbreak that never took off from one that ran its course."""

import numpy as np
import pandas as pd

from compare.studies.gaps import by_replicate
from pairmix.arrays import Bools, Floats


def fates(trajectories: pd.DataFrame) -> dict[str, Bools]:
    """Whether each replicate's infection `persists` at the end, `never_took_off`, or `took_off_and_ended`.

    It took off if it rose above its seeds, and infected more people than it would with an R0 of 1.
    A large first window counts as a rise, since an outbreak can pass between two records.
    """
    people, infected, infections = (
        by_replicate(trajectories, "abm", column) for column in ("people", "infected", "infections")
    )
    total = infected.sum(axis=2)
    seeds, persists = total[:, 0], total[:, -1] > 0
    early, final = (_is_large(infections[:, at], people[:, 0], seeds) for at in (min(1, total.shape[1] - 1), -1))
    took_off = early | (final & (total.max(axis=1) > seeds))
    return {"persists": persists, "never_took_off": ~persists & ~took_off, "took_off_and_ended": ~persists & took_off}


def _is_large(infections: Floats, people: Floats, seeds: Floats) -> Bools:
    """In everyone, or in any one group. With R0 = 1 the final-size relation gives about sqrt(2 people seeds)."""
    infections, people = (np.column_stack([counts, counts.sum(axis=1)]) for counts in (infections, people))
    return np.asarray(((infections**2 > 2 * people * seeds[:, None]) & (people > 0)).any(axis=1))
