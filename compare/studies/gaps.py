"""How far each source lies from the one above it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, ratio
from pairmix.recording import Recording

QUANTITIES = {"prevalence": "infected", "paired": "paired"}
COLUMNS = [
    "source",
    "reference",
    "quantity",
    "group",
    "largest",
    "time",
    "largest_se",
    "final",
    "final_se",
    "largest_z",
]


def share_of_people(part: np.ndarray, people: np.ndarray) -> tuple[Floats, Floats]:
    """The ratio of the replicates' means (first axis), and its standard error: NaN for one replicate.

    A ratio of means is what the equations follow, and it stays defined while any replicate has people.
    """
    mean_people, replicates = people.mean(axis=0), len(people)
    share = ratio(part.mean(axis=0), mean_people)
    if replicates < 2:
        return share, np.full_like(share, np.nan)
    return share, ratio((part - share * people).std(axis=0, ddof=1) / np.sqrt(replicates), mean_people)


def final_prevalence(recording: Recording) -> tuple[float | None, float | None]:
    """In the whole population at the run's end, with its standard error. None for a curve that ended early."""
    if len(recording.times) <= recording.scenario.run.windows:
        return None, None
    share, error = share_of_people(*(recording.counts[name][:, -1].sum(axis=(1, 2)) for name in ("infected", "people")))
    return float(share), None if np.isnan(error) else float(error)


def gap_table(recordings: dict[str, Recording]) -> pd.DataFrame:
    """A row per source, quantity and group. Gaps are source minus reference, as shares of the group.

    `largest` is the gap of greatest size, at `time`; `final` is the gap at the last time that both
    reach. Against the replicates each has a standard error, and `largest_z` is the most standard
    errors that the gap ever reaches.
    """
    tables = [
        _gaps(reference, source, quantity)
        for reference, source in pairwise(recordings.values())
        for quantity in QUANTITIES
    ]
    return pd.concat(tables, ignore_index=True)[COLUMNS] if tables else pd.DataFrame(columns=COLUMNS)


def _gaps(reference: Recording, source: Recording, quantity: str) -> pd.DataFrame:
    common = min(len(reference.times), len(source.times))
    (theirs, error, their_people), (ours, _, our_people) = (
        _shares(recording, QUANTITIES[quantity], common) for recording in (reference, source)
    )
    # A share of nobody is undefined, and of less than one person it is no basis for comparison.
    gap = np.where((their_people >= 1) & (our_people >= 1), ours - theirs, 0.0)
    at, groups = np.abs(gap).argmax(axis=0), np.arange(gap.shape[1])
    # Replicates that happen to agree exactly, as at extinction, cannot resolve less than one person among them.
    resolution = ratio(1.0, their_people * reference.replicates, otherwise=1.0)
    return pd.DataFrame(
        {
            "source": source.source,
            "reference": reference.source,
            "quantity": quantity,
            "group": source.scenario.groups,
            "largest": gap[at, groups],
            "time": source.times[at],
            "largest_se": error[at, groups],
            "final": gap[-1],
            "final_se": error[-1],
            "largest_z": (np.abs(gap) / np.hypot(error, resolution)).max(axis=0),
        }
    )


def _shares(recording: Recording, name: str, times: int) -> tuple[Floats, Floats, Floats]:
    part, people = (recording.counts[key][:, :times].sum(axis=3) for key in (name, "people"))
    return *share_of_people(part, people), people.mean(axis=0)
