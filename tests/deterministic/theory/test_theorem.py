import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planted import AMEN, cell_shares

from deterministic import theory
from deterministic.theory.theorem import mixing_ratio
from pairmix.errors import InputError


def some_demands(rng, size):
    demand = rng.lognormal(0, 2, size) * (rng.random(size) < 0.8)
    demand[rng.integers(size)] = 1.0
    return demand


@pytest.mark.parametrize("seed", range(25))
def test_any_phi_inside_the_unit_interval_meets_the_axioms(seed):
    rng = np.random.default_rng(seed)
    men, women = some_demands(rng, rng.integers(1, 8)), some_demands(rng, rng.integers(1, 8))
    women *= men.sum() / women.sum()
    two = theory.from_phi(rng.random((len(men), len(women))), men, women)
    assert theory.check_axioms(two.p, men, women, q=two.q).empty
    square = rng.random((len(men), len(men)))
    assert theory.check_axioms(theory.from_phi((square + square.T) / 2, men).p, men).empty


def test_men_are_rows_and_the_total_is_the_harmonic_mean():
    phi = pd.DataFrame([[0.9, 0.4, 0], [0.1, 0.5, 0.8]], ["m1", "m2"], ["f1", "f2", "f3"])
    solution = theory.from_phi(phi, {"m2": 70, "m1": 30}, {"f3": 150, "f1": 50, "f2": 100})
    assert_allclose(solution.flow, 150 * cell_shares(phi.to_numpy(), [30, 70], [50, 100, 150]))
    assert list(solution.q.index) == ["f1", "f2", "f3"]


def test_all_ones_is_the_limit_of_proportionate_mixing():
    mixing, rest = mixing_ratio(np.ones((2, 3)), np.array([0.3, 0.7]), np.array([0.1, 0.2, 0.7]))
    assert_allclose(mixing, 1)
    assert rest > 0


@pytest.mark.parametrize(
    ("phi", "demand", "message"),
    [
        ([[0, -3], [-3, 0]], {"a": 1, "b": 1}, "'a' and 'b' would pair at -0.5"),
        (2, [1, 1], "V is -1"),
        ([[0, 0.1], [0.2, 0]], [1, 1], "must be symmetric"),
        (0, {"a": 1, "b": -2}, "-2 for 'b'"),
        (0, [1, np.nan], "finite"),
        (np.zeros((3, 3)), [1, 1], r"shape \(3, 3\)"),
        (pd.DataFrame(0, ["core", "rest"], ["core", "rest"]), {"cor": 1, "rest": 1}, "Did you mean 'core'"),
    ],
)
def test_bad_input_is_refused_by_name(phi, demand, message):
    with pytest.raises(InputError, match=message):
        theory.from_phi(phi, demand)


def test_the_check_says_which_axiom_fails_where_and_by_how_much():
    p = [[1.1, -0.1, 0], [0.2, 0.7, 0], [0, 0, 0.5]]
    failures = theory.check_axioms(p, {"a": 10, "b": 20, "c": 0})
    assert failures["axiom"].tolist() == ["non-negative", "sums to 1", "inactive", "balance"]
    assert failures["group"].tolist() == ["a", "b", "c", "a"]
    assert_allclose(failures["amount"], [-0.1, -0.1, 0.5, -5])


def test_the_check_sees_women_whose_demand_is_not_met():
    failures = theory.check_axioms([[0.5, 0.5]], [10], {"f1": 4, "f2": 6})
    assert failures["group"].tolist() == ["f1", "f2"]
    assert_allclose(failures["amount"], [5 / 4 - 1, 5 / 6 - 1])


