"""The scenario's targets beside the model at the scenario's own values, with nothing fitted."""

import warnings

import numpy as np
import pandas as pd

import abm
import deterministic
from compare.calibration.predictions import Predictor
from compare.calibration.sources import Source
from compare.calibration.tables import curve_table, target_table
from compare.calibration.targets import read_targets
from pairmix.errors import PairmixError, PairmixWarning, RunError

# Targets fall between record times and cut across bands, so the individuals must be run again to read them off.
_MOST_REPLICATES = 20


def target_tables(runs: abm.Runs, twin: deterministic.Solution | None) -> dict[str, pd.DataFrame]:
    """`targets` and `curves` as a calibration has them, from the twin or else from further replicates.

    Targets never fail a run: if they cannot be compared, a warning says why.
    """
    scenario = runs.scenario
    source = Source("ode", runs.seed, twin.step) if twin else Source("abm", runs.seed)
    try:
        targets = read_targets(scenario)
        predictor = Predictor.of(scenario, targets, source)
        found = [predictor({}, number) for number in range(1 if twin else min(runs.replicates, _MOST_REPLICATES))]
        values, curves = (np.array([each[name] for each in found]) for name in ("values", "curves"))
        for position in np.flatnonzero(~np.isfinite(values).all(axis=0))[:1]:
            raise RunError(f"The model has no value of '{targets[position].series.label}', as when it counts nobody.")
    except PairmixError as error:
        warnings.warn(f"The run is not compared with its targets. {error}", PairmixWarning, stacklevel=3)
        return {}
    table = target_table(targets, values, scenario.run, np.random.default_rng(runs.seed))
    return {"targets": table.assign(source=source.name), "curves": curve_table(predictor, curves)}
