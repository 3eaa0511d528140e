"""Which uncertain values the results depend on: partial rank correlations, and Sobol indices by Saltelli's design."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from abm.simulation import Options
from compare.calibration.priors import read_priors, without_data
from compare.calibration.projection import ArmsAtDraw
from compare.calibration.sources import Source, at_draw
from compare.calibration.workers import Arrays, seed_for, workers_for
from compare.saving import Reported, kept_warnings
from pairmix.arrays import Floats, Ints, ratio
from pairmix.errors import InputError, RunError
from pairmix.scenario import ScenarioLike, as_scenario
from pairmix.storage import package_versions

_RESAMPLES = 400
_MEASURES = ("prcc", "first", "total")
_FLAT = 1e-5  # of an outcome's size: one that varies less does so only by the solver's error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Reported):
    """Its table `sensitivity` has a row per outcome and path: `prcc`, and Sobol's `first` and `total`."""


@dataclass(frozen=True)
class _Outcomes:
    """The individuals take one seed throughout a row of the design, which takes much of their noise out of it."""

    arms: ArmsAtDraw
    rows: int

    def __call__(self, values: dict[str, Any], number: int) -> Arrays:
        block, row = divmod(number, self.rows)
        found, name = self.arms(values, row + self.rows * (block == 1)), self.arms.sources[0].name
        (people, paired, infected, _), flows = found[f"{name} counts"][:, -1].sum(axis=1), found[f"{name} ledger"][0]
        without, changed = found[f"{name} totals"][:, 1:, -1, 0]
        infections, deaths = flows.sum(axis=(0, 2, 3, 4, 5))[2:4]
        return {"outcomes": np.array([*ratio([infected, paired], people), infections, deaths, *(without - changed)])}


def sensitivity(
    scenario: ScenarioLike,
    *,
    source: str | None = None,
    points: int = 256,
    seed: int | None = None,
    step: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sensitivity:
    """How the final prevalence and share paired, the infections, the deaths and each arm's effect vary over the priors.

    It takes `points` (a power of 2) x (uncertain values + 2) runs. The rest is as for `calibrate`.
    """
    scenario = as_scenario(scenario)
    running = Options(workers=workers, executor=executor, checkpoints=checkpoints, progress=progress)
    if not (isinstance(points, int) and points >= 16 and points.bit_count() == 1):
        raise InputError(f"points = {points!r}: give a power of 2, from 16 up.")
    priors, plain = read_priors(scenario, scenario._keys.get("uncertain", {})), without_data(scenario)
    seed = seed_for(scenario, seed, running, f"sensitivity {source} {points} {step}")
    typical, random = at_draw(plain, priors.central_values()), np.random.default_rng(seed)
    chosen = Source.chosen(typical, source, seed, step)
    first, second = np.split(qmc.Sobol(2 * len(priors), seed=random).random(points), 2, axis=1)
    design = np.concatenate([first, second, *(np.where(own, second, first) for own in np.eye(len(priors), dtype=bool))])
    with kept_warnings() as warned, workers_for(typical, running, solves=chosen.name == "ode") as pool:
        results = pool.run(_Outcomes(ArmsAtDraw(plain, [chosen]), points), priors.values(priors.quantiles(design)))
    if failures := [result["failure"] for result in results if "failure" in result]:
        raise RunError(
            f"Sobol indices need every run, and {len(failures):,} failed. Narrow the priors. The first: {failures[0]}"
        )
    names = ["prevalence", "paired", "infections", "deaths", *(f"infections averted by {arm}" for arm in scenario.arms)]
    found = dict(zip(names, np.transpose([result["outcomes"] for result in results]), strict=True))
    varying = {name: values for name, values in found.items() if np.ptp(values) > _FLAT * np.abs(values).max()}
    if not varying:
        raise RunError("No outcome varies over the priors, so there is nothing to apportion. Check [uncertain].")
    frames = [
        indices(design, values, random).assign(outcome=name, path=priors.paths) for name, values in varying.items()
    ]
    table = pd.concat(frames, ignore_index=True)
    table = table[["outcome", "path", *table.columns[:-2]]]
    summary = {"title": scenario.title, "source": chosen.name, "seed": seed, "runs": len(design), "step": chosen.step}
    summary |= {"sensitivity": table.to_dict("records"), "warnings": warned}
    versions, tables = package_versions(), {"sensitivity": table}
    return Sensitivity(
        command="sensitivity", scenario=scenario, seed=seed, versions=versions, summary=summary, tables=tables
    )


def indices(design: Floats, values: Floats, random: np.random.Generator) -> pd.DataFrame:
    """A row for each column of Saltelli's `design`, from an outcome's `values` there, with 95% bootstrap intervals."""
    blocks = design.shape[1] + 2
    design, values = design.reshape(blocks, -1, design.shape[1]), values.reshape(blocks, 1, -1)

    def measures(rows: Ints) -> Floats:
        own = values[..., rows].repeat(2, axis=1)  # twice, since scipy fails on one outcome of one value
        sobol = stats.sobol_indices(func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=len(rows))
        table = np.column_stack([np.concatenate(design[:2, rows]), values[:2, 0, rows].ravel()])
        with np.errstate(invalid="ignore", divide="ignore"):
            precision = np.linalg.pinv(
                np.nan_to_num(np.corrcoef(stats.rankdata(table, axis=0).T)) + 1e-10 * np.eye(blocks - 1)
            )
        prcc = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * precision.diagonal()[:-1])
        return np.array([prcc, *(each.reshape(2, -1)[0] for each in (sobol.first_order, sobol.total_order))])

    rows = np.arange(design.shape[1])
    low, high = np.quantile(
        [measures(random.choice(rows, len(rows))) for _ in range(_RESAMPLES)], [0.025, 0.975], axis=0
    )
    parts = {"": measures(rows), "_low": low, "_high": high}
    return pd.DataFrame({name + end: each[at] for at, name in enumerate(_MEASURES) for end, each in parts.items()})
