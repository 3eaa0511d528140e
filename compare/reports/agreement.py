"""Sentences on how far the sources agree. Each is worked out from the table of gaps."""

from typing import Any

import pandas as pd
from scipy import stats

from compare.reports.wording import points, rounded

SMALL_GAP = 0.01
_FALSE_ALARMS = 0.01
_NOUNS = {"prevalence": "prevalence", "paired": "the share paired"}


def gaps_of(gaps: pd.DataFrame, source: str, quantity: str) -> pd.DataFrame:
    """The rows of one source and quantity; none if the source does not exist."""
    return gaps[(gaps["source"] == source) & (gaps["quantity"] == quantity)]


def largest(rows: pd.DataFrame) -> Any:
    """The row with the widest gap."""
    return rows.iloc[rows["largest"].abs().argmax()]


def is_small(rows: pd.DataFrame) -> bool:
    """Whether every gap is under one percentage point."""
    return bool(abs(largest(rows)["largest"]) < SMALL_GAP)


def chance_limit(comparisons: int, replicates: int) -> float:
    """The standard errors that the largest of so many gaps seldom passes by chance."""
    return float(stats.t.isf(_FALSE_ALARMS / 2 / comparisons, replicates - 1))


def within_chance(rows: pd.DataFrame, replicates: int, times: int) -> bool | None:
    """Whether chance explains the gaps from the replicates, allowing for how many are looked at."""
    if replicates < 2 or rows["largest_z"].isna().any():
        return None
    return bool(rows["largest_z"].max() < chance_limit(len(rows) * times, replicates))


def describe(rows: pd.DataFrame, *, subject: str, other: str, unit: str) -> str:
    """The widest gap, with its direction, place and time."""
    row = largest(rows)
    noun = _NOUNS[row["quantity"]]
    if abs(row["largest"]) < 1e-4:
        return f"In every group and at every time, {subject} is within 0.01 percentage points of {other} in {noun}."
    error = "" if pd.isna(row["largest_se"]) else f" (standard error {rounded(100 * row['largest_se'])})"
    direction = "above" if row["largest"] > 0 else "below"
    return (
        f"At its widest gap in {noun}, {subject} is {points(row['largest'])}{error} {direction} {other}: "
        f"in '{row['group']}' at {unit} {row['time']:g}."
    )


def verdict_on_replicates(rows: pd.DataFrame, replicates: int, times: int) -> str:
    """Yes, nearly or no, for a source's gaps from the individuals."""
    chance = within_chance(rows, replicates, times)
    if chance is None:
        return "One replicate cannot tell chance from disagreement."
    if chance:
        sure = "Yes" if is_small(rows) else "Yes, as far as these replicates can tell"
        return f"{sure}: the gaps are within chance, given how many groups and times are compared."
    return "Nearly: the gaps are more than chance, but small." if is_small(rows) else "Not entirely."
