"""The posterior, by adaptive importance sampling from an emulator that is refined in waves, as in history matching.

The model is run at every draw, and each is weighted by its true likelihood over the emulated one. So the emulator
decides how many runs it takes, and not what they converge to. A replicate's likelihood is an unbiased estimate of that
of the individuals, so the same weights allow for their noise and for extinction (the pseudo-marginal method).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import least_squares
from scipy.stats import qmc

from compare.calibration.chains import Chains
from compare.calibration.emulator import Emulator
from compare.calibration.observations import residuals
from compare.calibration.predictions import Predictor
from compare.calibration.priors import Priors
from compare.calibration.workers import Arrays, Workers
from pairmix.arrays import Bools, Floats
from pairmix.errors import RunError

HIGHEST_R_HAT = 1.05
_MOST_WAVES, _FEWEST_WAVES = 14, 3
_GOOD, _PATIENCE = 0.7, 3  # the effective share of a wave that ends them; or so many waves without a better one
_MOST_RUNS = 12  # for each effective draw that is wanted
_CANDIDATES = 1024
_NUDGE = 0.02  # of a posterior standard deviation
_OPTIMISER_STEPS = 15


@dataclass(frozen=True)
class Sample:
    """Points with the model's results there."""

    points: Floats
    results: list[Arrays]
    values: Floats  # (points, targets), NaN where the model failed or has none
    log_likelihood: Floats
    residuals: Floats  # (points, targets)

    @property
    def is_sound(self) -> Bools:
        """By point: whether every target has a value there."""
        return np.asarray(np.isfinite(self.residuals).all(axis=1))

    def __add__(self, other: "Sample") -> "Sample":
        arrays = {
            name: np.concatenate([mine, vars(other)[name]]) for name, mine in vars(self).items() if name != "results"
        }
        return Sample(results=self.results + other.results, **arrays)


@dataclass(frozen=True)
class Posterior:
    """A weighted sample, and how far it can be trusted."""

    sample: Sample
    weights: Floats  # they sum to 1
    emulated: Floats  # the log density that each point was drawn by
    effective_draws: float
    r_hat: float
    all_results: list[Arrays]  # those of the waves too


@dataclass(frozen=True)
class Model:
    """The likelihood at any points."""

    priors: Priors
    predictor: Predictor
    workers: Workers

    def at(self, points: Floats) -> Sample:
        """Run it at each of them."""
        results, targets = self.workers.run(self.predictor, self.priors.values(points)), self.predictor.targets
        values = np.array([result.get("values", np.full(len(targets), np.nan)) for result in results])
        pairs = list(zip((target.observation for target in targets), values.T, strict=True))
        with np.errstate(invalid="ignore"):
            log_likelihood = np.sum([observation.log_likelihood(own) for observation, own in pairs], axis=0)
            each = np.column_stack([residuals(*pair) for pair in pairs])
        return Sample(points, results, values, np.where(np.isnan(log_likelihood), -np.inf, log_likelihood), each)


