"""SpectralSparsify and UltraSparsify against dense algebra."""

import math

import numpy as np
import pytest
from dense_algebra import (
    GRAPHS,
    assert_minor,
    assert_unbiased,
    complete,
    eigenvalue_range,
    lifted,
    opened,
    pinv,
    schur,
)
from scipy.sparse.csgraph import connected_components, shortest_path

from lapsolver import gallery, paper
from lapsolver._methods.paper.low_stretch import low_stretch_forest, split_graph, stretches
from lapsolver._methods.paper.prune import prune
from lapsolver._methods.paper.spanners import spanner
from lapsolver._methods.paper.ultra import sample_by_stretch, ultra_sparsify
from lapsolver.accounting import Accountant


def stretch_over(graph, mask):
    lengths = graph.reweighted(1 / graph.weights).subgraph(mask).adjacency()
    return shortest_path(lengths)[tuple(graph.edges.T)] * graph.weights


@pytest.mark.parametrize("decades", [0, 6])
def test_a_spanner_is_sparse_and_has_logarithmic_stretch(decades):
    graph, run = opened(complete(120, decades))
    chosen = spanner(graph, np.ones(graph.m, bool), run)
    assert chosen.sum() < 1.5 * 120 * math.log2(120) < graph.m / 5
    assert stretch_over(graph, chosen).max() <= 2 * math.ceil(math.log2(120)) - 1
    assert not (spanner(graph, ~chosen, run) & chosen).any()


@pytest.mark.parametrize(
    "L", [complete(200), complete(200, 4), gallery.cliques(2, 200)], ids=["even", "wide", "cliques"]
)
def test_spectral_sparsify_shrinks_and_a_larger_bundle_is_closer(L):
    accountant, conditions = Accountant(), []
    for bundle in (2, 8):
        result = paper.spectral_sparsify(L, parameters=paper.Parameters(bundle=bundle), accountant=accountant)
        low, high = eigenvalue_range(result.laplacian, L)
        conditions.append(high / low)
        assert result.laplacian.nnz < L.nnz * (0.35 if bundle == 2 else 0.7) and result.rho == 1
        assert not ((result.laplacian != 0) > (L != 0)).nnz
    assert conditions[1] < conditions[0] < 40 and conditions[1] < 5
    assert accountant.setup_rounds == accountant.rounds > 0


def test_spectral_sparsify_is_unbiased():
    L, parameters = complete(14, 1), paper.Parameters(sparse_degree=10, bundle=1, spanner_keep=0.5)
    samples = [paper.spectral_sparsify(L, parameters=parameters, seed=s).laplacian.toarray() for s in range(400)]
    assert_unbiased(samples, L.toarray())


def test_split_graph_makes_balls_of_bounded_radius():
    graph, run = opened(gallery.grid(20, 20), radius=3)
    centre, tree = split_graph(graph, np.ones(graph.m, bool), run)
    hops = shortest_path(graph.subgraph(np.isin(np.arange(graph.m), tree)).adjacency())
    assert hops[np.arange(400), centre].max() == 3
    assert tree.size == 400 - np.unique(centre).size > 200


@pytest.mark.parametrize("name", GRAPHS)
def test_the_forest_spans_and_its_stretches_are_exact_and_low(name):
    graph, run = opened(GRAPHS[name]())
    mask = low_stretch_forest(graph, run)
    assert mask.sum() == graph.n - 1 and connected_components(graph.subgraph(mask).adjacency())[0] == 1
    found = stretches(graph, mask)
    np.testing.assert_allclose(found, stretch_over(graph, mask), rtol=1e-8)
    assert found.mean() < 2 * math.log2(graph.n)


def test_the_mean_stretch_on_a_grid_is_far_below_a_combs():
    graph, run = opened(gallery.grid(150, 150))
    comb = (np.diff(graph.edges)[:, 0] == 1) | (graph.edges[:, 0] % 150 == 0)
    assert stretches(graph, low_stretch_forest(graph, run)).mean() < stretches(graph, comb).mean() / 3


def test_sampling_by_stretch_is_unbiased_off_the_tree():
    graph, run = opened(gallery.grid(5, 5), sample_stretch=1e9)
    mask = low_stretch_forest(graph, run)
    stretch = stretches(graph, mask)
    samples = [sample_by_stretch(graph, mask, stretch, run).laplacian().toarray() for _ in range(500)]
    assert_unbiased(samples, graph.laplacian().toarray())


@pytest.mark.parametrize("name", GRAPHS)
def test_ultra_sparsify_and_its_operators(name):
    L = GRAPHS[name]()
    result, n = paper.ultra_sparsify(L, accountant=Accountant()), L.shape[0]
    H = result.sparsifier
    extra, off_tree = ((matrix.nnz - n) // 2 - (n - 1) for matrix in (H, L))
    low, high = eigenvalue_range(H, L)
    assert not ((H != 0) > (L != 0)).nnz and extra < 0.5 * off_tree and high / low < 100
    assert result.terminals.size <= 2 * extra and result.rho == 1
    np.testing.assert_allclose(result.laplacian.toarray(), schur(H, result.terminals), atol=1e-8 * H.max())
    np.testing.assert_allclose(lifted(result, n), pinv(H), atol=1e-6 * pinv(H).max())


@pytest.mark.parametrize("model", ["congest", "hybrid"])
def test_the_core_is_a_valid_1_minor(model):
    assert assert_minor(ultra_sparsify(*opened(GRAPHS["mesh"](), model=model)).core) == 1


def test_a_path_is_eliminated_in_logarithmically_many_rounds():
    graph, run = opened(gallery.path(5000))
    factor, core = prune(graph, np.arange(5000) % 4999 == 0, run)
    assert len(factor.blocks) < 2.5 * math.log2(5000)
    assert core.n == 2 and core.weights == pytest.approx([1 / 4999])


def test_a_fan_is_not_peeled_two_nodes_at_a_time():
    graph, run = opened(gallery.wheel(2000))
    fan = graph.subgraph((graph.edges != [1, 2]).any(axis=1))
    assert len(prune(fan, np.zeros(2000, bool), run)[0].blocks) < 10
