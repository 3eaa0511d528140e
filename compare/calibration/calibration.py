"""Calibrate a scenario's uncertain values to its targets."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.simulation import Options
from compare.calibration.behaviour import behaviour_priors
from compare.calibration.observations import residuals
from compare.calibration.posterior import HIGHEST_R_HAT, Model, Posterior, best_of, sample_posterior
from compare.calibration.predictions import Predictor
from compare.calibration.priors import Priors, read_priors, without_data
from compare.calibration.projection import projected
from compare.calibration.sources import Source, at_draw
from compare.calibration.tables import curve_table, parameter_table, ridges, target_table
from compare.calibration.targets import Target, read_targets
from compare.calibration.workers import seed_for, warn_of_failures, workers_for
from compare.measures.concurrency import is_concurrent
from compare.saving import Reported, kept_warnings
from pairmix.arrays import Floats, Ints
from pairmix.errors import InputError, PairmixWarning, RunError
from pairmix.scenario import Scenario, ScenarioLike, as_scenario
from pairmix.scenario.slips import warn_of_slips
from pairmix.storage import package_versions

_CHECKED_DRAWS, _ARM_DRAWS = 24, 80
_NOTABLE = 0.5  # of an observation's standard error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Reported):
    """A posterior. Its tables are `draws`, `targets`, `parameters` and `curves`, and with arms `arms`."""

    @property
    def converged(self) -> bool:
        """If False, the draws are not the posterior, and the summary's `reason` says why."""
        return bool(self.summary["converged"])

    def draws(self) -> pd.DataFrame:
        """Equally weighted draws, with a column per uncertain path."""
        return self["draws"]

    def best(self) -> Scenario:
        """The scenario at the highest posterior density."""
        assert self.scenario is not None
        return self.scenario.with_values(self.summary["best"])


def data_of(scenario: Scenario) -> tuple[Priors, list[Target]]:
    """The scenario's priors and targets, checked. Without [uncertain], targets of behaviour imply their priors."""
    targets = read_targets(scenario)
    return read_priors(scenario, scenario._keys.get("uncertain") or behaviour_priors(scenario, targets)), targets


