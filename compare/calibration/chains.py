"""Differential-evolution Markov chain Monte Carlo on an emulated posterior, by emcee's ensemble."""

import math
from collections.abc import Callable

import numpy as np

from pairmix.arrays import Floats

_BURN_IN, _STEPS_PER_DIMENSION = 60, 4
_STRAY = 12  # in log density, beyond one for each dimension: so far below the median walker, one is stuck


class Chains:
    """Walkers that start at the best of some `candidates`, and have settled by the time that anything is drawn."""

    def __init__(
        self, log_density: Callable[[Floats], Floats], candidates: Floats, random: np.random.Generator
    ) -> None:
        import emcee

        dimensions, self._random = candidates.shape[1], random
        walkers, self._thin = max(64, 8 * dimensions), _STEPS_PER_DIMENSION * (dimensions + 1)
        within_a_mode, between_modes = emcee.moves.DEMove(sigma=0.3), emcee.moves.DEMove(gamma0=1.0)
        moves = [(within_a_mode, 0.9), (between_modes, 0.1)]
        self._sampler = emcee.EnsembleSampler(walkers, dimensions, log_density, moves=moves, vectorize=True)
        self._sampler.random_state = np.random.RandomState(random.integers(2**32)).get_state()
        # Gumbel's trick samples by weight without replacement.
        start = candidates[np.argsort(-log_density(candidates) - random.gumbel(size=len(candidates)))[:walkers]]
        for _ in range(2):
            state = self._sampler.run_mcmc(start, _BURN_IN + 2 * self._thin, skip_initial_state_check=True, store=False)
            is_stray = state.log_prob < np.median(state.log_prob) - _STRAY - dimensions
            start = state.coords.copy()
            start[is_stray] = random.choice(start[~is_stray], is_stray.sum())
        self._state, self._drawn = emcee.State(start), list[Floats]()

    def draw(self, count: int) -> Floats:
        """At least `count` points, nearly independent of each other and of those drawn before."""
        for _ in range(rounds := math.ceil(count / self._sampler.nwalkers)):
            self._state = self._sampler.run_mcmc(self._state, self._thin, skip_initial_state_check=True, store=False)
            self._drawn.append(self._state.coords.copy())
        return np.concatenate(self._drawn[-rounds:])

    def diagnostics(self) -> tuple[float, float]:
        """The least share of the points drawn that is effective, and the largest R-hat. It draws more to tell."""
        from arviz_stats.base import array_stats

        self.draw(self._sampler.nwalkers * max(60 - len(self._drawn), 1))
        by_dimension = np.transpose(self._drawn)  # dimension, walker, draw
        share = float(array_stats.ess(by_dimension).min()) / by_dimension[0].size
        return min(share, 1.0), float(array_stats.rhat(by_dimension).max())
