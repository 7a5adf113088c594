"""Eigenpairs against networkx, dense algebra and closed forms, with and without a factor."""

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from labelled import weighted_graph
from oracle import from_edges
from strategies import seeds, systems

import lapsolver
from lapsolver import ConvergenceError, Solver, gallery, laplacian, lowest_eigenpairs
from lapsolver._jobs.eigen import search
from lapsolver._jobs.eigen.pencil import Ritz
from lapsolver._systems.mesh import mesh_laplacian

pytestmark = pytest.mark.filterwarnings("error:each value is within")
BOTH_WAYS = pytest.mark.parametrize("method", ["direct", "multigrid"])


def assert_lowest(L, k, method="auto", mass=None, M=None):
    dense = L.toarray()
    M = np.eye(len(dense)) if M is None else M
    values, vectors = lowest_eigenpairs(Solver(L, method=method), k, mass=mass)
    expected = scipy.linalg.eigvalsh(dense, M)
    np.testing.assert_allclose(values, expected[:k], 1e-6, 1e-13 * expected[-1])
    np.testing.assert_allclose(vectors.T @ M @ vectors, np.eye(k), atol=1e-8)
    images = dense @ vectors
    assert abs(images - M @ vectors * values).max() <= 1e-3 * abs(images).max()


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


@BOTH_WAYS
@pytest.mark.parametrize("kind", ["vector", "degree", "diagonal", "consistent", "across components"])
def test_masses(kind, method):
    L = sp.block_diag([gallery.reweighted(gallery.mesh(300), 2), gallery.grid(9, 9)], format="csr") * 1e40
    masses = 1e-30 * np.random.default_rng(0).uniform(0.1, 10, 381)
    mass = {
        "vector": masses,
        "degree": "degree",
        "diagonal": sp.diags_array(masses),
        "consistent": 1.0 * (L != 0) + sp.diags_array(np.diff(L.indptr) + 0.0),
        "across components": abs(gallery.path(381)) + sp.eye_array(381),
    }[kind]
    M = mass.toarray() if sp.issparse(mass) else np.diag(masses if kind == "vector" else L.diagonal())
    assert_lowest(L, 11, method, mass, M)


def test_degrees_as_masses_give_the_normalised_spectrum_also_with_an_isolated_node():
    graph = nx.karate_club_graph()
    graph.add_node("alone")
    values, vectors = lowest_eigenpairs(graph, 35, mass="degree")
    np.testing.assert_allclose(values, nx.normalized_laplacian_spectrum(graph), 1e-6, 1e-14)
    assert list(vectors) == list(graph)
    with pytest.raises(lapsolver.InputError, match='pass the graph or its plain Laplacian with mass="degree"'):
        lowest_eigenpairs(nx.normalized_laplacian_matrix(graph), 35)


REPEATED = {
    "star": lambda: nx.star_graph(130),
    "large star": lambda: nx.star_graph(600),
    "clique": lambda: nx.complete_graph(300),
    "cube": lambda: nx.hypercube_graph(9),
    "spider": lambda: nx.Graph((max(i - 30, 0), i) for i in range(1, 601)),
    "tree": lambda: nx.balanced_tree(4, 4),
}


@BOTH_WAYS
@pytest.mark.parametrize("name", REPEATED)
def test_repeated_eigenvalues(name, method):
    assert_lowest(laplacian(REPEATED[name]()), 20, method)


@pytest.mark.parametrize(("spokes", "method"), [(1000, "auto"), (20_000, "auto"), (400, "multigrid")])
def test_the_close_eigenvalues_of_a_wheel(spokes, method):
    values, _ = lowest_eigenpairs(Solver(nx.wheel_graph(spokes + 1), method=method), 5)
    np.testing.assert_allclose(values[1:], 3 - 2 * np.cos(2 * np.pi * np.array([1, 1, 2, 2]) / spokes), 1e-6)


def test_close_eigenvalues_above_a_lone_one():
    wheel = laplacian(nx.wheel_graph(5001))
    values, vectors = lowest_eigenpairs(sp.block_diag([wheel, wheel]) + from_edges(10_002, [0], [5001]), 7)
    np.testing.assert_allclose(values[2:], 3 - 2 * np.cos(2 * np.pi * np.array([1, 1, 1, 1, 2]) / 5000), 1e-7)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(7), atol=1e-8)


