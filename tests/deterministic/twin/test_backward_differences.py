"""The implicit solver, against an exact solution and against scipy's of the same formulas."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import BDF
from scipy.linalg import expm

from deterministic.equations.backward_differences import BackwardDifferences
from deterministic.equations.factors import Factors

FACTORS = partial(Factors, ranks=np.array([2, 0, 1]))
START, CLOSELY = np.array([1.0, 0, 0]), {"rtol": 1e-7, "atol": np.full(3, 1e-11)}


def steps_of(solver):
    while solver.status == "running":
        solver.step()
        yield solver


def test_a_stiff_chain_is_followed_at_and_between_the_steps():
    chain = sparse.csc_array([[-1e5, 2.0, 0], [1e5, -3.0, 0.1], [0, 1.0, -0.1]])
    solver = BackwardDifferences(
        lambda _, y: chain @ y, 0, START, 20, jacobian=lambda *_: chain, factors=FACTORS, max_step=0.5, **CLOSELY
    )
    for _ in steps_of(solver):
        times = np.linspace(solver.t_old, solver.t, 3)
        exact = np.transpose([expm(chain.toarray() * time) @ START for time in times])
        np.testing.assert_allclose(solver.dense_output()(times), exact, atol=1e-6)
        np.testing.assert_allclose(solver.dense_output()(solver.t), solver.y, atol=1e-14)
        assert solver.step_size <= 0.5 + 1e-12
    assert (solver.status, solver.t) == ("finished", 20)


def test_robertsons_reactions_take_the_steps_that_scipy_takes():
    def reactions(_, y):
        flows = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return np.array([flows[1] - flows[0], flows[0] - flows[1] - flows[2], flows[2]])

    def jacobian(_, y):
        first, last = np.array([-0.04, 1e4 * y[2], 1e4 * y[1]]), np.array([0, 6e7 * y[1], 0])
        return sparse.csc_array([first, -first - last, last])

    ours = BackwardDifferences(reactions, 0, START, 1e4, jacobian=jacobian, factors=FACTORS, **CLOSELY)
    theirs = BDF(reactions, 0, START, 1e4, jac=jacobian, **CLOSELY)
    assert len(list(steps_of(ours))) == pytest.approx(len(list(steps_of(theirs))), rel=0.05)
    np.testing.assert_allclose(ours.y, theirs.y, rtol=1e-6)


def test_a_derivative_that_stops_being_finite_ends_in_failure():
    def ending(time, y):
        return -y if time < 1 else y * np.nan

    solver = BackwardDifferences(
        ending, 0, START, 2, jacobian=lambda *_: -sparse.eye_array(3), factors=FACTORS, **CLOSELY
    )
    list(steps_of(solver))
    assert (solver.status, solver.t) == ("failed", pytest.approx(1))
