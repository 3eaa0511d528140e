"""A table of partnerships, ready to be fitted."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, Ints
from pairmix.errors import InputError
from pairmix.tables.reading import Reading


@dataclass(frozen=True)
class Reconciliation:
    """How two reports of the same partnerships, F and G, were made to agree."""

    rule: str
    imbalance: float  # sum |F - G| / sum (F + G)
    totals: tuple[float, float]  # men's and women's; for one sex, above and below the diagonal
    rate_changes: dict[str, float | None]  # by group: reconciled / reported - 1; None if it reported nothing


@dataclass(frozen=True, eq=False)
class Design:
    """How a table was sampled. Each array has an entry for each sampled partnership.

    The table's counts are the weights summed by window, row and column; for one sex, plus their transpose.
    """

    window: Ints  # positions on the table's axes
    row: Ints
    column: Ints
    weight: Floats  # positive, with a mean of 1
    respondent: Ints  # who reported it, numbered from 0 with no gaps


@dataclass(frozen=True, eq=False, repr=False)
class MixingTable:
    """Partnerships by the two partners' classes, in one or more windows. Men are rows.

    `counts` has the shape (windows, rows, columns); a matrix is taken as one window. With `one_sex`
    it counts ends, so it is symmetric and a partnership within a class adds 2 to the diagonal.
    """

    counts: Floats
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    windows: tuple[str, ...] = ("all",)
    _: KW_ONLY
    one_sex: bool = False
    row_name: str = "row"
    column_name: str = "column"
    row_positions: tuple[float, ...] | None = None  # where classes are ordered: their values or midpoints
    column_positions: tuple[float, ...] | None = None
    correlation: float | None = None  # of the couples' own values, before any binning
    sampled: bool = True  # False if the total is not a sample's size, so that intervals would mean nothing
    notes: tuple[str, ...] = ()  # how the source was read, for the user
    reconciliation: Reconciliation | None = None
    design: Design | None = None  # only if weights or respondents were given
    reading: Reading | None = None  # what the source was decided to be

    def __post_init__(self) -> None:
        counts = np.array(self.counts, float, ndmin=3)
        counts.flags.writeable = False
        object.__setattr__(self, "counts", counts)
        for axis in ("rows", "columns", "windows"):
            object.__setattr__(self, axis, tuple(map(str, getattr(self, axis))))
        self._check()

    def __repr__(self) -> str:
        windows, rows, columns = self.counts.shape
        return f"<MixingTable of {self.total:,.0f} partnerships, {rows} x {columns}, {windows} window(s)>"

    @property
    def total(self) -> float:
        """The number of partnerships, each counted once."""
        return float(self.counts.sum()) / (2 if self.one_sex else 1)

    def pooled(self) -> pd.DataFrame:
        """The counts summed over windows, as a frame with named axes."""
        return pd.DataFrame(
            self.counts.sum(axis=0),
            index=pd.Index(self.rows, name=self.row_name),
            columns=pd.Index(self.columns, name=self.column_name),
        )

    def with_usual_names(self) -> "MixingTable":
        """The table with its axes named men and women, or for one sex class and partner's class."""
        row_name, column_name = ("class", "partner's class") if self.one_sex else ("men", "women")
        return replace(self, row_name=row_name, column_name=column_name)

    def _check(self) -> None:
        shape = (len(self.windows), len(self.rows), len(self.columns))
        if self.counts.shape != shape:
            raise InputError(f"The counts have the shape {self.counts.shape}, but their labels make {shape}.")
        for window, row, column in np.argwhere(~np.isfinite(self.counts) | (self.counts < 0))[:1]:
            raise InputError(
                f"The count for row '{self.rows[row]}' and column '{self.columns[column]}' is "
                f"{self.counts[window, row, column]:g}. Counts must be finite and not negative."
            )
        if self.one_sex and (self.rows != self.columns or not np.allclose(self.counts, self.counts.mT)):
            raise InputError("A one-sex table must be symmetric. Use read_table(..., one_sex=True) to reconcile it.")
