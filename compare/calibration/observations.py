"""The likelihood of one observation, given the model's value of the quantity."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from compare.calibration.priors import SCALES
from deterministic.fitting.one_table import Z
from pairmix.arrays import Floats

_FLOOR = 1e-3  # of the observed value. Beyond it residuals stop growing, which keeps an emulator's surface tame


@dataclass(frozen=True)
class Counted:
    """`count` among `of` people, which is binomial; or in `of` person-time, which is Poisson or negative binomial."""

    count: int
    of: float
    is_share: bool
    dispersion: float | None = None  # the variance is mean + mean^2 / dispersion

    @property
    def value(self) -> float:
        return self.count / self.of

    def _distribution(self, model: Floats) -> tuple:
        if self.is_share:
            return stats.binom, int(self.of), np.clip(model, 0, 1)
        if self.dispersion is None:
            return stats.poisson, self.of * model
        return stats.nbinom, self.dispersion, self.dispersion / (self.dispersion + self.of * model)

    def log_likelihood(self, model: Floats) -> Floats:
        family, *parameters = self._distribution(model)
        return family.logpmf(self.count, *parameters)

    def sample(self, model: Floats, random: np.random.Generator) -> Floats:
        """What would be observed, in the quantity's own unit."""
        family, *parameters = self._distribution(model)
        return family.rvs(*parameters, size=len(model), random_state=random) / self.of

    def interval(self) -> tuple[float, float]:
        """95%, from the observation alone: Clopper and Pearson's, or Garwood's."""
        if self.is_share:
            return stats.binomtest(self.count, int(self.of)).proportion_ci()
        low = stats.gamma.ppf(0.025, self.count) if self.count else 0
        return low / self.of, stats.gamma.ppf(0.975, self.count + 1) / self.of


@dataclass(frozen=True)
class Estimated:
    """A `value` with its 95% interval, which is normal on some `scale`."""

    value: float
    low: float
    high: float
    scale: Literal["linear", "log", "logit"]

    @property
    def is_share(self) -> bool:
        return self.scale == "logit"

    def _on_scale(self, values: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return SCALES[self.scale][0](values)

    @property
    def _sd(self) -> float:
        return float(self._on_scale(self.high) - self._on_scale(self.low)) / (2 * Z)

    def log_likelihood(self, model: Floats) -> Floats:
        return stats.norm.logpdf(self._on_scale(model), self._on_scale(self.value), self._sd)

    def sample(self, model: Floats, random: np.random.Generator) -> Floats:
        """What would be observed, in the quantity's own unit."""
        return SCALES[self.scale][1](random.normal(self._on_scale(model), self._sd))

    def interval(self) -> tuple[float, float]:
        return self.low, self.high


Observation = Counted | Estimated


def residuals(observation: Observation, model: Floats) -> Floats:
    """Deviance residuals: the log-likelihood is a constant less half their square. Positive where the model is high."""
    if not (isinstance(observation, Estimated) and observation.scale == "linear"):
        highest = 1 - _FLOOR * (1 - observation.value) if observation.is_share else np.inf
        model = np.clip(model, _FLOOR * observation.value, highest)
    deviance = 2 * (observation.log_likelihood(np.array([observation.value])) - observation.log_likelihood(model))
    return np.sign(model - observation.value) * np.sqrt(deviance.clip(0, 1e12))
