"""What each arm achieves beside the baseline: among the individuals on the same seeds, and in the twin."""

import warnings
from collections.abc import Sequence

import pandas as pd

import abm
import deterministic
from abm.simulation import Options
from compare.measures.effects import ARM_COLUMNS
from compare.studies.impact import Baseline
from deterministic.twin import Detail, solve_in_detail
from pairmix.errors import NoTwinError, PairmixError, PairmixWarning
from pairmix.recording import Recording
from pairmix.scenario.schedule import BASELINE


class Arms:
    """Each arm's recordings by source, after the baseline's. `missing` says why an arm has no twin."""

    def __init__(self, runs: Sequence[abm.Runs], twin: deterministic.Solution | None) -> None:
        """`runs` are those of the baseline and then of each arm, and `twin` is the baseline's."""
        scenario = runs[0].scenario
        self.runs = dict(zip([BASELINE, *scenario.arms], runs, strict=True))
        self.twins, self.missing = {BASELINE: twin} if twin else {}, dict[str, str]()
        for name, arm in scenario.arms.items() if twin else ():
            try:
                self.twins[name] = solve_in_detail(arm, self.twins[BASELINE].step, Detail.FLOWS)
            except PairmixError as error:
                self.missing[name] = str(error)
                if not isinstance(error, NoTwinError):
                    warnings.warn(f"The arm '{name}' has no twin. {error}", PairmixWarning, stacklevel=3)

    def tables(self, options: Options) -> dict[str, pd.DataFrame]:
        """The outbreaks; and with arms, their effects and outcomes. `options` are those of the runs."""
        tables = {}
        if self.runs[BASELINE].scenario.has_infection:
            tables["outbreaks"] = _stacked([(name, runs.outbreaks()) for name, runs in self.runs.items()])
        if len(self.runs) > 1:
            sources: list[dict[str, Recording]] = [dict(each) for each in (self.runs, self.twins) if len(each) > 1]
            effects = [effect for recordings in sources for effect in _effects(recordings, options)]
            order = list(self.runs)
            tables["arms"] = _stacked(sorted(effects, key=lambda effect: order.index(effect[0])))[ARM_COLUMNS]
            tables["arm_outcomes"] = _stacked([(name, of.outcomes()) for each in sources for name, of in each.items()])
        return tables


def _effects(recordings: dict[str, Recording], options: Options) -> list[tuple[str, pd.DataFrame]]:
    baseline = Baseline(recordings[BASELINE], options)
    return [(name, baseline.against(arm)) for name, arm in recordings.items() if name != BASELINE]


def _stacked(frames: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    return pd.concat([frame.assign(arm=name)[["arm", *frame]] for name, frame in frames], ignore_index=True)
