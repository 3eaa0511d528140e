"""Examples 1 to 6 of Blythe (1990), and properties on random graphs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import linprog

from deterministic import theory
from pairmix.errors import InputError, PairmixWarning

PHI = np.array([[0.9, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.3, 0.7]])
DEMAND = np.array([20.0, 30, 50])


def with_loops(graph):
    return nx.to_numpy_array(graph, nodelist=sorted(graph)) + np.eye(len(graph))


def band(size, reach):
    return np.abs(np.subtract.outer(range(size), range(size))) <= reach


def by_equation_11(solution, links):
    """p and R from the solution's own phi and demands."""
    phi, weighted = solution.phi.to_numpy(), links * solution.demand.to_numpy()
    q = weighted / np.maximum(weighted.sum(axis=1, keepdims=True), 1e-300)
    rest = 1 - (q * phi).sum(axis=1)
    rest[np.abs(rest) < 1e-8] = 0
    chance = np.outer(rest / np.where(q @ rest == 0, 1, q @ rest), rest)
    return q * (chance + phi) * (solution.demand.to_numpy() > 0)[:, None], rest


def test_example_1_a_complete_graph_is_the_general_solution():
    assert_allclose(theory.phi_adjusted(DEMAND, np.ones((3, 3)), PHI).p, theory.from_phi(PHI, DEMAND).p)


def test_example_2_a_core_and_three_satellites():
    star, phi = with_loops(nx.star_graph(3)), np.full((4, 4), np.nan)
    phi[0] = 0.5, 0.4, 0.3, 0.2
    solution = theory.phi_adjusted([400, 100, 200, 300], star, phi)
    expected = [[0.84, 0.04, 0.06, 0.06], [0.16, 0.84, 0, 0], [0.12, 0, 0.88, 0], [0.08, 0, 0, 0.92]]
    assert_allclose(solution.p, expected, atol=1e-12)
    assert_allclose(np.diag(solution.phi), [0.5, 4.2, 2.64, 2.146667], atol=1e-6)
    assert_allclose(by_equation_11(solution, star)[1], [0.64, 0, 0, 0], atol=1e-12)


def test_example_3_separate_components_are_separate_populations():
    links, phi = block_diag(np.ones((3, 3)), np.ones((2, 2))), block_diag(PHI, PHI[:2, :2])
    expected = block_diag(theory.from_phi(PHI, DEMAND).p, theory.from_phi(PHI[:2, :2], [7, 1]).p)
    assert_allclose(theory.phi_adjusted([*DEMAND, 7, 1], links, phi).p, expected)


def test_example_3_a_complete_bipartite_graph_is_two_sexes():
    phi = np.full((5, 5), np.nan)
    phi[:2, 2:] = PHI[:2]
    solution = theory.phi_adjusted([60, 40, *DEMAND], nx.complete_bipartite_graph(2, 3), phi)
    two_sex = theory.from_phi(PHI[:2], [60, 40], DEMAND)
    assert_allclose(solution.p.iloc[:2, 2:], two_sex.p)
    assert_allclose(solution.p.iloc[2:, :2], two_sex.q)


def test_example_4_structured_mixing_is_a_block_for_each_setting():
    settings = np.array([[1, 0], [0.4, 0.6], [0.1, 0.9]])
    unpacked = theory.separable((DEMAND[:, None] * settings).T.ravel(), np.kron(np.eye(2), np.ones((3, 3))))
    packed = unpacked.flow.to_numpy().reshape(2, 3, 2, 3).sum(axis=(0, 2))
    assert_allclose(packed, theory.structured(DEMAND, settings).flow)


def test_example_5_selective_mixing_is_equation_11_on_realised_activities():
    acceptance = PHI * band(3, 1)
    solution = theory.selective(DEMAND, acceptance)
    realised, activity = solution.demand.to_numpy(), solution.demand.to_numpy() / DEMAND
    equation_53 = acceptance / np.outer(activity, activity) / DEMAND.sum()
    equation_54 = equation_53 * (band(3, 1) @ realised)[:, None]
    assert_allclose(theory.phi_adjusted(realised, band(3, 1), equation_54).p, solution.p)


def test_example_6_a_band_of_six_takes_six_entries_and_solves_for_five():
    links, phi = band(6, 1), np.full((6, 6), np.nan)
    phi[0, 0], phi[range(5), range(1, 6)] = 0.5, 0.3
    solution = theory.phi_adjusted([10, 12, 9, 11, 10, 8], links, phi)
    assert_allclose(solution.phi.to_numpy()[~np.isnan(phi)], phi[~np.isnan(phi)])
    p, rest = by_equation_11(solution, links)
    assert_allclose(p, solution.p, atol=1e-12)
    assert rest.max() > 0


@pytest.mark.parametrize(
    ("links", "free"),
    [
        (with_loops(nx.star_graph(3)), 4),
        (band(6, 1), 6),
        (band(6, 2), 10),
        (band(5, 1), 6),
        (nx.complete_bipartite_graph(2, 3), 6),
        (np.ones((4, 4)), 10),
        (np.zeros((2, 2)), 0),
    ],
)
def test_free_parameters(links, free):
    assert theory.free_parameters(links) == free