def calibrate(
    scenario: ScenarioLike,
    *,
    source: str | None = None,
    effective_draws: int = 400,
    seed: int | None = None,
    step: float | None = None,
    check: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """Sample the posterior of the scenario's [uncertain] values, given its [[targets]].

    `source` is "ode" or "abm"; the default is the twin, where that is exact and not very large. Sampling goes on until
    it has so many `effective_draws`, or has tried twelve runs for each. `step` is the twin's grid. With `check`, the
    individuals are run at some of the twin's draws. `workers`, `executor`, `checkpoints` and `progress` are as for
    `abm.simulate`. The scenario may be an example's name or a path.
    """
    scenario = as_scenario(scenario)
    running = Options(workers=workers, executor=executor, checkpoints=checkpoints, progress=progress)
    if not (isinstance(effective_draws, int) and effective_draws >= 20):
        raise InputError(f"effective_draws = {effective_draws!r}: give a whole number of 20 or more.")
    priors, targets = data_of(scenario)
    typical = at_draw(without_data(scenario), priors.central_values())
    chosen = Source.chosen(typical, source, 0, step)
    seed = seed_for(scenario, seed, running, f"calibrate {chosen}")
    predictor, random = Predictor.of(scenario, targets, replace(chosen, seed=seed)), np.random.default_rng(seed)
    with kept_warnings() as warned, workers_for(typical, running, solves=chosen.name == "ode") as pool:
        warn_of_slips(typical)
        model = Model(priors, predictor, pool)
        posterior = sample_posterior(model, effective_draws, random)
        failed = warn_of_failures(posterior.all_results, "have no weight")
        if not posterior.weights.any():
            raise RunError("No draw gives the targets any likelihood. Check that the priors let the model reach them.")
        sample, rows = posterior.sample, _resampled(posterior.weights, random)
        best, log_likelihood = best_of(model, posterior)
        tables = {
            "draws": priors.values(sample.points[rows]),
            "targets": target_table(targets, sample.values[rows], scenario.run, random),
            "parameters": parameter_table(priors, sample.points[rows]),
            "curves": curve_table(predictor, np.array([sample.results[row]["curves"] for row in rows])),
        }
        if chosen.name == "abm":
            _warn_of_drift(
                targets, np.array([[sample.results[row][name] for row in rows] for name in ("earlier", "values")])
            )
        elif check:
            _warn_of_grid(model, best)
            tables["targets"] = tables["targets"].assign(
                **_among_individuals(model, sample.points[rows], sample.values[rows])
            )
        if scenario.arms:
            pool.expected = pool.asked + _ARM_DRAWS
            tables["arms"] = projected(scenario, tables["draws"][:_ARM_DRAWS], [predictor.source], pool)["arms"]
    summary = {"title": scenario.title} | _convergence(posterior, effective_draws, chosen)
    summary |= {
        "source": chosen.name,
        "approximate": chosen.name == "ode" and is_concurrent(typical),
        "seed": seed,
        "step": chosen.step,
        "best": priors.values(best[None]).to_dict("records")[0],
        "log_likelihood": log_likelihood,
        "runs": len(posterior.all_results),
        "failed_runs": failed,
        "ridges": ridges(priors, sample.points[rows]),
        "warnings": warned,
    }
    return Calibration(
        command="calibrate", scenario=scenario, seed=seed, versions=package_versions(), summary=summary, tables=tables
    )


def _resampled(weights: Floats, random: np.random.Generator) -> Ints:
    """Systematic resampling, in a random order."""
    steps = (random.random() + np.arange(len(weights))) / len(weights)
    return random.permutation(np.searchsorted(weights.cumsum() / weights.sum(), steps * (1 - 1e-12), side="right"))


def _convergence(posterior: Posterior, wanted: int, source: Source) -> dict[str, Any]:
    reason = None
    if posterior.effective_draws < wanted:
        remedy = "Larger groups make the replicates less noisy. " * (source.name == "abm")
        reason = (
            f"Only {posterior.effective_draws:,.0f} of the {wanted:,} draws wanted are effective. {remedy}"
            "Narrow the priors, or make fewer values uncertain."
        )
    elif not posterior.r_hat < HIGHEST_R_HAT:
        reason = f"The chains disagree (R-hat {posterior.r_hat:.2f}), as with separate modes. Narrow the priors."
    return {
        "converged": not reason,
        "reason": reason,
        "effective_draws": posterior.effective_draws,
        "r_hat": posterior.r_hat,
    }


def _shifts(targets: list[Target], first: Floats, second: Floats) -> Floats:
    """From one set of values (draws, targets) to another, in the observations' standard errors."""
    pairs = zip((target.observation for target in targets), first.T, second.T, strict=True)
    with np.errstate(invalid="ignore"):
        return np.column_stack([residuals(each, new) - residuals(each, old) for each, old, new in pairs])


def _surely_notable(shifts: Floats) -> np.ndarray:
    """By target: whether the mean shift is beyond `_NOTABLE`, and beyond chance. A value that was lost is."""
    is_lost, shifts = np.isnan(shifts).mean(axis=0) > 0.1, np.nan_to_num(shifts)
    return is_lost | (np.abs(shifts.mean(axis=0)) - 2 * stats.sem(shifts) > _NOTABLE)


def _among_individuals(model: Model, points: Floats, values: Floats) -> dict[str, Any]:
    """Columns of the targets: the individuals' mean at some of the draws, and whether it is that of the twin."""
    predictor = replace(model.predictor, source=Source("abm", model.predictor.source.seed))
    sample = replace(model, predictor=predictor).at(points[:_CHECKED_DRAWS])
    warn_of_failures(sample.results, "are left out of the check on the individuals")
    is_run = np.array(["failure" not in result for result in sample.results])
    if is_run.sum() < 2:
        return {}
    differs = _surely_notable(_shifts(predictor.targets, values[:_CHECKED_DRAWS], sample.values)[is_run])
    return {"individuals": pd.DataFrame(sample.values).mean().to_numpy(), "individuals_differ": differs}


def _warn_of_grid(model: Model, best: Floats) -> None:
    if (step := model.predictor.source.step) is not None:
        finer = replace(model.predictor, source=replace(model.predictor.source, step=step / 2))
        coarse, fine = (replace(model, predictor=each).at(best[None]).values for each in (model.predictor, finer))
        if (shift := np.abs(_shifts(finer.targets, coarse, fine)).max()) > _NOTABLE / 2:
            message = f"Halving the twin's step of {step:.3g} moves a target by {shift:.2f} of its standard error."
            remedy = f"Calibrate again on a finer grid, which is slower: `--step {step / 2:.3g}`, or `step` in Python."
            warnings.warn(f"{message} {remedy}", PairmixWarning, stacklevel=3)


def _warn_of_drift(targets: list[Target], values: Floats) -> None:
    """`values` has those half way through the run and at its end, by draw and target."""
    for target in np.array(targets)[_surely_notable(_shifts(targets, *values))]:
        message = f"Among the individuals '{target.series.label}' still moves at the run's end, so it is not endemic."
        warnings.warn(f"{message} Raise run.duration.", PairmixWarning, stacklevel=3)
