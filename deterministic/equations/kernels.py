"""The loops that run at every evaluation of the equations. Call them as `kernels.NAME`.

Shapes use N for the cohorts of all groups, K for conditions, E for classes of experience, P for places and V for
levels, as in `meetings.py`. A *term* is a row of whole numbers, and its flow is
count x rates[first] x rates[second] x rates[third] x state[source].
"""

import numpy as np

from deterministic.equations.compiling import compiled
from pairmix.arrays import Floats, Ints

SOURCE, TARGET, FIRST, SECOND, THIRD, COUNT = range(6)
NOBODY = 1e-100  # a demand below this is 0, which keeps its reciprocal finite
HARMONIC, GEOMETRIC, MINIMUM, FEMALE_CHOICE = range(4)  # balance rules
HELD, CONSTANT, PREFERRED = range(3)  # what a table of mixing holds: W itself, phi, or shares on its diagonal
_NOTHING_LEFT = 1e-12  # a share of all meetings that is taken for rounding error


@compiled
def add_flows(terms: Ints, draining: int, rates: Floats, state: Floats, out: Floats) -> None:
    """Add each term's flow to `out` at its target. That of the first so many `draining` ones leaves its source."""
    for index in range(len(terms)):
        source, target, first, second, third = (
            np.uint32(terms[index, SOURCE]),  # an unsigned index needs no test for counting from the end
            np.uint32(terms[index, TARGET]),
            np.uint32(terms[index, FIRST]),
            np.uint32(terms[index, SECOND]),
            np.uint32(terms[index, THIRD]),
        )
        flow = terms[index, COUNT] * rates[first] * rates[second] * rates[third] * state[source]
        out[target] += flow
        if index < draining:
            out[source] -= flow


@compiled
def multiply(products: Ints, rates: Floats) -> None:
    """Fill the end of `rates` with the products of pairs of earlier ones, for terms of more than three factors."""
    first = len(rates) - len(products)
    for index in range(len(products)):
        rates[first + index] = rates[products[index, 0]] * rates[products[index, 1]]


@compiled
def demand_by_place(available: Floats, weight: Floats, activity: Floats, level: Ints, out: Floats) -> None:
    """Sum `available` (N, K, E) times `weight` (N, K) and `activity` (N, E) into `out` (P, V)."""
    out[:] = 0
    cohorts, conditions, experiences = available.shape
    for cohort in range(cohorts):
        place = cohort // (cohorts // len(out))
        for experience in range(experiences):
            people = 0.0
            for condition in range(conditions):
                people += available[cohort, condition, experience] * weight[cohort, condition]
            out[place, level[experience]] += people * activity[cohort, experience]


@compiled
def side_shares(demand: Floats, sides: Ints, rows: int, out: Floats) -> tuple[float, float]:
    """Put in `out` the shares of `demand` at the first `rows` of `sides`, and at the rest. Returns both totals."""
    first = second = 0.0
    for index in range(len(sides)):
        out[index] = demand[sides[index], 0] if demand[sides[index], 0] > NOBODY else 0.0
        first += out[index] * (index < rows)
        second += out[index] * (index >= rows)
    for index in range(len(sides)):
        out[index] /= max(first if index < rows else second, NOBODY)
    return first, second


@compiled
def theorem(phi: Floats, shares: Floats, out: Floats) -> float:
    """Put the representation theorem's W in `out`, and return V, as `theory.theorem.mixing_ratio` defines them."""
    u, v = shares[: len(phi)], shares[len(phi) :]
    row_rest, column_rest = np.zeros(len(u)), np.zeros(len(v))
    for row in range(len(u)):
        for column in range(len(v)):
            row_rest[row] += (1 - phi[row, column]) * v[column]
            column_rest[column] += (1 - phi[row, column]) * u[row]
    rest = left = 0.0
    for row in range(len(u)):
        rest += u[row] * row_rest[row]
        left += u[row] * abs(row_rest[row])
    for column in range(len(v)):
        left += v[column] * abs(column_rest[column])
    is_limit, inverse = left < _NOTHING_LEFT, 1 / rest if rest else 0.0
    for row in range(len(u)):
        for column in range(len(v)):
            by_chance = (
                row_rest[row] + column_rest[column] if is_limit else row_rest[row] * column_rest[column] * inverse
            )
            out[row, column] = phi[row, column] + by_chance
    return NOBODY if is_limit else rest


