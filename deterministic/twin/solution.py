"""The twin's solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from deterministic.steady import EndemicState, Threshold, endemic_state, threshold
from pairmix.arrays import Floats
from pairmix.errors import PairmixError
from pairmix.recording import Recording

TALLIES = ("formed", "available", "in_progress", "gap_moments")
_OF_THE_THRESHOLD = ("r0", "growth_rate", "r0_formula", "population_growth")
# A summary has these keys even where there is no twin.
NO_TWIN: dict[str, Any] = dict.fromkeys(
    (*_OF_THE_THRESHOLD, "threshold_reason", "endemic", "endemic_reason", "step", "error", "strains")
) | {"approximate": False, "share_left_out": None}


class _Deferred:
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Any) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, _: type) -> Any:
        if instance is None:
            raise AttributeError(self._name)  # which tells dataclasses that there is no default
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Recording):
    """One solution of the equations, recorded as a run of individuals is.

    `summary` has the main figures, `save` writes a result folder, and `compare.plot_trajectories` draws it.
    """

    step: float | None = None  # the width of the grid's cohorts; None without a grid
    error: float | None = None  # the grid's estimated largest error, as a share of a group's size
    clipped_share: float = 0.0  # with a constant phi: the largest share of partnerships whose W was negative
    left_out: float | None = None  # under concurrency: the largest share of any kind of event that was left out
    by_partners: Floats  # (T, G, most partners + 1) people
    ledger: Any = _Deferred()
    formed: Any = _Deferred()
    available: Any = _Deferred()
    in_progress: Any = _Deferred()
    gap_moments: Any = _Deferred()

    @property
    def is_approximate(self) -> bool:
        """Whether partnerships overlap, so that the equations rest on a closure and not on the rules alone."""
        return self.left_out is not None

    def partners(self) -> pd.DataFrame:
        """A row per time, group and number of current `partners`, with its number of `people`."""
        numbers = tuple(range(self.by_partners.shape[2]))
        return self._tidy({"people": self.by_partners[None]}, partners=numbers).astype({"partners": int})

    @cached_property
    def threshold(self) -> Threshold:
        """The threshold under the scenario's own rules, worked out when first asked for."""
        return threshold(self.scenario)

    @cached_property
    def endemic(self) -> EndemicState:
        """The endemic state under the scenario's own rules, worked out when first asked for."""
        return endemic_state(self.scenario)

    @property
    def r0(self) -> float | None:
        """New cases per case in the infection-free steady state. If None, `threshold.reason` says why."""
        return self.threshold.r0

    @property
    def growth_rate(self) -> float | None:
        """How fast a rare infection grows, per unit time. If None, `threshold.reason` says why."""
        return self.threshold.growth_rate

    def _own_summary(self) -> dict[str, Any]:
        """A threshold or an endemic state that does not exist is None, with its reason."""
        summary = NO_TWIN | {"step": self.step, "error": self.error}
        summary |= {"approximate": self.is_approximate, "share_left_out": self.left_out}
        try:
            summary |= {key: getattr(self.threshold, key) for key in _OF_THE_THRESHOLD}
            summary["threshold_reason"] = self.threshold.reason
            if (strains := self.threshold.strains) is not None:
                summary["strains"] = strains.astype(object).where(strains.notna(), None).to_dict("records")
        except PairmixError as error:
            summary["threshold_reason"] = str(error)
        try:
            groups, summary["endemic_reason"] = self.endemic.groups, self.endemic.reason
            summary["endemic"] = None if groups is None else groups.to_dict("records")
        except PairmixError as error:
            summary["endemic_reason"] = str(error)
        return summary

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        return {"partners": self.partners()} if self.is_approximate else {}
