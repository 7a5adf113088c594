"""Flows and boundary values against dense algebra, and every job's refusals."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from oracle import balanced_rhs, edges_of, from_edges, leak_of, singular_components
from strategies import seeds, systems

import lapsolver
from lapsolver import InputError, Solver, effective_resistance, gallery

STEPS = from_edges(4, [0, 1, 2], [1, 2, 3], [1, 0.1, 1])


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


def test_answers_at_the_ends_of_float64_are_returned():
    assert lapsolver.fiedler(gallery.path(3) * 1e-300, mass=[1e10] * 3)[0] / 1e-310 == pytest.approx(1)
    assert effective_resistance(gallery.path(11) * 1e-307, [(0, 10)])[0] == pytest.approx(1e308)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_pairs_may_be_a_numpy_matrix():
    np.testing.assert_allclose(effective_resistance(STEPS, np.matrix([[0, 3], [1, 2]])), [12, 10])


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
        (lambda: lapsolver.harmonic_interpolation(None, {0: 1}), "not NoneType"),
        (lambda: lapsolver.harmonic_interpolation("a.mtx", {9: 1}), "not str"),
        (lambda: effective_resistance(gallery.path(101) * 1e-307, [(0, 100)]), r"resistance of about 1e\+309"),
        (lambda: lapsolver.edge_resistances(gallery.path(3) * 1e-310), r"resistance of about 1e\+310"),
        (lambda: lapsolver.fiedler(gallery.path(3) * 1e300, mass=[1e-300] * 3), r"eigenvalue of about 1e\+600"),
        (lambda: lapsolver.fiedler(gallery.path(3) * 1e-300, mass=[1e300] * 3), "eigenvalue of about 1e-600"),
        (lambda: lapsolver.fiedler(gallery.path(3) * 1e-300, mass=[1e21] * 3), "eigenvalue of about 1e-321"),
        (lambda: lapsolver.lowest_eigenpairs(STEPS, 5), "only 4"),
        (lambda: lapsolver.fiedler([[0]]), "two nodes"),
        (lambda: lapsolver.fiedler(STEPS, mass="lumped"), "degree"),
        (lambda: lapsolver.fiedler(STEPS, mass=[1, 1, 1]), "4 rows"),
        (lambda: lapsolver.fiedler(STEPS, mass=np.ones((4, 2))), "must be"),
        (lambda: lapsolver.fiedler(STEPS, mass=sp.eye_array(3)), "4 rows"),
        (lambda: lapsolver.fiedler(STEPS, mass=[1, 1, np.nan, 1]), "finite"),
        (lambda: lapsolver.fiedler(nx.path_graph("abc"), mass={"a": 1, "c": 2}), "node 'b' has mass 0"),
        (lambda: lapsolver.fiedler(STEPS, mass=np.triu(np.ones((4, 4)))), "not symmetric"),
        (lambda: lapsolver.fiedler(STEPS, mass=3 - 2 * np.eye(4)), "positive definite"),
    ],
)
def test_bad_input(job, message):
    with pytest.raises(InputError, match=message):
        job()
