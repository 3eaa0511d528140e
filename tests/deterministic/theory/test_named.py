"""Table I of Blythe and Castillo-Chavez (1991), and the other named solutions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from deterministic import theory
from pairmix.errors import InputError

DEMAND = np.array([20.0, 30, 50, 0])
SHARE = DEMAND / DEMAND.sum()
ACCEPTANCE = np.array([[1, 0.3, 0, 1], [0.3, 0.8, 0.5, 1], [0, 0.5, 0.6, 1], [1, 1, 1, 1]])
SETTINGS = np.array([[1, 0], [0.4, 0.6], [0.1, 0.9], [0.5, 0.5]])

SOLUTIONS = {
    "proportionate": lambda: theory.proportionate(DEMAND),
    "preferred": lambda: theory.preferred(DEMAND, [0.2, 0.9, 0.4, 0.5]),
    "wholly preferred": lambda: theory.preferred(DEMAND, 1),
    "selective": lambda: theory.selective(DEMAND, ACCEPTANCE),
    "neighbourhood": lambda: theory.neighbourhood(DEMAND, [1, 2, 4, 8], width=2, offset=1, shape="exponential"),
    "structured": lambda: theory.structured(DEMAND, SETTINGS, within=[0, np.eye(4)]),
    "convex": lambda: theory.convex_combination(
        [theory.preferred(DEMAND, 0.8), theory.structured(DEMAND, SETTINGS)], [0.3, 0.7]
    ),
    "one trait": lambda: theory.selective_in_one_trait([[1, 2, 0], [4, 5, 6]], np.eye(2)),
}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_each_meets_the_axioms_and_is_given_by_its_phi(name):
    solution = SOLUTIONS[name]()
    assert theory.check_axioms(solution.p, solution.demand).empty
    assert_allclose(theory.from_phi(solution.phi, solution.demand).p, solution.p, atol=1e-12)


@pytest.mark.parametrize("alpha", [0, 0.4, 1])
def test_row_a_any_uniform_phi_is_proportionate(alpha):
    assert_allclose(theory.from_phi(alpha, DEMAND).p[:3], np.tile(SHARE, (3, 1)))


def test_row_b_preferred():
    kept = np.array([0.2, 0.9, 0.4])
    solution, free = theory.preferred(DEMAND[:3], kept), (1 - kept) * SHARE[:3]
    assert_allclose(solution.p, np.diag(kept) + np.outer(1 - kept, free / free.sum()))
    assert_allclose(solution.phi, np.diag(kept / SHARE[:3]))


def test_row_c_balances_only_on_realised_activities_and_its_phi_is_not_f():
    solution, chosen = theory.selective(DEMAND, ACCEPTANCE), ACCEPTANCE * SHARE
    assert_allclose(solution.p[:3], (chosen / chosen.sum(axis=1, keepdims=True))[:3])
    assert_allclose(solution.demand, DEMAND * chosen.sum(axis=1))
    assert set(theory.check_axioms(solution.p, DEMAND)["axiom"]) == {"balance"}
    assert (theory.from_phi(ACCEPTANCE, DEMAND).p - solution.p).abs().max(axis=None) > 0.1


def test_two_sex_neighbourhoods_use_the_signed_gap():
    solution = theory.neighbourhood([1, 1], [20, 30], width=5, offset=10, strength=0.5, women=[1, 1])
    assert_allclose(solution.phi, 0.5 * np.exp(-np.array([[2, 8], [0, 2]])))


def test_structured_mixing_is_proportionate_within_each_setting():
    present = DEMAND[:, None] * SETTINGS
    assert_allclose(theory.structured(DEMAND, SETTINGS).p[:3], (SETTINGS @ (present / present.sum(axis=0)).T)[:3])


def test_mixing_the_identity_with_proportionate_is_preferred():
    mixed = theory.convex_combination([theory.preferred(DEMAND, 1), theory.proportionate(DEMAND)], [0.3, 0.7])
    assert_allclose(mixed.p, theory.preferred(DEMAND, 0.3).p)


def test_selective_in_risk_is_proportionate_in_age_and_blind_to_the_choosers_age():
    demand = pd.DataFrame([[1.0, 2, 3], [8, 5, 1]], pd.Index(["high", "low"], name="risk"), [20, 30, 40])
    phi = np.array([[0.9, 0.1], [0.1, 0.6]])
    p = theory.selective_in_one_trait(demand, phi).p
    by_risk = theory.from_phi(phi, demand.sum(axis=1)).p
    for age in demand.columns:
        assert_allclose(p.loc[("high", age), "low"], by_risk.loc["high", "low"] * demand.loc["low"] / 14)
    assert_allclose(theory.selective_in_one_trait(demand, 0).p.iloc[0], demand.to_numpy().ravel() / 20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.preferred({"a": 1, "b": 1}, {"a": 0.5, "b": 1.5}), "1.5 for 'b'"),
        (lambda: theory.selective([1, 1], [[1, 2], [2, 1]]), "between 0 and 1"),
        (lambda: theory.neighbourhood([1, 1], [0, 1], width=0), "positive"),
        (lambda: theory.neighbourhood([1, 1], [0, 1], width=1, shape="gauss"), "Did you mean 'gaussian'"),
        (lambda: theory.structured([1, 1], [[1, 0], [0.5, 0.4]]), "sums to 0.9"),
        (lambda: theory.convex_combination([theory.proportionate([1, 1])], [0.5]), "sums to 0.5"),
        (lambda: theory.convex_combination([theory.proportionate([1, n]) for n in (1, 2)], [0.5] * 2), "same demands"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