def sample_posterior(model: Model, wanted: int, random: np.random.Generator) -> Posterior:
    """Run waves until the emulator is good or stops improving, and then draw from it until `wanted` are effective."""
    priors, workers, most = model.priors, model.workers, _MOST_RUNS * wanted
    design = priors.quantiles(qmc.Sobol(len(priors), seed=random).random(_CANDIDATES))
    size, shares, candidates = max(64, 16 * len(priors)), list[float](), design
    workers.expected = 5 * size + int(1.4 * wanted)
    so_far = wave = _first_wave(model, design, size)
    while True:
        is_sound = so_far.is_sound
        latest = max(int(is_sound[-len(wave.points) :].sum()), size // 2)
        emulator = Emulator(so_far.points[is_sound], so_far.residuals[is_sound], latest)
        chains = Chains(partial(_log_density, priors, emulator), candidates, random)
        wave = model.at(chains.draw(size))
        shares.append(_effective(_weights(wave, emulator)) / len(wave.points))
        so_far, candidates = so_far + wave, np.concatenate([design, wave.points, so_far.points[-4 * size :]])
        if _are_enough(shares):
            independence, r_hat = chains.diagnostics()
            if r_hat < HIGHEST_R_HAT or len(shares) == _MOST_WAVES:  # a further wave may remove a false mode
                break

    earlier = so_far.results[: -len(wave.points)]
    while (effective := _effective(_weights(wave, emulator)) * independence) < wanted and len(wave.points) < most:
        needed = min(len(wave.points) * (1.03 * wanted / max(effective, 1) - 1), most - len(wave.points))
        workers.expected = workers.asked + int(needed)
        wave += model.at(chains.draw(int(min(needed, 2 * wanted)) + 1))
    emulated = _log_density(priors, emulator, wave.points)
    return Posterior(wave, _weights(wave, emulator), emulated, effective, r_hat, earlier + wave.results)


def _log_density(priors: Priors, emulator: Emulator, points: Floats) -> Floats:
    return priors.log_density(points) + emulator.log_likelihood(points)


def _are_enough(shares: list[float]) -> bool:
    """Given the effective share of each wave so far."""
    if len(shares) < _FEWEST_WAVES:
        return False
    has_stalled = len(shares) > _PATIENCE and max(shares[-_PATIENCE:]) < 1.15 * shares[-_PATIENCE - 1]
    is_usable = shares[-1] >= max(0.7 * max(shares), 1 / _MOST_RUNS)
    return len(shares) == _MOST_WAVES or shares[-1] > _GOOD or (has_stalled and is_usable)


def _first_wave(model: Model, design: Floats, size: int) -> Sample:
    """From the priors, until enough draws give every target a value."""
    sample = model.at(design[:size])
    while sample.is_sound.sum() < size // 2:
        if len(sample.points) >= len(design) // 2:
            why = next((f" The first: {each['failure']}" for each in sample.results if "failure" in each), "")
            raise RunError(
                f"At nearly all of {len(sample.points):,} prior draws the model fails, or a target is a share "
                f"of nobody. Narrow the priors.{why}"
            )
        sample += model.at(design[len(sample.points) :][:size])
    return sample


def _weights(sample: Sample, emulator: Emulator) -> Floats:
    ratios = sample.log_likelihood - emulator.log_likelihood(sample.points)
    return special.softmax(ratios) if np.isfinite(ratios).any() else np.zeros(len(ratios))


def _effective(weights: Floats) -> float:
    """Kish's effective size."""
    return float(1 / (weights**2).sum()) if weights.any() else 0.0


def best_of(model: Model, posterior: Posterior) -> tuple[Floats, float]:
    """The point of highest posterior density, and its log-likelihood.

    For the twin that is by least squares in the residuals. The individuals' is the draw that the emulator rates
    highest, and its likelihood is the mean over new replicates.
    """
    sample, priors = posterior.sample, model.priors
    if model.predictor.source.name == "abm":
        point = sample.points[posterior.emulated.argmax()]
        return point, float(special.logsumexp(model.at(np.tile(point, (32, 1))).log_likelihood, b=1 / 32))
    scale, tried = sample.points.std(axis=0), [sample]

    def misfits(points: Floats) -> Floats:
        tried.append(model.at(points))
        return np.nan_to_num(np.column_stack([tried[-1].residuals, priors.residuals(points)]), nan=1e3)

    def slopes(point: Floats) -> Floats:
        nudges = _NUDGE * scale * np.where(point + _NUDGE * scale > priors.bounds[1], -1, 1)
        around = misfits(np.vstack([point, point + np.diag(nudges)]))
        return ((around[1:] - around[0]) / nudges[:, None]).T

    start = sample.points[(sample.log_likelihood + priors.log_density(sample.points)).argmax()]
    limits = {"max_nfev": _OPTIMISER_STEPS, "ftol": 1e-5, "xtol": None, "gtol": 1e-3}
    least_squares(
        lambda point: misfits(point[None])[0], start, slopes, priors.bounds, "dogbox", x_scale=scale, **limits
    )
    every = sum(tried[1:], sample)
    best = (every.log_likelihood + priors.log_density(every.points)).argmax()
    return every.points[best], float(every.log_likelihood[best])
