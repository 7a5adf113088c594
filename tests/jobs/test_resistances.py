"""Resistances against networkx, the pseudoinverse and exact rationals."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from labelled import weighted_graph
from oracle import edges_of, from_edges, leak_of, singular_components
from strategies import seeds, systems

from lapsolver import Solver, edge_resistances, effective_resistance, gallery
from lapsolver._base.threads import Team
from lapsolver._jobs import sketch
from lapsolver._solver.panels import solve_columns

STEPS = from_edges(4, [0, 1, 2], [1, 2, 3], [1, 0.1, 1])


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
    found, (u, v, _) = edge_resistances(Solver(L, method="multigrid"), 0.4), edges_of(L)
    assert 0 < sum(solves) < 400 and (found != found.T).nnz == 0
    np.testing.assert_allclose(found[u, v], dense_resistances(L, u, v), 0.4)


@settings(max_examples=20)
@given(L=systems(300, decades=(0, 3)))
def test_selected_inversion_agrees_with_the_pseudoinverse(L):
    found, (u, v, _) = edge_resistances(Solver(L, method="direct")), edges_of(L)
    assert found.nnz == 2 * u.size and not (found != found.T).nnz
    np.testing.assert_allclose(found.toarray()[u, v], dense_resistances(L, u, v), 1e-6)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_large_factor_is_inverted_on_threads_with_no_solve(threads, solves):
    L = gallery.reweighted(gallery.grid(24, 24, 24), 2) * 2.0**70
    found, (u, v, _) = edge_resistances(Solver(L, method="direct", threads=threads)), edges_of(L)
    assert not solves
    u, v = u[::2500], v[::2500]
    np.testing.assert_allclose(found[u, v], effective_resistance(L, np.c_[u, v], 1e-10), 1e-9)


def rational_resistances(n, u, v, w):
    """By Gauss and Jordan's elimination, with node 0 grounded."""
    table = np.full((n, 2 * n), Fraction(0)) + np.eye(n, 2 * n, n, int)
    for a, b, weight in zip(u, v, map(Fraction, w), strict=True):
        table[np.ix_([a, b], [a, b])] += weight * np.array([[1, -1], [-1, 1]])
    table[0], table[:, 0] = 0, 0
    for k in range(1, n):
        pivot_row = table[k] / table[k, k]
        table -= np.outer(table[:, k], pivot_row)
        table[k] = pivot_row
    inverse = table[:, n:]
    return (inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]).astype(float)


@pytest.mark.parametrize("seed", range(3))
def test_selected_inversion_loses_no_digits_to_weights_over_sixty_decades(seed):
    rng = np.random.default_rng(seed)
    u, v = np.array(nx.connected_watts_strogatz_graph(18, 6, 0.5, seed=seed).edges).T
    scale = 2.0 ** rng.integers(-90, 0, 18)
    w = scale[u] * scale[v] * rng.integers(1, 99, u.size)
    found = edge_resistances(from_edges(18, u, v, w))
    np.testing.assert_allclose(found[u, v], rational_resistances(18, u, v, w), 1e-13)


def test_a_cut_too_faint_for_a_sketch_still_gets_its_resistances():
    across = np.arange(5)
    L = sp.block_diag([gallery.expander(120)] * 2) + from_edges(240, across, 120 + across, np.full(5, 1e-50))
    found = edge_resistances(Solver(L, method="cholesky"), 0.9)
    np.testing.assert_allclose(found[across, 120 + across], 1e50 / 5, 0.01)


def test_a_graph_gets_its_resistances_by_edge():
    graph = weighted_graph(60)
    for (u, v), value in list(edge_resistances(graph, weight="siemens").items())[::17]:
        assert value == pytest.approx(nx.resistance_distance(graph, u, v, "siemens", invert_weight=False))


def test_local_weights_spare_an_expander_most_projections(solves):
    L = gallery.expander(1200) * 1e-40
    found, (u, v, _) = edge_resistances(Solver(L, method="jacobi")), edges_of(L)
    assert 0 < sum(solves) < sketch.most_projections(u.size, 0.3) / 4
    np.testing.assert_allclose(found[u, v], dense_resistances(L, u, v), 0.3)


@pytest.mark.parametrize("seed", range(3))
def test_the_intervals_of_a_short_sketch_hold_every_resistance(seed):
    L = gallery.reweighted(gallery.grid(20, 20), 6)
    (u, v, _), solver = edges_of(L), Solver(L, method="multigrid")
    drawn = sketch.Sketch(solver._engine, np.c_[u, v], True, seed, Team())
    drawn.project(48, 0.01)
    (low, high), exact = drawn._interval(slice(None), 0.3), dense_resistances(L, u, v)
    assert (low <= exact * (1 + 1e-8)).all() and (exact <= high * (1 + 1e-8)).all()
    assert (low / exact).max() > 0.99 and abs(drawn.estimates() / exact - 1).max() > 0.3
