"""Whether two sources agree, as an equivalence test (two one-sided tests, Schuirmann 1987).

Agreement needs every gap's 95% interval to lie within the margin. That is an intersection-union test, which needs no
allowance for the number of gaps. Disagreement needs only one gap beyond it, so those intervals are Bonferroni's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from compare.measures.gaps import QUANTITIES, Course, gap_between, t_quantile
from pairmix.arrays import Floats

Word = Literal["agrees", "cannot tell", "differs"]

MARGIN = 1 / 20  # of a group's highest share
_ROUND_NUMBERS = np.outer(10 ** np.arange(6), [1, 2, 3, 5]).ravel()[2:]
_BAD_LUCK = 2  # standard errors, by which a larger run's gap may fall the wrong way


@dataclass(frozen=True)
class Verdict:
    """The test's outcome, with the gap that decides it. Gaps are source less reference, as shares of a group."""

    word: Word
    quantity: str  # prevalence, or with nobody infected the share paired
    reference: str
    group: int
    record: int
    gap: float
    half_width: float  # of its 95% interval; NaN for one replicate
    margin: float
    beyond_chance: bool  # whether this gap is surely not 0
    replicates_to_tell: int | None  # for "cannot tell"; None where no number of them would


def study_verdicts(trajectories: pd.DataFrame, *, concurrent: bool) -> dict[str, Verdict | None]:
    """On the `twin` against the individuals, and on the fitted `phi` against the twin or else the individuals.

    None where there is nothing to compare. Under concurrency the fitted model is monogamous, so its gap is not phi's.
    """
    sources = set(trajectories["source"])
    quantity = next((name for name, column in QUANTITIES.items() if trajectories[column].any()), None)
    if quantity is None or "abm" not in sources:
        return {"twin": None, "phi": None}
    truth = "ode" if "ode" in sources else "abm"
    return {
        "twin": _verdict(trajectories, quantity, "ode", "abm") if "ode" in sources else None,
        "phi": _verdict(trajectories, quantity, "ode_phi", truth) if "ode_phi" in sources and not concurrent else None,
    }


def verdict_summary(verdicts: dict[str, Verdict | None]) -> dict[str, dict]:
    """The verdicts as a summary holds them."""
    return {
        "verdicts": {name: verdict and verdict.word for name, verdict in verdicts.items()},
        "replicates_to_tell": {name: verdict and verdict.replicates_to_tell for name, verdict in verdicts.items()},
    }


def worst(words: Iterable[Word | None]) -> Word | None:
    """The verdict on several runs together, of those that have one."""
    return max(filter(None, words), key=get_args(Word).index, default=None)


def _verdict(trajectories: pd.DataFrame, quantity: str, source: str, reference: str) -> Verdict:
    ours, theirs, runs = (Course.of(trajectories, name, QUANTITIES[quantity]) for name in (source, reference, "abm"))
    gap, is_compared = gap_between(ours, theirs)
    size, margin = np.abs(gap), MARGIN * theirs.share.max(axis=0)
    error = np.zeros_like(gap)
    error[: len(runs.share)] = runs.resolved_error[: len(gap)]
    error[~is_compared] = 0
    # Two sets of equations have an exact gap. But the fitted one inherits a part of the replicates' noise, whose own
    # error bounds it, so a gap within that error is no fault of phi.
    usual = t_quantile(runs.replicates) * error
    upper = size + usual if reference == "abm" else size
    lower = size - t_quantile(runs.replicates, among=max(is_compared.sum(), 1)) * error
    is_whole = len(gap) == len(theirs.share)
    word: Word = "differs" if (lower > margin).any() else "agrees" if (upper <= margin).all() else "cannot tell"
    telling = size * (lower > margin) if word == "differs" else np.fmax(upper, size) / (margin + np.finfo(float).eps)
    record, group = np.unravel_index(telling.argmax(), gap.shape)
    needed = _replicates_to_tell(np.fmax(size - usual, 0), error, margin, runs.replicates)
    return Verdict(
        word="cannot tell" if word == "agrees" and not is_whole else word,
        quantity=quantity,
        reference=reference,
        group=int(group),
        record=int(record),
        gap=float(gap[record, group]),
        half_width=float(usual[record, group]),
        margin=float(margin[group]),
        beyond_chance=bool(lower[record, group] > 0),
        replicates_to_tell=needed if word == "cannot tell" else None,
    )


def _replicates_to_tell(least: Floats, error: Floats, margin: Floats, replicates: int) -> int | None:
    """A round number that would decide, were the spread as measured and each gap at its `least` plausible size."""
    for count in _ROUND_NUMBERS[replicates < _ROUND_NUMBERS].tolist():
        smaller = error * np.sqrt(replicates / count)
        agrees = (least + (t_quantile(count) + _BAD_LUCK) * smaller <= margin).all()
        if agrees or (least - (t_quantile(count, among=least.size) + _BAD_LUCK) * smaller > margin).any():
            return int(count)
    return None
