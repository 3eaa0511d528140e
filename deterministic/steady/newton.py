"""The equations linearised about a state: one implicit step from it, and its stability."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from deterministic.equations.factors import Factors
from deterministic.equations.stepping import even_counts, group_sizes
from deterministic.steady.standing import Standing
from pairmix.arrays import Floats

TRACE = 1e-12  # the lowest share of people infected that is solved for
_NEGATIVE = 1e-2  # the share of a step's people that may be in negative cells, on the way
_NUDGE = 1e-6
_ROUGH = 0.1
_MOST_UNKNOWNS_TESTED = 1_500


def implicit_step(standing: Standing, state: Floats, step: float) -> Floats | None:
    """The state after one linearised step of Euler's implicit method, or None if the step is too long.

    One person's Markov chain is the preconditioner. It conserves what the equations do, so every iterate does too.
    """
    now, derivative, scale = standing.situation(state), standing.derivative(state), _scale(standing, state)
    factors = Factors(sparse.eye_array(len(state)) / step - standing.generator(now), standing.ranks)

    def chain(change: Floats) -> Floats:
        return standing.keeping_totals(factors.solve(standing.keeping_totals(change, state)), state)

    product = _jacobian_product(standing, state, derivative, scale)
    operator = LinearOperator(
        (len(state),) * 2, lambda move: chain(move * scale / step - product(move * scale)) / scale, dtype=float
    )
    frozen = chain(derivative)
    move, failed = gmres(operator, frozen / scale, rtol=1e-5, atol=1e-11, restart=50, maxiter=1)
    # Near a threshold the rounding of differences keeps the residual above that tolerance, and a rough step will do.
    failed = failed and np.linalg.norm(operator @ move - frozen / scale) > _ROUGH * np.linalg.norm(frozen / scale)
    after = state + move * scale
    if after.sum() > 0 and (failed or _overdraws_singles(standing, after)):
        # The balance rules have a corner where a sex runs out. A step with the meetings frozen cannot overshoot
        # it, but leaves the two partners' views of their pairs apart until those pairs have ended.
        if not (now.background.loss[standing.space.pairs] > 0).all() and standing.model.age is None:
            return None
        after = state + frozen
    # A step that is long beside the time in which something grows turns its sign.
    shares = after / group_sizes(standing.space, after)
    parts = (shares, shares[standing.space.with_infection])
    return None if any(part.clip(max=0).sum() < -_NEGATIVE * part.sum() for part in parts) else after


def oscillates(standing: Standing, state: Floats) -> bool:
    """Whether departures from a steady state grow in cycles. Large systems are not tested, and count as stable."""
    if len(state) > _MOST_UNKNOWNS_TESTED:
        return False
    scale = _scale(standing, state)
    product = _jacobian_product(standing, state, standing.derivative(state), scale)
    rates = np.linalg.eigvals(np.column_stack([product(unit) / scale for unit in np.diag(scale)]))
    cycles = rates[rates.imag > 1e-6 * np.abs(rates).max()]
    return bool((cycles.real > 1e-3 * cycles.imag).any())


def _overdraws_singles(standing: Standing, state: Floats) -> bool:
    space = standing.space
    singles = np.bincount(space.group[space.own[space.singles]], (state / group_sizes(space, state))[space.singles])
    return bool(singles.min() < -1e-12)


def _scale(standing: Standing, state: Floats) -> Floats:
    """A typical count for each cell, so that a rare infection is solved for as well as the rest."""
    space = standing.space
    return even_counts(space, state) * np.where(space.with_infection, max(space.infected_share(state), TRACE), 1.0)


def _jacobian_product(
    standing: Standing, state: Floats, derivative: Floats, scale: Floats
) -> Callable[[Floats], Floats]:
    def product(direction: Floats) -> Floats:
        size = np.abs(direction / scale).mean()
        if size == 0:
            return np.zeros_like(state)
        return (standing.derivative(state + direction * (_NUDGE / size)) - derivative) * (size / _NUDGE)

    return product