@compiled
def balanced(balance: int, choice: float, rows: float, columns: float) -> float:
    """Omega / (Hm Hf) for the two sides' total demands. With one sex it is 1 / H."""
    if rows <= 0 or columns <= 0:
        return 0.0
    if balance == GEOMETRIC:
        return (rows * columns) ** -0.5
    if balance == MINIMUM:
        return 1 / max(rows, columns)
    if balance == FEMALE_CHOICE:
        return choice / rows + (1 - choice) / columns
    return 2 / (rows + columns)


@compiled
def mix(
    available: Floats,
    presence: Floats,
    activity: Floats,
    level: Ints,
    demand: Floats,
    sides: Ints,
    shares: Floats,
    table: Floats,
    holds: int,
    mixing: Floats,
    balance: int,
    choice: float,
) -> tuple[float, float, float, float]:
    """Fill `demand`, `shares` and `mixing` in turn. Returns both sides' demands, V, and the balance rule's factor."""
    demand_by_place(available, presence, activity, level, demand)
    rows, columns = side_shares(demand, sides, len(table), shares)
    rest = 1.0
    if holds == PREFERRED:
        phi = table.copy()
        for group in range(len(phi)):
            phi[group, group] /= max(shares[group], NOBODY)
        rest = theorem(phi, shares, mixing)
    elif holds == CONSTANT:
        rest = theorem(table, shares, mixing)
    return rows, columns, rest, balanced(balance, choice, rows, columns)


@compiled
def fill_kernel(mixing: Floats, scale: float, acceptance: Floats, sides: Ints, out: Floats) -> None:
    """Fill the symmetric `out` at the rows and columns in `sides`. A cell of `mixing` may stand for a block."""
    rows, columns = sides[: len(acceptance)], sides[len(acceptance) :]
    each = len(rows) // len(mixing)
    for row in range(len(rows)):
        for block in range(mixing.shape[1]):
            meetings = scale * max(mixing[row // each, block], 0.0)
            for column in range(block * each, (block + 1) * each):
                out[rows[row], columns[column]] = out[columns[column], rows[row]] = meetings * acceptance[row, column]


@compiled
def near_demand(available: Floats, activity: Floats, closeness: Floats, edges: Ints, out: Floats) -> None:
    """Demand as each row of `closeness` accepts it, pooled by `edges` of experience into `out` (rows, N, K, pools)."""
    for own in range(len(closeness)):
        for cohort in range(len(available)):
            for condition in range(available.shape[1]):
                for pool in range(len(edges) - 1):
                    total = 0.0
                    for other in range(np.uint64(edges[pool]), np.uint64(edges[pool + 1])):
                        total += closeness[own, other] * activity[cohort, other] * available[cohort, condition, other]
                    out[own, cohort, condition, pool] = total


@compiled
def contacts_per_demand(kernel: Floats, weight: Floats, near: Floats, level: Ints, out: Floats) -> None:
    """Contacts with the `near` demand (E or 1, P, 1, V), each counted by its `weight` (P, P), into `out` (P, E)."""
    for place in range(len(out)):
        for experience in range(len(level)):
            total, seen = 0.0, near[min(experience, len(near) - 1)]
            for other in range(len(out)):
                for pool in range(kernel.shape[3]):
                    total += kernel[place, level[experience], other, pool] * weight[place, other] * seen[other, 0, pool]
            out[place, experience] = total
