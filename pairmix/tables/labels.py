"""The names of classes: which spellings are one class, and which names are totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pairmix.tables.numbers import number

_TOTAL = re.compile(
    r"((grand|row|column|col|sub) ?)?(totals?|sum):?|all|overall|totale|totaal|totalt|gesamt|insgesamt|summe|suma"
    r"|ensemble|итого|всего|合計|総計|計|合计|总计|합계"
)
_DASH = re.compile(r" ?[-\u2010-\u2015\u2212] ?")


def key(label: str) -> str:
    """What is left of a label without letter case, kinds of dash, a full stop, or the way a number is written."""
    folded = _DASH.sub("-", unicodedata.normalize("NFKC", label).casefold().strip())
    value = number(folded)
    return (folded.removesuffix(".") or folded) if np.isnan(value) else number_label(value)


def number_label(value: float) -> str:
    """A number as a class's name: 3 rather than 3.0."""
    return f"{value:z.15g}"


def is_total(label: str) -> bool:
    """Whether the label heads a row or column of totals."""
    return bool(_TOTAL.fullmatch(key(label)))


def numbered(count: int) -> list[str]:
    """Labels for classes that have none."""
    return [str(position + 1) for position in range(count)]


def is_numbering(labels: list[str]) -> bool:
    """Whether the labels only count up, from 0 or 1."""
    return labels in (numbered(len(labels)), ["0", *numbered(len(labels) - 1)])


def spellings(*sides: Sequence[str] | np.ndarray, keep_apart: bool) -> dict[str, str]:
    """Each label's class, named by its commonest spelling on any side.

    With `keep_apart`, labels such as Aa and AA stay two classes if one side has both.
    """
    uses = Counter(label for side in sides for label in side)
    keys = {label: key(label) for label in uses}
    chosen = {keys[label]: label for label, _ in reversed(uses.most_common())}
    shared = Counter[str]()
    for side in sides if keep_apart else ():
        shared |= Counter(keys[label] for label in set(side))
    return {label: label if shared[keys[label]] > 1 else plain(chosen[keys[label]]) for label in uses}


def plain(label: str) -> str:
    """A label or an id without the .0 that some programs give to whole numbers."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", label)


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sorted as people would: g2 before g10."""

    def parts(label: str) -> list[int | str]:
        return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", label.casefold()))]

    return sorted(labels, key=parts)


def listed(value: object) -> tuple[str, ...]:
    """The items of a sequence, or of text with commas."""
    items = () if value is None else value.split(",") if isinstance(value, str) else value
    return tuple(str(item).strip() for item in (items if isinstance(items, Iterable) else [items]))
