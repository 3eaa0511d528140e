"""A fitted phi, with what the data do and do not say about it."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from deterministic.fitting.constancy import SIGNIFICANCE
from deterministic.theory import measures
from deterministic.theory.labels import Vector
from deterministic.theory.solution import from_phi, row_shares
from pairmix.arrays import Floats
from pairmix.errors import InputError
from pairmix.tables import MixingTable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhiFit:
    """The result of `fit_phi`. Matrices are frames with named axes, and men are rows.

    From one table, `phi` and its 95% interval are those of the gauge. From several windows they
    are those of the one constant phi, so the interval is wide wherever the data leave it open.
    A class with no partnerships has a phi of 0, from -1 to inf. Intervals are NaN only if the table is not a sample.
    """

    table: MixingTable
    gauge: str
    phi: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    directions: int  # the free entries of phi between classes that have partnerships
    determined_directions: int
    deviance: float  # without the penalty; 0 for one table
    degrees_of_freedom: int
    p_value: float | None  # of "phi is constant"; None where that cannot be tested
    effective_size: float | None = None  # in independent partnerships, if the table has weights or respondents
    left_out: dict[str, str]  # the windows that the likelihood does not count, each with the reason
    notes: tuple[str, ...]  # what the data cannot determine, in plain words

    def __repr__(self) -> str:
        return f"<PhiFit of {self._headline()}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The table summed over all windows. With one sex it counts ends."""
        return self.table.pooled()

    @property
    def total(self) -> float:
        """The number of partnerships, each counted once."""
        return self.table.total

    @property
    def p(self) -> pd.DataFrame:
        """The observed share of each row's partners who are in each column."""
        return row_shares(self.counts)

    @property
    def q(self) -> pd.DataFrame:
        """The observed share of each column's partners who are in each row, with the columns as its rows."""
        return row_shares(self.counts.T)

    @property
    def determined(self) -> bool:
        """Whether the data fix every direction of phi, so that it can be carried to other shares."""
        return 0 < self.determined_directions == self.directions

    @property
    def rejected(self) -> bool | None:
        """Whether a constant phi is rejected at the 5% level; None where that cannot be tested."""
        return None if self.p_value is None else self.p_value < SIGNIFICANCE

    @property
    def assortativity(self) -> float | None:
        """Newman's coefficient; None unless rows and columns have classes in common."""
        return measures.assortativity(self.counts)

    @property
    def gupta_q(self) -> float | None:
        """Gupta's Q; None unless the columns' classes are among the rows'."""
        return measures.gupta_q(self.counts)

    @property
    def correlation(self) -> float | None:
        """Pearson's correlation of the partners' values; None unless the classes are ordered."""
        table = self.table
        if table.correlation is not None or table.row_positions is None or table.column_positions is None:
            return table.correlation
        return measures.correlation(self.counts, table.row_positions, table.column_positions)

    def predict(self, demand: Vector, women: Vector | None = None) -> pd.DataFrame:
        """p in another population, from each class's demand (size times activity) or its share of it.

        With two sexes `demand` is the men's and `women` the women's. Unless phi is `determined`, the
        answer depends on the gauge. Raises InputError if phi is not valid for these demands.
        """
        if self.table.one_sex != (women is None):
            wanted = "one sex, so give one demand" if self.table.one_sex else "two sexes, so give the women's too"
            raise InputError(f"This phi is for {wanted}.")
        solution = from_phi(self.phi, demand, women)
        for wanted_by, seen in ((solution.flow, self.counts), (solution.flow.T, self.counts.T)):
            for unseen in seen.index[(wanted_by.sum(axis=1) > 0) & (seen.sum(axis=1) == 0)][:1]:
                raise InputError(
                    f"The data have no partnership of '{unseen}', so its phi is unknown. Give it no demand."
                )
        return solution.p

    def to_frame(self) -> pd.DataFrame:
        """A row per cell: `row`, `column`, `phi`, `low`, `high`."""
        cells = pd.MultiIndex.from_product([self.table.rows, self.table.columns], names=["row", "column"])
        values = {name: getattr(self, name).to_numpy().ravel() for name in ("phi", "low", "high")}
        return pd.DataFrame(values, index=cells).reset_index()

    def summary(self) -> dict[str, Any]:
        """Everything as plain values that JSON can hold; matrices are lists of rows, with None for no limit."""
        matrices = {name: getattr(self, name).to_numpy() for name in ("p", "phi", "low", "high")}
        figures = ("gauge", "total", "assortativity", "gupta_q", "correlation", "directions", "determined_directions")
        verdicts = ("determined", "deviance", "degrees_of_freedom", "p_value", "rejected", "effective_size")
        return {
            "rows": list(self.table.rows),
            "columns": list(self.table.columns),
            "windows": list(self.table.windows),
            "one_sex": self.table.one_sex,
            **{name: _listed(values) for name, values in matrices.items()},
            **{name: getattr(self, name) for name in (*figures, *verdicts)},
            "left_out": dict(self.left_out),
            "notes": list(self.notes),
        }

    def _headline(self) -> str:
        return (
            f"{self.total:,.0f} partnerships, {self.gauge} gauge, "
            f"{self.determined_directions} of {self.directions} directions determined"
        )

    def _repr_html_(self) -> str:
        matrix = self.phi.to_html(float_format="{:.3f}".format, max_rows=30, max_cols=30)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<div><p><b>phi</b> from {escape(self._headline())}</p>{matrix}<ul>{notes}</ul></div>"


def _listed(matrix: Floats) -> list[list[float | None]] | None:
    return None if np.isnan(matrix).any() else np.where(np.isinf(matrix), np.array(None), matrix).tolist()
