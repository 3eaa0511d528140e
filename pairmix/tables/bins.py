"""Bins of a numeric trait."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables.labels import listed, number_label
from pairmix.tables.limits import require_few_classes


def parse_bins(bins: Any) -> int | Floats | None:
    """A number of bins, or their edges from a sequence, "15,25,40" or "15:65:5"."""
    if bins is None:
        return None
    try:
        edges = _edges(bins)
    except (ValueError, TypeError, ArithmeticError) as error:
        if isinstance(error, InputError):
            raise
        edges = np.array([])
    if len(edges) == 1 and edges[0].is_integer() and edges[0] >= 1:
        require_few_classes(int(edges[0]), "--bins")
        return int(edges[0])
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all() or not np.isfinite(edges).any():
        raise InputError(
            f"--bins is '{bins}'. Give a number of bins (6), rising edges (15,25,40) or START:STOP:STEP (15:65:5)."
        )
    require_few_classes(len(edges) - 1, "--bins")
    return edges


def _edges(bins: Any) -> Floats:
    if not isinstance(bins, str):
        return np.array(bins, float).ravel()
    if ":" not in bins:
        return np.array(listed(bins), float)
    start, stop, step = map(float, bins.split(":"))
    steps = math.floor((stop - start) / step + 1e-9)
    require_few_classes(steps, "--bins")
    return np.round(start + step * np.arange(steps + 1), 10) if steps > 0 else np.array([])


def edges_around(values: Floats, bins: int | Floats) -> Floats:
    """Edges that leave no value out: open bands are added at the ends where they are needed."""
    if isinstance(bins, int):
        lower = np.linspace(values.min(), values.max(), bins + 1)[:-1]
        return np.unique([lower[0], *(float(f"{edge:.6g}") for edge in lower[1:] if np.ptp(values)), np.inf])
    return np.array([*[-np.inf] * int(values.min() < bins[0]), *bins, *[np.inf] * int(values.max() >= bins[-1])])


def band_of(values: Floats, edges: Floats) -> np.ndarray:
    """The position of each value's band. A band includes its lower edge and not its upper one."""
    return np.searchsorted(edges, values, side="right") - 1


def band_labels(edges: Floats) -> list[str]:
    """The names of the bands between these edges."""
    names = pairwise(map(number_label, edges))
    return [f"<{high}" if low == "-inf" else f"{low}+" if high == "inf" else f"{low}-{high}" for low, high in names]
