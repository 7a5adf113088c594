"""Resistances, flows, boundary values and eigenpairs, against networkx and dense algebra."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from oracle import balanced_rhs, edges_of, from_edges, leak_of, singular_components
from strategies import seeds, systems

import lapsolver
from lapsolver import InputError, Solver, effective_resistance, gallery
from lapsolver._solver.panels import solve_columns

STEPS = from_edges(4, [0, 1, 2], [1, 2, 3], [1, 0.1, 1])


def weighted_graph(n):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(n, 4, 0.1, seed=1), lambda i: f"node {i}")
    weights = np.random.default_rng(0).uniform(0.1, 10, graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "siemens")
    return graph


def dense_resistances(L, u, v):
    inverse = np.linalg.pinv(L.toarray(), 1e-13, hermitian=True)
    label, singular = singular_components(L, leak_of(L))
    apart = (label[u] != label[v]) & (singular[label[u]] | singular[label[v]])
    return np.where(apart, np.inf, inverse[u, u] + inverse[v, v] - 2 * inverse[u, v])


@pytest.fixture
def solves(monkeypatch):
    columns = []

    def counted(engine, b, *rest):
        columns.append(b.shape[1])
        return solve_columns(engine, b, *rest)

    for module in "_solver.engine", "_jobs.pairs":
        monkeypatch.setattr(f"lapsolver.{module}.solve_columns", counted)
    return columns


def test_resistances_agree_with_networkx():
    graph = weighted_graph(300)
    pairs = [("node 0", "node 150"), ("node 7", "node 8"), ("node 299", "node 3")]
    expected = [nx.resistance_distance(graph, *pair, weight="siemens", invert_weight=False) for pair in pairs]
    np.testing.assert_allclose(effective_resistance(graph, pairs, weight="siemens"), expected, 1e-8)


@settings(max_examples=20)
@given(L=systems(200, decades=(0, 3)), seed=seeds)
def test_resistances_agree_with_the_pseudoinverse(L, seed):
    rng = np.random.default_rng(seed)
    u, v = rng.choice(rng.integers(L.shape[0], size=rng.choice([6, 60])), (2, 25))
    found = effective_resistance(L, np.c_[u, v])
    np.testing.assert_allclose(found, dense_resistances(L, u, v), 1e-6)
    assert not found[u == v].any()


def test_all_pairs_among_k_nodes_take_k_solves(solves):
    L, nodes = gallery.grid(25, 25), np.arange(0, 625, 25) + np.arange(25)
    u, v = np.repeat(nodes, 25), np.tile(nodes, 25)
    np.testing.assert_allclose(effective_resistance(L, np.c_[u, v]), dense_resistances(L, u, v), 1e-8, 1e-13)
    assert sum(solves) == 25


def test_close_pairs_far_from_the_rest_lose_no_digits():
    L = from_edges(4, [0, 1, 2], [1, 2, 3], [1e-6, 3e6, 7e6])
    found = effective_resistance(L, np.column_stack(np.triu_indices(4, 1)))
    np.testing.assert_allclose(found[3:], [1 / 3e6, 1 / 3e6 + 1 / 7e6, 1 / 7e6], 1e-8)


@pytest.mark.parametrize("sketch", [False, True])
def test_resistances_add_along_a_path(sketch):
    np.testing.assert_allclose(effective_resistance(STEPS, [(0, 1), (0, 2), (0, 3)], sketch=sketch), [1, 11, 12])


def test_the_sketch_of_many_such_paths(solves):
    copies, ends = 400, np.array([(0, 1), (0, 2), (0, 3)])
    pairs = (4 * np.arange(copies)[:, None, None] + ends).reshape(-1, 2)
    found = effective_resistance(sp.block_diag([STEPS] * copies), pairs, 0.3, sketch=True).reshape(-1, 3)
    assert sum(solves) < len(pairs)
    np.testing.assert_allclose(found, np.tile([1, 11, 12], (copies, 1)), 0.3)
    np.testing.assert_allclose(found.mean(axis=0), [1, 11, 12], 0.02)


@pytest.mark.parametrize("leak", [0, 0.5])
def test_the_sketch_of_all_edges_meets_its_accuracy(leak, solves):
    L = gallery.reweighted(gallery.mesh(800), 3) + leak * sp.eye_array(800)
    found, (u, v, _) = lapsolver.edge_resistances(Solver(L, method="multigrid"), 0.4), edges_of(L)
    assert 0 < sum(solves) < 400 and (found != found.T).nnz == 0
    np.testing.assert_allclose(found[u, v], dense_resistances(L, u, v), 0.4)


def test_flow_meets_the_demands_and_is_the_gradient_of_a_potential():
    L = gallery.reweighted(gallery.mesh(400), 2)
    b, (u, v, w) = balanced_rhs(L), edges_of(L)
    flow, x = lapsolver.electrical_flow(Solver(L), b), np.linalg.pinv(L.toarray(), 1e-12) @ b
    np.testing.assert_allclose(flow.sum(axis=1), b, atol=1e-6)
    np.testing.assert_allclose(flow[u, v], w * (x[u] - x[v]), atol=1e-6)
    assert (flow + flow.T).nnz == 0


@settings(max_examples=20)
@given(L=systems(300, decades=(0, 3)), seed=seeds)
def test_harmonic_values_agree_with_dense_algebra(L, seed):
    rng, n = np.random.default_rng(seed), L.shape[0]
    label, _ = singular_components(L, leak_of(L))
    fixed = rng.permutation(np.union1d(np.unique(label, return_index=True)[1], rng.integers(n, size=5)))
    free, values, A = np.setdiff1d(np.arange(n), fixed), rng.random((fixed.size, 3)), L.toarray()
    x = lapsolver.harmonic_interpolation(L, fixed, values, 1e-10)
    np.testing.assert_array_equal(x[fixed], values)
    np.testing.assert_allclose(x[free], np.linalg.solve(A[free][:, free], -A[free][:, fixed] @ values), atol=1e-6)


def test_labels_propagate_through_the_karate_club():
    graph = nx.karate_club_graph()
    scores = lapsolver.harmonic_interpolation(graph, {0: [1, 0], 33: [0, 1]})
    agree = [("Mr. Hi", "Officer")[np.argmax(scores[node])] == club for node, club in graph.nodes(data="club")]
    assert sum(agree) == 33


def test_a_light_edge_to_the_boundary_counts_and_an_untouched_component_is_nan():
    L = from_edges(6, [0, 1, 2, 4], [1, 2, 3, 5], [1e-18, 1, 3e-18, 1])
    with pytest.warns(UserWarning, match="2 nodes are in components with no fixed node"):
        x = lapsolver.harmonic_interpolation(L, {0: 0, 3: 4}, eps=1e-6)
    np.testing.assert_allclose(x, [0, 3, 3, 4, np.nan, np.nan], 1e-6)


@pytest.mark.parametrize("n", [40, 600])
def test_the_fiedler_pair_agrees_with_networkx(n):
    graph = weighted_graph(n)
    value, vector = lapsolver.fiedler(graph, weight="siemens")
    assert value == pytest.approx(nx.algebraic_connectivity(graph, "siemens", method="tracemin_lu", seed=0), 1e-6)
    expected = nx.fiedler_vector(graph, "siemens", method="tracemin_lu", tol=1e-10, seed=0)
    assert abs(expected @ [vector[node] for node in graph]) == pytest.approx(1, 1e-6)


@settings(max_examples=15)
@given(L=systems(400, decades=(0, 3)), seed=seeds)
def test_the_lowest_eigenpairs_agree_with_dense_algebra(L, seed):
    expected, top = np.linalg.eigvalsh(L.toarray()), abs(L).max()
    k = min(L.shape[0], int((expected < 1e-12 * top).sum()) + 1 + seed % 4)
    values, vectors = lapsolver.lowest_eigenpairs(L, k, seed=seed)
    np.testing.assert_allclose(values, expected[:k], 1e-6, 1e-12 * top)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(k), atol=1e-6)


@pytest.mark.parametrize("side", [5, 15])
def test_a_faint_bridge_gives_a_tiny_but_accurate_connectivity(side):
    n = side**2
    L = sp.block_diag([gallery.grid(side, side)] * 2) + from_edges(2 * n, [0], [n], [1e-12])
    value, vector = lapsolver.fiedler(L)
    assert value == pytest.approx(2e-12 / n, rel=1e-6, abs=0) and (vector[:n] * vector[n:] < 0).all()


def test_a_disconnected_graph_has_connectivity_zero():
    with pytest.warns(UserWarning, match="2 components"):
        value, vector = lapsolver.fiedler(from_edges(4, [0, 2], [1, 3]))
    assert value == 0
    np.testing.assert_allclose(vector, [0.5, 0.5, -0.5, -0.5])


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: effective_resistance(STEPS, [(0, 4)]), "row 4"),
        (lambda: effective_resistance(STEPS, [(0, -1)]), "row -1"),
        (lambda: effective_resistance(STEPS, [0, 1]), r"\(k, 2\)"),
        (lambda: effective_resistance(STEPS, [(0.5, 1)]), "whole"),
        (lambda: effective_resistance(nx.path_graph("ab"), [("a", "z")]), "'z'"),
        (lambda: effective_resistance(abs(STEPS), [(0, 1)]), "positive off-diagonal"),
        (lambda: lapsolver.electrical_flow(STEPS, np.zeros((4, 2))), "one vector"),
        (lambda: lapsolver.harmonic_interpolation(STEPS, [0, 0], [1, 2]), "node 0 is given two"),
        (lambda: lapsolver.harmonic_interpolation(STEPS, [0, 1], [1]), "2 nodes"),
        (lambda: lapsolver.harmonic_interpolation(STEPS, [0, 1]), "mapping"),
        (lambda: lapsolver.lowest_eigenpairs(STEPS, 5), "only 4"),
        (lambda: lapsolver.fiedler([[0]]), "two nodes"),
    ],
)
def test_bad_input(job, message):
    with pytest.raises(InputError, match=message):
        job()
