"""Missing values: the rows that have them, and codes for them that the user has not named."""

import re
from collections.abc import Sequence

import numpy as np

from pairmix.arrays import Bools
from pairmix.tables import bands
from pairmix.tables.grid import BLANKS, Grid, each, some, warn
from pairmix.tables.labels import key
from pairmix.tables.numbers import number

_NO_ANSWER = re.compile(
    r"\b(refus|declin|prefer not|do(n.?t| not|es not) know|dk\b|unknown|missing|no (answer|response)|inapplicable"
    r"|not (applicable|answered|asked|known|stated|sure|reported))",
    re.IGNORECASE,
)
_HIGH_CODE = re.compile(r"9+[5-9]|77+|88+")
_CLEAR_GAP = 5  # between the greatest value and a code above it
_MOST_NEGATIVE_CODES = 9


def is_no_answer(label: str) -> bool:
    """Whether a label says that there was no answer."""
    return bool(_NO_ANSWER.search(label))


def lacking(used: Grid, codes: Sequence[str], *, amounts: Sequence[bool]) -> Bools:
    """Which cells are missing. "NA" is missing among numbers, and a class among words.

    In the columns of `amounts`, such as counts and ids, a code like 99 is a value as good as any other.
    """
    keys = BLANKS | {key(code) for code in codes}
    missing = np.zeros(used.cells.shape, bool)
    missing[:, amounts] = each(lambda text: not text[:1].isdigit() and key(text) in keys, used.cells[:, amounts], bool)
    classes = np.logical_not(amounts)
    missing[:, classes] = each(lambda text: key(text) in keys, used.cells[:, classes], bool)
    return missing | used.absent & ~(used.wordy & ~missing).any(axis=0)


def warn_of_codes(labels: Sequence[str], name: str) -> None:
    """Warn of those among these different values that look like codes for a missing one."""
    values = np.array([number(label.replace(",", ".")) for label in labels])
    is_high = np.array([bool(_HIGH_CODE.fullmatch(key(label))) for label in labels], bool)
    usual = values[(values >= 0) & ~is_high]
    suspect = np.array([is_no_answer(label) for label in labels], bool)
    if len(usual):
        gap = max(_CLEAR_GAP, np.median(np.diff(np.sort(usual))) if len(usual) > 1 else 0)
        suspect |= is_high & (values > usual.max() + gap * np.where(values < 97, 3, 1))  # 77 is often a true age
        negative = values[values < 0]
        is_scale = len(negative) and negative.min() == -usual.max() and usual.min() <= -negative.max()
        if len(negative) <= _MOST_NEGATIVE_CODES and not (negative % 1).any() and not is_scale:
            suspect |= values < 0
    elif bands.limits([label for label in labels if np.isnan(number(label))]) is not None and np.isnan(values).any():
        suspect |= is_high | (values < 0)  # among bands
    elif np.isnan(values).any():
        suspect |= values < 0
    if codes := [key(label) if number(label) % 1 == 0 else label for label in np.array(labels, object)[suspect]]:
        warn(
            f"{name}: {some([repr(code) for code in codes], 12)} may mark missing values, but went into the table. "
            f'If they do, give --missing "{",".join(codes)}".'
        )
