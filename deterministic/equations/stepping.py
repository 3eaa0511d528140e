"""The choice of a method for the steps in time, and of its tolerances."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, RK45, OdeSolver

from deterministic.equations.factors import Factors, elimination_ranks
from deterministic.equations.space import Space
from deterministic.equations.system import Situation, System
from pairmix.arrays import Bools, Floats, ratio

RAREST = 1e-100  # the share of people below which an infection is not followed
_DEEP = 1e-40  # below this share it is followed less closely, since most often it is dying out
_LESS_CLOSELY = 1e3
_OVERDRAWN = 10  # absolute tolerances
_SMALL = 150  # unknowns for which the whole Jacobian is cheap
# The fastest rate times the span, above which implicit steps pay. Between ticks they have less to gain.
_STIFF_SMALL, _STIFF_LARGE, _STIFF_BETWEEN_TICKS = 1_000, 3_000, 300


def new_solver(
    system: System,
    derivative: Callable[[float, Floats], Floats],
    chain: Callable[[float, Floats], sparse.csc_array],
    now: Situation,
    end: float,
    tolerance: float,
    longest_step: float = np.inf,
) -> OdeSolver:
    """An explicit or an implicit solver, set to go from `now` to `end`.

    `chain` gives one person's Markov chain: a sparse stand-in for the Jacobian, which has all of its fast rates.
    """
    space, begin = system.space, now.moment.time
    given = (derivative, begin, now.state, end)
    typical = typical_counts(space, now.state, spreading_cells(system))
    options = {"rtol": tolerance, "atol": tolerance * typical, "max_step": longest_step}
    small, stiffness = space.size <= _SMALL, system.fastest_rate(now) * (end - begin)
    if space.layout.grid.moves:
        if stiffness < _STIFF_BETWEEN_TICKS:
            return RK45(*given, first_step=(end - begin) / max(np.ceil(stiffness), 1), **options)
    elif stiffness < (_STIFF_SMALL if small else _STIFF_LARGE):
        return RK45(*given, **options)
    if small:
        return BDF(*given, **options)
    solver = BDF(*given, jac=chain, **options)
    solver.lu = partial(Factors, ranks=elimination_ranks(system.epoch, space))
    return solver


def keep_up(solver: OdeSolver, space: Space, spreading: Bools, tolerance: float) -> bool:
    """After a step, tighten the solver's tolerance as the infection falls. False if it must restart, clipped at 0.

    Where the singles have all but run out, a negative number of them would feed its own growth.
    """
    if space.layout.reached.any():
        solver.atol = np.minimum(solver.atol, tolerance * typical_counts(space, solver.y, spreading))
    return bool((solver.y >= -_OVERDRAWN * solver.atol)[space.singles].all())


def spreading_cells(system: System) -> Bools:
    """The cells in which either partner is infectious, or can become so without being infected again."""
    space, infection = system.space, system.epoch.infection
    stages = infection.infectivity.max(axis=0) > 0
    for _ in infection.stages:
        stages = stages | (infection.transitions.sum(axis=0) @ stages > 0)
    spreads = stages[space.stage]
    return spreads[space.own] | ((space.layer >= 0) & spreads[space.partner])


def share_in(cells: Bools, state: Floats) -> float:
    """The share of all people who are in these cells."""
    return float(ratio(state[cells].sum(), state.sum()))


def group_sizes(space: Space, state: Floats) -> Floats:
    """For each cell, the number of people in its group, or 1 if there are fewer."""
    group = space.group[space.own]
    return np.maximum(np.bincount(group, state)[group], 1.0)


def even_counts(space: Space, state: Floats) -> Floats:
    """What each cell would hold if every group were spread evenly over its cells."""
    group = space.group[space.own]
    return group_sizes(space, state) / np.bincount(group)[group]


def typical_counts(space: Space, state: Floats, spreading: Bools) -> Floats:
    """For each cell, the count below which only its absolute error matters."""
    rarity = np.where(space.with_infection, space.infected_share(state), 1.0)
    # The infectious can be in a deep trough while a stage that infects nobody is common.
    rarity[spreading] = np.minimum(rarity[spreading], share_in(spreading, state))
    rarity = rarity.clip(RAREST) * np.where(rarity < _DEEP, _LESS_CLOSELY, 1)
    # A grid's own error is far larger than that of its small cells.
    return even_counts(space, state) * rarity / (1 if space.layout.grid.moves else 10)