def test_the_five_group_tree_has_a_p_but_none_with_a_positive_rest():
    links = with_loops(nx.Graph([(0, 4), (1, 3), (2, 3), (3, 4)]))
    # Rests r >= 0 that sum to 1, with x r the same for every group.
    conditions = np.vstack([links[1:] - links[0], np.ones(5)])
    assert not linprog(np.zeros(5), A_eq=conditions, b_eq=[0, 0, 0, 0, 1]).success
    assert theory.check_axioms(theory.phi_adjusted([3, 1, 4, 1, 5], links).p, [3, 1, 4, 1, 5]).empty


@pytest.mark.parametrize("seed", range(60))
def test_on_random_graphs_demands_are_met_or_the_right_groups_are_blamed(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 9)
    links = np.triu(rng.random((size, size)) < 0.55)
    links |= links.T
    demand = rng.integers(0, 5, size) * 1.0 if seed % 2 else rng.lognormal(0, 1, size) * (rng.random(size) < 0.85)
    found = theory.existence(demand, links)
    if not found.exists:
        blamed = list(found.blamed)
        assert demand[blamed].sum() > demand[links[blamed].any(axis=0)].sum()
        with pytest.raises(InputError, match=f"'{blamed[0]}'"):
            theory.connected_flow(demand, links, np.full(links.shape, np.nan))
        demand = found.nearest.to_numpy()
    solution = theory.phi_adjusted(demand, links)
    assert theory.check_axioms(solution.p, demand, tolerance=1e-7).empty
    assert not solution.flow.to_numpy()[~links].any()
    assert_allclose(by_equation_11(solution, links)[0], solution.p, atol=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_on_random_graphs_with_loops_given_entries_are_kept(seed):
    rng = np.random.default_rng(seed)
    links = with_loops(nx.gnp_random_graph(6, 0.5, seed=seed))
    demand = rng.uniform(1, 3, 6) * (rng.random(6) < 0.85)
    given = np.triu(links * np.outer(demand, demand) * (rng.random((6, 6)) < 0.4), 1) > 0
    phi = np.where(given, rng.uniform(0, 0.3, (6, 6)), np.nan)
    solution = theory.phi_adjusted(demand, links, phi)
    assert theory.check_axioms(solution.p, demand, tolerance=1e-7).empty
    assert_allclose(solution.phi.to_numpy()[given], phi[given])
    assert_allclose(by_equation_11(solution, links)[0], solution.p, atol=1e-7)


def test_the_nearest_demands_of_two_sexes_meet_at_the_harmonic_mean():
    graph = nx.Graph([("men", "core"), ("men", "other")])
    demand = {"men": 150, "core": 60, "other": 40}
    found = theory.existence(demand, graph)
    assert found.blamed == ("men",)
    assert "150" in found.reason
    assert_allclose(found.nearest, [120, 72, 48])
    assert_allclose(theory.activity_adjusted(demand, graph).demand, [120, 72, 48], rtol=1e-6)


def test_activity_adjustment_keeps_phi():
    links = nx.to_numpy_array(nx.cycle_graph(6)) + np.eye(6)
    phi, demand = np.diag([0.5, 0.2, 0.4, 0.1, 0.3, 0.6]), np.array([10, 12, 9, 11, 10, 8])
    solution = theory.activity_adjusted(demand, links, phi)
    assert_allclose(solution.phi, phi, atol=1e-7)
    assert_allclose(by_equation_11(solution, links)[0], solution.p, atol=1e-7)
    assert np.abs(solution.demand / demand - 1).max() < 0.3
    assert_allclose(theory.activity_adjusted(solution.demand, links, phi).demand, solution.demand, rtol=1e-6)


def test_activity_adjustment_warns_when_it_silences_a_group():
    with pytest.warns(PairmixWarning, match="no partners"):
        solution = theory.activity_adjusted([400, 100, 200], with_loops(nx.star_graph(2)))
    assert_allclose(solution.demand, [400, 0, 0], atol=1e-4)


def test_separable_needs_equal_reach():
    ring = nx.cycle_graph(4)
    assert_allclose(theory.separable([1, 2, 3, 2], ring).p.iloc[1], [0.25, 0, 0.75, 0])
    with pytest.raises(InputError, match="no separable solution"):
        theory.separable([1, 2, 3, 3], ring)


def test_links_that_must_stay_empty_do():
    flow = theory.connected_flow(np.ones(4), band(4, 1) & ~np.eye(4, dtype=bool), np.full((4, 4), np.nan))
    assert_allclose(flow, np.kron(np.eye(2), 1 - np.eye(2)), atol=1e-9)


def test_a_phi_that_takes_too_much_is_blamed():
    phi = np.array([[np.nan, 5], [np.nan, np.nan]])
    with pytest.raises(InputError, match="more than the whole demand of 'a', 'b'"):
        theory.phi_adjusted({"a": 1, "b": 1}, np.ones((2, 2)), phi)


def test_graphs_go_in_and_out():
    graph = nx.Graph([("a", "a"), ("a", "b"), ("b", "c")])
    table = theory.to_adjacency(graph)
    assert table.loc["a"].tolist() == [True, True, False]
    assert set(theory.to_graph(table[["c", "a", "b"]]).edges) == set(graph.edges)
    flows = theory.to_graph(theory.phi_adjusted({"c": 1, "b": 3, "a": 7}, graph).flow)
    assert flows.edges["a", "b"]["weight"] == pytest.approx(2)
    with pytest.raises(InputError, match="symmetric"):
        theory.to_adjacency(pd.DataFrame([[0, 1], [0, 0]]))
    with pytest.raises(InputError, match="directed"):
        theory.to_adjacency(nx.DiGraph(graph))
