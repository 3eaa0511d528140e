"""A linearly implicit Euler step, solved directly or by Jacobian-free Newton-Krylov; and linear stability."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from deterministic.equations.factors import Factors, Sweeps, can_factor
from deterministic.equations.kernels import SOURCE
from deterministic.equations.space import share_in
from deterministic.equations.stepping import even_counts, group_sizes
from deterministic.equations.terms import Event
from deterministic.steady.standing import STILL, Standing
from pairmix.arrays import Floats

TRACE = 1e-12  # the lowest share of people infected that is solved for
_NEGATIVE = 1e-2  # the share of a step's people that may be in negative cells, on the way
_NUDGE = 1e-6
_ROUGH = 0.1
_MOST_SOLVED_DIRECTLY = 100
_MOST_UNKNOWNS_TESTED = 1_500


def implicit_step(standing: Standing, state: Floats, step: float) -> Floats | None:
    """The state after one linearised step of Euler's implicit method, or None if the step is too long."""
    derivative, scale = standing.derivative(state), _scale(standing, state)
    solve = _directly if len(state) <= _MOST_SOLVED_DIRECTLY else _iteratively
    move = solve(standing, state, step, derivative, scale)
    sizes = group_sizes(standing.space, state)
    after = None if move is None else state + standing.keeping_totals(move * scale, state)
    if after is None or (after.sum() > 0 and _overdraws_singles(standing, after / sizes)):
        # The balance rules have a corner where a sex runs out. A step with the meetings frozen cannot overshoot
        # it, but leaves the two partners' views of their pairs apart until those pairs have ended.
        if not (can_factor(standing.space) and _every_pair_ends(standing, state)):
            return None
        after = state + _chain(standing, state, step)(derivative)
    # A step that is long beside the time in which something grows turns its sign.
    shares = after / group_sizes(standing.space, after)
    parts = (shares, *(shares[cells] for cells in (standing.space.with_infection, *standing.space.with_lineage)))
    return None if any(np.minimum(part, 0).sum() < -_NEGATIVE * part.sum() for part in parts) else after


def oscillates(standing: Standing, state: Floats) -> bool:
    """Whether departures from a steady state grow in cycles. Large systems are not tested, and count as stable."""
    if len(state) > _MOST_UNKNOWNS_TESTED:
        return False
    rates = np.linalg.eigvals(_jacobian(standing, state, standing.derivative(state), _scale(standing, state)))
    cycles = rates[rates.imag > 1e-6 * np.abs(rates).max()]
    return bool((cycles.real > 1e-3 * cycles.imag).any())


def _directly(standing: Standing, state: Floats, step: float, derivative: Floats, scale: Floats) -> Floats | None:
    """The step's move in units of `scale`, from the whole Jacobian."""
    matrix = np.eye(len(state)) / step - _jacobian(standing, state, derivative, scale)
    try:
        return np.linalg.solve(matrix, standing.keeping_totals(derivative, state) / scale)
    except np.linalg.LinAlgError:
        return None


def _iteratively(standing: Standing, state: Floats, step: float, derivative: Floats, scale: Floats) -> Floats | None:
    """The same by GMRES, with one person's Markov chain as the preconditioner."""
    chain, is_exact = _chain(standing, state, step), can_factor(standing.space)

    def product(move: Floats) -> Floats:
        nudge = _NUDGE / max(np.abs(move).mean(), np.finfo(float).tiny)
        return (
            chain(move * scale / step - (standing.derivative(state + move * scale * nudge) - derivative) / nudge)
            / scale
        )

    operator, frozen = LinearOperator((len(state),) * 2, product, dtype=float), chain(derivative) / scale
    limits = {"rtol": 1e-5, "restart": 50, "maxiter": 1} if is_exact else {"rtol": 1e-3, "restart": 60, "maxiter": 5}
    move, failed = gmres(operator, frozen, atol=1e-11, **limits)
    # Near a threshold the rounding of differences keeps the residual above that tolerance, and a rough step will do.
    return None if failed and np.linalg.norm(operator @ move - frozen) > _ROUGH * np.linalg.norm(frozen) else move


def _chain(standing: Standing, state: Floats, step: float) -> Callable[[Floats], Floats]:
    """The move that an implicit step makes of a derivative at frozen rates. It conserves what the equations do."""
    matrix = sparse.eye_array(len(state), format="csc") / step - standing.generator(state)
    factors = Factors(matrix, standing.ranks) if can_factor(standing.space) else Sweeps(matrix)
    return lambda change: standing.keeping_totals(factors.solve(standing.keeping_totals(change, state)), state)


def _jacobian(standing: Standing, state: Floats, derivative: Floats, scale: Floats) -> Floats:
    """By differences, in units of `scale`."""
    nudged = np.array([standing.derivative(each) for each in state + np.diag(_NUDGE * scale)])
    return ((nudged - derivative) / (_NUDGE * scale)).T


def _every_pair_ends(standing: Standing, state: Floats) -> bool:
    system, jumps = standing.system, standing.system.terms.jumps
    system.look(STILL, state)
    endings = jumps.terms[np.isin(jumps.event, (Event.EXIT, Event.SEPARATION))]
    rates = np.bincount(endings[:, SOURCE], system.rates_of(endings), len(state))
    return bool(standing.model.age or (rates[standing.space.pairs] > 0).all())


def _overdraws_singles(standing: Standing, shares: Floats) -> bool:
    space = standing.space
    return bool(np.bincount(space.own_group[space.singles], shares[space.singles]).min() < -1e-12)


def _scale(standing: Standing, state: Floats) -> Floats:
    """A typical count for each cell, so that a rare infection is solved for as well as the rest."""
    space = standing.space
    rarity = np.where(space.with_infection, space.infected_share(state), 1.0)
    for cells in space.with_lineage:
        rarity[cells] = np.minimum(rarity[cells], share_in(cells, state))
    return even_counts(space, state) * rarity.clip(TRACE)
