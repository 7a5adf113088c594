"""`sparsify` and `schur_complement` meet the accuracy that they state."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from dense_algebra import complete, eigenvalue_range, opened, schur
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from strategies import seeds, systems

from lapsolver import InputError, gallery, laplacian
from lapsolver._jobs.distortion import Range, Reference
from lapsolver._jobs.sparsifiers import schur_complement, sparsify

DENSE = {
    "complete": lambda: complete(500),
    "six decades": lambda: complete(400, 6) * 2.0**80,
    "cliques": lambda: gallery.cliques(2, 400),
    "apart": lambda: sp.block_diag([complete(400), gallery.path(30), [[0]]], format="csr"),
    "grounded": lambda: complete(400) + sp.diags_array(np.arange(400.0) % 3),
}


def assert_within(H, L, eps):
    low, high = eigenvalue_range(H, L)
    assert 1 - eps <= low and high <= 1 + eps
    assert (sp.triu(H, 1).data <= 0).all()


@pytest.mark.parametrize("name", DENSE)
def test_sparsify_shrinks_dense_graphs_within_eps(name):
    L = DENSE[name]()
    H = sparsify(L, 0.5)
    assert_within(H, L, 0.5)
    assert H.nnz < 0.45 * L.nnz and not ((H != 0) > (L != 0)).nnz


def test_a_smaller_eps_keeps_more_and_a_sparse_graph_all():
    L = complete(600)
    H = sparsify(L, 0.3, seed=1)
    assert_within(H, L, 0.3)
    assert sparsify(L, 0.9).nnz * 4 < H.nnz < L.nnz
    with pytest.warns(UserWarning, match="144 edges and L has 144, so it is no smaller"):
        assert not (sparsify(gallery.grid(9, 9)) != gallery.grid(9, 9)).nnz


def edge_count(L):
    return sp.triu(L, 1).nnz


def test_a_clique_keeps_about_as_few_edges_as_a_ramanujan_graph():
    degree = 2 * edge_count(sparsify(complete(400), 0.4)) / 400
    assert degree < 1.2 * 4 / 0.4**2


def test_nearest_neighbours_lose_a_third_of_their_edges():
    points = np.random.default_rng(0).random((700, 3))
    distances, near = (found[:, 1:].ravel() for found in KDTree(points).query(points, 17))
    W = sp.csr_array((np.exp(-((distances / distances.mean()) ** 2)), (np.arange(700).repeat(16), near)))
    L = laplacian(W + W.T)
    H = sparsify(L, 0.5)
    assert_within(H, L, 0.5)
    assert edge_count(H) < 2 / 3 * edge_count(L)


def test_a_light_cut_does_not_keep_the_heavy_sides_from_thinning():
    sides = np.kron([[1, 0], [0, 1]], 1 - np.eye(100)) + 1e-5 * np.kron([[0, 1], [1, 0]], np.eye(100))
    H = sparsify(laplacian(sides), 0.5)
    assert_within(H, laplacian(sides), 0.5)
    assert edge_count(H) < 3 * 200 / 0.5**2


def test_the_schur_complement_of_an_expander_is_smaller_than_it():
    L, terminals = gallery.expander(1500), np.arange(0, 1500, 10)
    H = schur_complement(L, terminals, 0.3)
    assert_within(H, schur(L, terminals), 0.3)
    assert edge_count(H) < min(edge_count(L), 2.5 * terminals.size / 0.3**2)


def test_a_sample_that_only_seemed_to_pass_is_not_returned(monkeypatch):
    monkeypatch.setattr(Reference, "glance", lambda self, candidate: Range(0.9, 1.1))
    assert_within(sparsify(complete(150), 0.5), complete(150), 0.5)


def test_the_check_bounds_the_true_distortion_closely():
    graph, run = opened(gallery.reweighted(gallery.grid(20, 20), 3))
    reference = Reference(graph, np.arange(400), 0.1, run)
    for factor in 0.2, 1.01, 3:
        changed = graph.reweighted(graph.weights * np.where(np.arange(graph.m) % 97 == 0, factor, 1))
        true = abs(eigenvalue_range(changed.laplacian(), graph.laplacian()) - 1).max()
        assert true <= reference.proved(changed).distortion <= 1.1 * true + 0.002
    assert reference.proved(graph.subgraph(graph.edges[:, 0] != 0)).distortion == np.inf


@pytest.mark.filterwarnings("ignore:the result has")
@settings(max_examples=25)
@given(systems(150, (0, 1, 3)), seeds, st.sampled_from([0.02, 0.3, 0.7, 1]), st.sampled_from([0.5, 0.1, 1e-5]))
def test_schur_complement_is_within_eps(L, seed, share, eps):
    terminals = np.random.default_rng(seed).permutation(L.shape[0])[: max(int(share * L.shape[0]), 1)]
    H, exact = schur_complement(L, terminals, eps, seed=seed).toarray(), schur(L, terminals)
    rounding = 1e-10 * abs(L).max()
    assert np.linalg.eigvalsh((1 + eps) * exact - H).min() >= -rounding
    assert np.linalg.eigvalsh(H - (1 - eps) * exact).min() >= -rounding


@pytest.mark.parametrize("decades", [0, 6])
def test_many_terminals_give_a_sparse_schur_complement(decades):
    L, terminals = gallery.reweighted(gallery.grid(36, 36), decades), np.arange(1295, 0, -5)
    H = schur_complement(L, terminals, 0.3)
    assert_within(H, schur(L, terminals), 0.3)
    assert H.nnz < terminals.size**2 / 4


def test_a_faint_link_between_terminals_keeps_its_weight():
    weights = np.r_[np.ones(200), 1e-12, np.ones(200)]
    H = schur_complement(laplacian(sp.diags_array([weights, weights], offsets=[-1, 1])), [0, 100, 401], 0.01)
    np.testing.assert_allclose(-H.diagonal(1), [0.01, 1e-12], rtol=0.01)


def faintly_joined():
    """Two cliques with all edges between them at 1e-50; and a third as faint, joined by one edge of 1e-80."""
    sides = np.kron([[1, 1e-50, 0], [1e-50, 1, 0], [0, 0, 1e-50]], np.ones((60, 60)))
    sides[0, -1] = sides[-1, 0] = 1e-80
    return laplacian(sides - np.diag(sides.diagonal()))


def assert_blocks_within(H, L, blocks, eps):
    """So far apart in weight, the cuts between the blocks and the blocks themselves each decide their own vectors."""
    for block in blocks:
        inside = (laplacian(sp.csr_array(-sp.triu(M[block, block], 1) - sp.tril(M[block, block], -1))) for M in (H, L))
        assert_within(*inside, eps)
    for rows, columns in (blocks[0], blocks[1]), (slice(blocks[1].stop), blocks[2]):
        assert H[rows, columns].sum() == pytest.approx(L[rows, columns].sum(), rel=eps, abs=0)


def test_weights_past_any_one_check_are_thinned_by_bands():
    L = faintly_joined()
    H = sparsify(L, 0.5)
    assert_blocks_within(H, L, [slice(60), slice(60, 120), slice(120, 180)], 0.5)
    assert edge_count(H) < edge_count(L) / 3


def test_their_schur_complement_comes_from_an_exact_factor():
    H = schur_complement(faintly_joined(), np.arange(0, 180, 2), 0.3)
    exact = np.kron([[2, 4e-50, 0], [4e-50, 2, 0], [0, 0, 2e-50]], np.ones((30, 30)))
    exact[0, -1] = exact[-1, 0] = 1e-80
    np.fill_diagonal(exact, 0)
    assert_blocks_within(H, laplacian(exact), [slice(30), slice(30, 60), slice(60, 90)], 0.3)


def test_graphs_come_back_under_their_labels():
    path = nx.Graph([("a", "b", {"c": 1}), ("b", "c", {"c": 0.1}), ("c", "d", {"c": 1})])
    H = schur_complement(path, ["d", "a"], weight="c")
    assert list(H) == ["d", "a"] and H["a"]["d"]["c"] == pytest.approx(1 / 12)
    graph = nx.complete_graph([f"v{k}" for k in range(150)])
    H = sparsify(graph, 0.8)
    assert list(H) == list(graph) and H.size() < graph.size() / 3
    assert_within(laplacian(H), laplacian(graph), 0.8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sparsify(gallery.path(3), 1), "below 1"),
        (lambda: sparsify([[2, 1], [1, 2]]), "positive entries"),
        (lambda: schur_complement(gallery.path(3), []), "empty"),
        (lambda: schur_complement(gallery.path(3), 1), "list of nodes"),
        (lambda: schur_complement(gallery.path(3), [3]), "row 3"),
        (lambda: schur_complement(nx.path_graph("ab"), ["z"]), "not a node"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


LEAST = 5e-324


@pytest.mark.parametrize("units", [1, 12])
@pytest.mark.parametrize("as_graph", [False, True])
def test_a_weight_that_underflows_is_refused(units, as_graph):
    path = nx.Graph((k, k + 1, {"weight": units * LEAST}) for k in range(8))
    with pytest.raises(InputError, match=r"weight of about 1e-32\d is past the range of float64"):
        schur_complement(path if as_graph else gallery.path(9) * (units * LEAST), [0, 8])


def test_a_sparsifier_of_subnormal_weights_is_a_laplacian():
    L = np.ldexp(complete(300).toarray(), -1050)
    H = sparsify(L, 0.7)
    assert not H.sum(axis=1).any()
    assert_within(sp.csr_array(np.ldexp(H.toarray(), 1050)), sp.csr_array(np.ldexp(L, 1050)), 0.7)


def test_an_edge_too_faint_to_matter_may_underflow():
    L = gallery.path(41) + 100 * sp.eye_array(41)
    H = schur_complement(L * 2.0**-900, [0, 40], 1e-12)
    np.testing.assert_allclose(H.toarray() * 2.0**900, schur(L, [0, 40]), 1e-12, 1e-12)
