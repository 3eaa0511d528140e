"""Design effects of a survey with weights, or with several partners a respondent.

Variances come from Taylor linearisation, with the respondent as the unit of sampling. A design effect is a variance
over that of as many independent partnerships of equal weight. docs/fitting.md has the formulas.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from deterministic.theory.theorem import margins
from pairmix.arrays import Bools, Floats, Ints, ratio
from pairmix.tables import Design

_UNITS = (100, 10_000)  # the least and the most random groups into which a large survey's respondents are put
_UNIT_CELLS = 20_000_000  # units times cells, which sets their number between those limits
_BLOCK = 500_000  # cells held at once
_PRIOR_COUNT = 4  # the effective partnerships that the smoothed design effect counts for in each cell


def variance_factor(counts: Floats, *, one_sex: bool) -> Floats:
    """The variance of W over that which each cell's count would give it alone, for independent partnerships."""
    share, (u, v) = counts / counts.sum(), margins(counts)
    factor = 1 - share * (1 / u[:, None] + 1 / v + 1) + 2 * share**2 / np.outer(u, v)
    if one_sex:
        clustering = np.diag(share) / u**2
        between = factor + share * (clustering[:, None] + clustering - 1)
        factor = np.where(np.eye(len(u)), 2 * factor, between)
    return np.maximum(factor, 0)


def is_simple(design: Design) -> bool:
    """Whether weights are equal and each respondent has one partner, so that partnerships are independent draws."""
    return bool(np.allclose(design.weight, 1, rtol=1e-9) and np.bincount(design.respondent).max() == 1)


def within(design: Design, windows: Bools, rows: Bools, columns: Bools) -> Design:
    """The partnerships of these windows, placed on axes that have only these windows and classes."""
    kept = windows[design.window]
    window, row, column = (
        (np.cumsum(present) - 1)[place[kept]]
        for present, place in ((windows, design.window), (rows, design.row), (columns, design.column))
    )
    respondent = (np.cumsum(np.bincount(design.respondent[kept]) > 0) - 1)[design.respondent[kept]]
    return Design(window, row, column, design.weight[kept], respondent)


