"""How far each source lies from the one that it is judged against."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pairmix.arrays import Bools, Floats, ratio
from pairmix.recording import Recording, share_of_people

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


def t_quantile(replicates: int, *, among: int = 1) -> float:
    """Student's standard errors to each side of a 95% interval, which holds for all `among` means at once.

    NaN for one replicate.
    """
    return float(stdtrit(replicates - 1, 1 - 0.025 / among)) if replicates > 1 else np.nan


def by_replicate(trajectories: pd.DataFrame, source: str, column: str) -> Floats:
    """One source's column of trajectories.csv, with the shape (replicates, T, G)."""
    rows = trajectories[trajectories["source"] == source]
    return rows[column].to_numpy(float).reshape(-1, rows["time"].nunique(), rows["group"].nunique())


@dataclass(frozen=True, eq=False)
class Course:
    """A count as a share of each group through time, from arrays (replicates, T, G). The properties are (T, G)."""

    part: Floats
    people: Floats

    @classmethod
    def of(cls, trajectories: pd.DataFrame, source: str, column: str) -> "Course":
        """From the frame of trajectories.csv, so that saved results can be judged too."""
        return cls(by_replicate(trajectories, source, column), by_replicate(trajectories, source, "people"))

    @property
    def replicates(self) -> int:
        return len(self.part)

    @cached_property
    def share(self) -> Floats:
        return share_of_people(self.part, self.people)[0]

    @property
    def error(self) -> Floats:
        return share_of_people(self.part, self.people)[1]

    @property
    def resolved_error(self) -> Floats:
        """Replicates that happen to agree exactly, as at extinction, cannot resolve less than one person among them."""
        return np.hypot(self.error, ratio(1.0, self.people.sum(axis=0), otherwise=1.0))


def gap_between(source: Course, reference: Course) -> tuple[Floats, Bools]:
    """Source less reference at the times that both reach, and where that means anything: elsewhere it is 0."""
    common = min(len(source.share), len(reference.share))
    # A share of nobody is undefined, and of less than one person it is no basis for comparison.
    is_compared = np.all([each.people[:, :common].mean(axis=0) >= 1 for each in (source, reference)], axis=0)
    is_compared &= source.part.any(axis=(0, 1)) | reference.part.any(axis=(0, 1))
    return np.where(is_compared, source.share[:common] - reference.share[:common], 0.0), is_compared


def references(sources: list[str], *, concurrent: bool) -> dict[str, str]:
    """What each set of equations is judged against: the twin where there is one, and otherwise the individuals.

    Under concurrency random mixing is set against the other monogamous model, so that their gap is mixing's alone.
    """
    truth = "ode" if "ode" in sources else "abm"
    others = {"ode": "abm"} | ({"ode_random": "ode_phi"} if concurrent and "ode_phi" in sources else {})
    return {source: others.get(source, truth) for source in sources if source != "abm"}


def gap_table(recordings: dict[str, Recording], *, concurrent: bool = False) -> pd.DataFrame:
    """A row per source, quantity and group. Gaps are source minus reference, as shares of the group.

    `largest` is the gap of greatest size, at `time`; `final` is the gap at the last time that both
    reach. Against the replicates each has a standard error, and `largest_z` is the most standard
    errors that the gap ever reaches.
    """
    tables = [
        gaps_of(recordings[source], recordings[reference], quantity)
        for source, reference in references(list(recordings), concurrent=concurrent).items()
        for quantity in QUANTITIES
    ]
    return pd.concat(tables, ignore_index=True)[COLUMNS] if tables else pd.DataFrame(columns=COLUMNS)


def gaps_of(source: Recording, reference: Recording, quantity: str) -> pd.DataFrame:
    """The rows of `gap_table` for one pair of sources and one quantity."""
    ours, theirs = (
        Course(*(each.counts[name].sum(axis=3) for name in (QUANTITIES[quantity], "people")))
        for each in (source, reference)
    )
    gap, _ = gap_between(ours, theirs)
    at, groups, error = np.abs(gap).argmax(axis=0), np.arange(gap.shape[1]), theirs.error[: len(gap)]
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
            "largest_z": (np.abs(gap) / theirs.resolved_error[: len(gap)]).max(axis=0),
        }
    )