@BOTH_WAYS
@pytest.mark.parametrize("side", [5, 15])
def test_tiny_eigenvalues_beside_ordinary_ones(side, method):
    n = side**2
    L = sp.block_diag([gallery.grid(side, side)] * 4) + from_edges(4 * n, [0, 2 * n], [n, 3 * n], [1e-12, 1e-9])
    values, _ = lowest_eigenpairs(Solver(L, method=method), 6)
    ordinary = 2 - 2 * np.cos(np.pi / side)
    np.testing.assert_allclose(values, [0, 0, 2e-12 / n, 2e-9 / n, ordinary, ordinary], 1e-6)


def test_eigenvalues_under_rounding_come_with_a_warning_and_part_the_clusters():
    L = sp.block_diag([gallery.mesh(150)] * 3) + from_edges(450, [0, 150], [150, 300], [1e-60, 1e-90])
    with pytest.warns(UserWarning, match="2 of these eigenvalues are known only to within"):
        values, vectors = lowest_eigenpairs(L, 4)
    assert values[2] < 1e-20 and values[3] == pytest.approx(lapsolver.fiedler(gallery.mesh(150))[0], 1e-6)
    indicators = np.eye(3).repeat(150, axis=0)
    np.testing.assert_allclose(vectors[:, :3] @ vectors[:, :3].T @ indicators, indicators, atol=1e-9)


@pytest.mark.parametrize("n", [100, 400])
def test_a_stray_node_follows_its_neighbour_under_degree_masses(n):
    L = sp.block_diag([gallery.mesh(n), [[0.0]]]) + from_edges(n + 1, [7], [n], [1e-70])
    values, vectors = lowest_eigenpairs(L, 4, mass="degree")
    np.testing.assert_allclose(vectors[n], vectors[7] / (1 - values), atol=1e-5)


@BOTH_WAYS
@pytest.mark.parametrize("side", [9, 22])
def test_a_mesh_with_obtuse_triangles(side, method):
    ids, rng = np.arange(side**2).reshape(side, side), np.random.default_rng(0)
    a, b, c, d = (corner.ravel() for corner in (ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]))
    points = np.c_[*np.divmod(ids.ravel(), side), 0 * ids.ravel()] + rng.uniform(-0.25, 0.25, (side**2, 3))
    L, masses = mesh_laplacian(points, np.r_[np.c_[a, b, c], np.c_[a, c, d]])
    assert sp.triu(L, 1).max() > 0
    assert_lowest(L, 9, method, masses, np.diag(masses))


@BOTH_WAYS
@pytest.mark.filterwarnings("ignore:L has 2 negative weights")
@pytest.mark.parametrize("k", [1, 2, 6])
def test_negative_eigenvalues_come_before_the_zero(k, method):
    L = gallery.grid(18, 18) - from_edges(324, [20, 200], [21, 201], [7.0, 5.0])
    assert_lowest(L, k, method)


@pytest.fixture
def tampered(monkeypatch):
    """Lets a test change the first pairs that the search offers."""

    def install(change):
        honest = search.shift_and_invert

        def offer(pencil, factor, shifts, wanted, tolerance):
            values, stack = honest(pencil, factor, shifts, wanted + 1, tolerance)
            values, block = change(values, np.hstack(stack[:, : pencil.space.n]))
            return Ritz(values, pencil.space.stacked(block))

        monkeypatch.setattr(search, "shift_and_invert", offer)

    return install


def test_inertia_notices_a_skipped_pair(tampered):
    tampered(lambda values, block: (np.delete(values, 2), np.delete(block, 2, axis=1)))
    assert_lowest(gallery.mesh(400), 6, "direct")


def test_the_check_notices_a_vector_that_is_a_little_off(tampered):
    tampered(lambda values, block: (values, block + 3e-3 * np.roll(block, -1, axis=1)))
    assert_lowest(gallery.mesh(400), 6, "direct")


def test_an_accuracy_past_float64_is_refused_with_the_best_pairs():
    with pytest.raises(ConvergenceError, match="only known to") as caught:
        lowest_eigenpairs(gallery.mesh(300), 3, 1e-18)
    assert caught.value.solution.x.shape == (300, 2) and caught.value.solution.error_bound.max() < 1e-10


def test_threads_agree_and_a_seed_repeats():
    L = gallery.mesh(12_000)
    alone, _ = lowest_eigenpairs(Solver(L, threads=1, method="multigrid"), 10)
    first, second = (lowest_eigenpairs(Solver(L, threads=2), 10) for _ in range(2))
    np.testing.assert_allclose(first[0], alone, 1e-6)
    np.testing.assert_array_equal(first[1], second[1])
