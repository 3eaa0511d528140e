"""The choice of a method for the steps in time, and of its tolerances."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, RK45, OdeSolver

from deterministic.equations.factors import Factors, elimination_ranks
from deterministic.equations.grid import Clock
from deterministic.equations.space import Space
from deterministic.equations.system import Situation, System
from pairmix.arrays import Floats

RAREST = 1e-40  # the share of people infected below which the infection is not followed in relative terms
_SMALL = 150  # unknowns for which the whole Jacobian is cheap
# The fastest rate times the span, above which implicit steps pay. Between ticks they have less to gain.
_STIFF_SMALL, _STIFF_LARGE, _STIFF_BETWEEN_TICKS = 1_000, 3_000, 300


def new_solver(
    system: System,
    derivative: Callable[[float, Floats], Floats],
    clock: Clock,
    now: Situation,
    end: float,
    tolerance: float,
    longest_step: float,
) -> OdeSolver:
    """An explicit or an implicit solver, set to go from `now` to `end`."""
    space, begin = system.space, now.moment.time
    given = (derivative, begin, now.state, end)
    options = {"rtol": tolerance, "atol": tolerance * typical_counts(space, now.state), "max_step": longest_step}
    small, stiffness = space.size <= _SMALL, system.fastest_rate(now) * (end - begin)
    if space.layout.grid.moves:
        if stiffness < _STIFF_BETWEEN_TICKS:
            return RK45(*given, first_step=(end - begin) / max(np.ceil(stiffness), 1), **options)
    elif stiffness < (_STIFF_SMALL if small else _STIFF_LARGE):
        return RK45(*given, **options)
    if small:
        return BDF(*given, **options)

    def chain(time: float, state: Floats) -> sparse.csc_array:
        """A sparse stand-in for the Jacobian, which has all of its fast rates."""
        return system.generator(system.situation(clock(time), state))

    solver = BDF(*given, jac=chain, **options)
    solver.lu = partial(Factors, ranks=elimination_ranks(system.epoch, space))
    return solver


def typical_counts(space: Space, state: Floats) -> Floats:
    """For each cell, the count below which only its absolute error matters."""
    group = space.group[space.own]
    each = np.maximum(np.bincount(group, state)[group], 1.0) / np.bincount(group)[group]
    rarity = np.where(space.with_infection, max(space.infected_share(state), RAREST), 1.0)
    # A grid's own error is far larger than that of its small cells.
    return each * rarity / (1 if space.layout.grid.moves else 10)