class Sample:
    """The respondents behind tables (T, L, N) in which every window and class has partnerships.

    Attributes:
        effects: (L, N) What each cell's count is divided by to give Korn and Graubard's effective count.
        shortfall: (L, N) The part of `effects` that resampling the respondents does not show.
        mean_effect: Rao and Scott's mean design effect of the cells.
        effective_size: The number of independent partnerships that would fix W as closely.
    """

    def __init__(self, design: Design, *, one_sex: bool) -> None:
        self.partnerships, self.respondents = len(design.weight), int(design.respondent.max()) + 1
        self.kish_size = float(design.weight.sum() ** 2 / (design.weight**2).sum())
        self._design = ends = _both_ends(design) if one_sex else design
        self._shape = tuple(int(place.max()) + 1 for place in (ends.window, ends.row, ends.column))
        cells = self._shape[1] * self._shape[2]
        self._units = min(self.respondents, int(np.clip(_UNIT_CELLS // cells, *_UNITS)))
        self._unit = (np.random.default_rng(0).permutation(self.respondents) % self._units)[ends.respondent]
        self._cell = ends.row * self._shape[2] + ends.column
        self._pooled = _tally(self._unit, self._cell, ends.weight, cells)
        counts = self._pooled.sum(axis=0).reshape(self._shape[1:])

        independent = counts * variance_factor(counts, one_sex=one_sex)
        plain, corrected = self._linearised_variances(counts)
        least = design.weight.min()
        (by_row, lone_row), (by_column, lone_column) = (
            self._few_respondents(ends.row),
            self._few_respondents(ends.column),
        )
        effects = np.maximum(_smoothed(corrected, independent), least) * np.maximum.outer(by_row, by_column)
        self.effects = np.maximum(effects, np.maximum.outer(lone_row, lone_column))
        self.shortfall = np.maximum(self.effects - ratio(plain, independent), 1e-6 * least)
        expected = np.outer(*margins(counts))
        mean_effect = float(ratio((corrected / expected).sum(), (independent / expected).sum()))
        is_known = min(counts.shape) > 1 and self.respondents > 1
        self.mean_effect = max(mean_effect, float(least)) if is_known else float(self.effects.mean())
        self.effective_size = float(design.weight.sum() / self.mean_effect) if is_known else None

    def resampled(self, count: int, rng: np.random.Generator) -> Floats:
        """Pooled tables (count, L, N) from the Bayesian bootstrap of respondents."""
        return (rng.exponential(size=(count, self._units)) @ self._pooled).reshape(count, *self._shape[1:])

    def signed(self, batches: int, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Batches of tables (count, T, L, N) from the wild bootstrap, in which each respondent has a random sign."""
        cells = self._pooled.shape[1]
        place = self._design.window * cells + self._cell
        tables = _tally(self._unit, place, self._design.weight, self._shape[0] * cells)
        for _ in range(batches):
            yield (rng.choice([-1.0, 1.0], (count, self._units)) @ tables).reshape(count, *self._shape)

    def window_effects(self) -> Floats:
        """`effects` in each window (T, L, N), whose weights may be larger or smaller than the others'."""
        window, weight = self._design.window, self._design.weight
        by_window = np.bincount(window, weight**2) / np.bincount(window, weight)
        return (by_window * weight.sum() / (weight**2).sum())[:, None, None] * self.effects

    def share_effects(self) -> list[Floats]:
        """The design effects of each window's row totals (T, L) and column totals (T, N)."""
        design, (windows, *sizes) = self._design, self._shape
        effects = []
        for place, size in zip((design.row, design.column), sizes, strict=True):
            totals = _tally(design.respondent, design.window * size + place, design.weight, windows * size)
            effects.append(ratio((totals**2).sum(axis=0), totals.sum(axis=0)).reshape(windows, size))
        return effects

    def _linearised_variances(self, counts: Floats) -> Floats:
        """The variance of W times the squared expected count (2, L, N): plain, and corrected for leverage (HC3)."""
        sums, step = np.zeros((2, *counts.shape)), max(_BLOCK // counts.size, 1)
        totals = [counts.sum(axis=axis, keepdims=True) for axis in (1, 0, None)]
        for start in range(0, self._units, step):
            own = self._pooled[start : start + step].toarray().reshape(-1, *counts.shape)
            of_row, of_column, of_all = (
                own.sum(axis=axis, keepdims=True) / total for axis, total in zip((2, 1, (1, 2)), totals, strict=True)
            )
            influence = own - counts * (of_row + of_column - of_all)
            left = ratio((1 - of_row) * (1 - of_column), 1 - of_all)
            sums[0] += (influence**2).sum(axis=0)
            sums[1] += (ratio(influence, left * (left > 1e-9)) ** 2).sum(axis=0)
        return sums

    def _few_respondents(self, place: Ints) -> tuple[Floats, Floats]:
        """By class, Korn and Graubard's squared ratio of t values, and its total if one respondent gave it all."""
        by_unit = _tally(self._unit, place, self._design.weight, int(place.max()) + 1)
        totals = by_unit.sum(axis=0)
        effective = totals**2 / (by_unit**2).sum(axis=0)
        widening = (stdtrit(effective, 0.975) / stdtrit(np.bincount(place), 0.975)) ** 2
        return widening, np.where(effective < 1 + 1e-6, totals, 0)


def _both_ends(design: Design) -> Design:
    """Each partnership in both orders, as a one-sex table counts it."""
    twice = Design(*(np.tile(values, 2) for values in vars(design).values()))
    return replace(twice, row=np.append(design.row, design.column), column=np.append(design.column, design.row))


def _tally(unit: Ints, place: Ints, weight: Floats, places: int) -> sparse.csr_array:
    return sparse.csr_array((weight, (unit, place)), shape=(int(unit.max()) + 1, places))


def _smoothed(variance: Floats, independent: Floats) -> Floats:
    """Each cell's design effect, raised towards that of its row and column where it has few partnerships.

    A cell that happens to lack its heavy respondents has both a low count and a low variance, and would seem sure.
    """
    by_row, by_column, overall = (ratio(variance.sum(axis=axis), independent.sum(axis=axis)) for axis in (1, 0, None))
    usual = ratio(np.outer(by_row, by_column), overall)
    shrunk = ratio(variance + _PRIOR_COUNT * usual**2, independent + _PRIOR_COUNT * usual)
    return np.maximum(ratio(variance, independent * (independent > 1e-9)), shrunk)