def test_separate_phis_are_allowed_when_they_balance():
    men, women, phi = [1, 3], [2, 1, 1], np.array([[0.9, 0.4, 0], [0.1, 0.5, 0.8]])
    shared = theory.from_phi(phi, men, women)
    assert_allclose(theory.from_separate_phi(phi, phi, men, women).p, shared.p)
    mixing = cell_shares(phi, men, women) / np.outer(men, women) * 16
    assert_allclose(theory.from_separate_phi(mixing, mixing, men, women).p, shared.p)
    # Scaling the two sexes' rests by different factors gives two phis that differ.
    chance = mixing - phi
    assert_allclose(theory.from_separate_phi(mixing - 0.5 * chance, mixing - 1.5 * chance, men, women).p, shared.p)
    assert_allclose(theory.from_separate_phi(0.2, 0.7, men, women).p, theory.proportionate(men, women).p)
    with pytest.raises(InputError, match="do not balance"):
        theory.from_separate_phi(phi, 0, men, women)


def test_amen_in_the_least_gauge():
    phi = theory.equivalent_phi(AMEN, gauge="least").to_numpy()
    expected = [
        [2.693986, 0.056996, 0.056583, 0],
        [0, 2.709050, 0, 0],
        [0.070217, 0, 2.193799, 0.178375],
        [0, 0, 0.404594, 1.502561],
    ]
    assert_allclose(phi, expected, atol=1e-6)
    assert 1 - AMEN.sum(axis=1) @ phi @ AMEN.sum(axis=0) / AMEN.sum() ** 2 == pytest.approx(0.339263, abs=1e-6)


def test_the_least_gauge_gives_preferred_mixing_its_diagonal():
    solution = theory.preferred([20, 35, 45], [0.5, 0.2, 0.3])
    assert_allclose(theory.equivalent_phi(solution.flow, gauge="least", one_sex=True), solution.phi, atol=1e-9)


def test_ties_in_the_least_gauge_take_the_smallest_logarithms():
    # Equal shares fix only s1 t2 = s2 t1 = 1/2, and s1 t1 = s2 t2 is then the smallest sum of squares.
    assert_allclose(theory.equivalent_phi([[3, 1], [1, 3]], gauge="least"), np.eye(2), atol=1e-9)


@pytest.mark.parametrize("one_sex", [False, True])
def test_a_phi_inside_the_unit_interval_is_found_when_there_is_one(one_sex):
    rng = np.random.default_rng(1)
    planted, demand = rng.random((4, 4)), rng.random(4)
    women = None if one_sex else rng.random(4)
    solution = theory.from_phi((planted + planted.T) / 2, demand, women)
    phi = theory.unit_interval_phi(solution.flow, one_sex=one_sex)
    assert ((phi >= 0) & (phi <= 1)).all(axis=None)
    assert_allclose(theory.from_phi(phi, demand, women).p, solution.p, atol=1e-9)


def test_strong_preference_has_no_phi_inside_the_unit_interval():
    # With equal shares the most that one allows is the identity's W, 3/2 on the diagonal.
    assert theory.unit_interval_phi([[74, 26], [26, 74]]) is not None
    assert theory.unit_interval_phi([[76, 24], [24, 76]]) is None
    assert theory.unit_interval_phi([[5, 0], [5, 5]]) is None
    assert theory.unit_interval_phi(AMEN) is None


def test_measures_match_classes_by_label():
    table = pd.DataFrame(AMEN, list("bhow"), list("bhow"))[list("wobh")]
    assert theory.assortativity(table) == pytest.approx(0.621446, abs=1e-6)
    assert theory.gupta_q(table) == pytest.approx((506 / 633 + 308 / 483 + 32 / 103 + 599 / 739 - 1) / 3)
    unrelated = table.set_axis(list("WXYZ"), axis=1)
    assert theory.assortativity(unrelated) is None
    assert theory.gupta_q(unrelated) is None


def test_correlation_is_that_of_the_couples():
    counts, ages = np.array([[5, 2, 0], [1, 6, 3]]), ([20, 40], [18, 30, 55])
    couples = [np.repeat(side.ravel(), counts.ravel()) for side in np.meshgrid(*ages, indexing="ij")]
    assert theory.correlation(counts, *ages) == pytest.approx(np.corrcoef(*couples)[0, 1])
