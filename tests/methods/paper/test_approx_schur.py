"""ApproxSC and its sketches against dense algebra."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from dense_algebra import GRAPHS, assert_minor, assert_unbiased, eigenvalue_range, opened, pinv, projection, schur
from scipy.sparse.csgraph import connected_components

from lapsolver import gallery, paper
from lapsolver._methods.paper.approx_schur import (
    _has_detour,
    approx_schur,
    contract_or_delete,
    find_steady,
    split,
    unsplit,
)
from lapsolver._methods.paper.rough import Polynomial
from lapsolver._methods.paper.sketches import RoughSketches, Sketches
from lapsolver.accounting import Accountant


def exact_effects(graph, terminal):
    L, rows = graph.laplacian(), np.flatnonzero(terminal)
    potentials = (graph.incidence() @ pinv(L))[:, rows]
    return np.einsum("ei,ij,ej->e", potentials, schur(L, rows), potentials)


def exact_correlations(graph, among):
    block = abs(projection(graph)[np.ix_(among, among)])
    return block.sum(axis=1) - block.diagonal()


@pytest.mark.parametrize("name", GRAPHS)
def test_the_sketches_and_their_sums(name):
    graph, run = opened(GRAPHS[name](), sketch_columns=192, sketch_eps=1e-6)
    sketches, terminal = Sketches(graph, run), np.arange(graph.n) % 10 == 0
    signs = sketches.signs()
    leverages = sketches.leverages(*signs)
    np.testing.assert_allclose(leverages, projection(graph).diagonal(), atol=0.15)
    assert leverages.sum() == pytest.approx(graph.n - 1, rel=0.02)

    effects, exact = sketches.terminal_effects(terminal, *signs), exact_effects(graph, terminal)
    assert exact.sum() == pytest.approx(terminal.sum() - 1) and effects.sum() == pytest.approx(exact.sum(), rel=0.1)
    np.testing.assert_allclose(effects, exact, rtol=0.5, atol=1e-9)

    among = run.random.random(graph.m) < 0.3
    ratios = sketches.correlations(among)[among] / exact_correlations(graph, among)
    assert np.mean(abs(np.log2(ratios)) < 1) > 0.9


@pytest.mark.parametrize("name", GRAPHS)
def test_steady_edges_are_many_and_steady(name):
    graph, run = opened(GRAPHS[name](), steady_share=0.2, correlation=0.5, sketch_columns=64)
    terminal = np.arange(graph.n) % 20 == 0
    steady, _ = find_steady(graph, terminal, run)
    assert 0.02 * graph.m < steady.sum() < 0.25 * graph.m
    assert exact_effects(graph, terminal)[steady].max() <= 2 * terminal.sum() / graph.m
    assert (exact_correlations(graph, steady) / 2).max() <= 2 * 0.5


def test_split_keeps_the_circuit_and_unsplit_undoes_it():
    graph, run = opened(gallery.reweighted(gallery.grid(8, 8), 3), model="congest")
    halved, leverages = split(graph, np.ones(graph.m, bool), projection(graph).diagonal())
    np.testing.assert_allclose(projection(halved).diagonal(), np.tile(leverages, 2), atol=1e-9)
    assert halved.m == 2 * graph.m and abs(leverages - 0.5).max() <= 0.25 + 1e-9
    np.testing.assert_allclose(schur(halved.laplacian(), np.arange(64)), graph.laplacian().toarray(), atol=1e-9)
    assert 1 < assert_minor(halved) <= 3
    restored, places = unsplit(halved, np.arange(64), run)
    np.testing.assert_allclose(restored.laplacian().toarray(), graph.laplacian().toarray(), atol=1e-9)
    assert places.tolist() == list(range(64)) and assert_minor(restored) == 1


@pytest.mark.parametrize("edge", [7, 12])
def test_contract_or_delete_keeps_the_expected_inverse(edge):
    graph, run = opened(gallery.reweighted(gallery.grid(4, 4), 0.3))
    leverage, centre, samples = projection(graph).diagonal()[[edge]], np.eye(16) - 1 / 16, []
    for _ in range(400):
        minor, number = contract_or_delete(graph, np.array([edge]), leverage, np.zeros(16, bool), run)
        samples.append(centre @ pinv(minor.laplacian())[np.ix_(number, number)] @ centre)
    assert_unbiased(samples, pinv(graph.laplacian()))


def test_no_batch_merges_terminals_or_disconnects():
    graph, run = opened(gallery.grid(8, 8), model="congest")
    every, terminal = np.arange(graph.m), np.arange(64) % 9 == 0
    contracted, number = contract_or_delete(graph, every, np.ones(graph.m), terminal, run)
    assert contracted.n == np.unique(number[terminal]).size == terminal.sum() and assert_minor(contracted) == 1
    deleted, _ = contract_or_delete(graph, every, np.zeros(graph.m), terminal, run)
    assert deleted.m == graph.m  # together they leave no detour
    across = np.flatnonzero((np.diff(graph.edges)[:, 0] == 1) & (graph.edges[:, 0] >= 8))
    comb, _ = contract_or_delete(graph, across, np.zeros(across.size), terminal, run)
    assert comb.m < 70 and connected_components(comb.adjacency())[0] == 1


def test_the_flood_for_detours_is_charged_for_as_far_as_it_sees():
    """On a ring of 34 nodes no name is within 16 hops of both ends of the missing edge; on one of 17, all are."""
    for n, found in (17, True), (34, False):
        graph, run = opened(nx.cycle_graph(n), model="supported")
        assert _has_detour(graph, np.arange(n) == 0, run).tolist() == [found]
        lines = graph.host._site.ledger.root.to_dict()["lines"]
        assert [line["rounds"] for line in lines if line["primitive"] == "exchange"] == [16 + 1]  # and to compare


def test_an_edge_whose_detours_are_faint_is_not_deleted():
    graph, run = opened(gallery.grid(4, 4))
    row, terminal = np.array([10]), np.zeros(16, bool)
    for weight, left in (3, graph.m - 1), (20, graph.m):
        heavy = graph.reweighted(np.where(np.arange(graph.m) == 10, weight, 1.0))
        assert contract_or_delete(heavy, row, np.zeros(1), terminal, run)[0].m == left


@pytest.mark.parametrize("name", [*GRAPHS, "two weights"])
def test_rough_sketches_lose_little_energy(name):
    graph, run = opened(GRAPHS.get(name, GRAPHS["grid"])(), model="congest")
    if name == "two weights":  # a gap in the spectrum, at which a polynomial seems to have converged
        graph = graph.reweighted(np.where(run.random.random(graph.m) < 0.3, 1, 1e-8))
    sketches, terminal = RoughSketches(graph, run, 0.03), np.arange(graph.n) % 10 == 0
    q, projected = sketches.signs()
    exact = projection(graph) @ q
    assert ((projected - exact) ** 2).sum() < 0.06 * (exact**2).sum()
    assert (sketches._polynomial is None) == (name == "two weights") or name == "contrast"
    effects = sketches.terminal_effects(terminal, q, projected)
    assert np.corrcoef(effects, exact_effects(graph, terminal))[0, 1] > 0.8


def test_each_product_of_the_polynomial_is_charged():
    graph, run = opened(gallery.grid(12, 12), model="supported")
    polynomial, ledger = Polynomial(graph), graph.host._site.ledger.root
    demands = graph.incidence().T @ run.random.choice([-1.0, 1.0], (graph.m, 4))
    x, before = polynomial.fit(demands, 0.01), ledger.rounds
    np.testing.assert_array_equal(polynomial.potentials(demands), x)
    assert ledger.rounds - before == 4 * polynomial.degree


@pytest.mark.parametrize("name", GRAPHS)
def test_approx_schur_halves_the_edges_and_keeps_the_schur_complement(name):
    L, accountant = GRAPHS[name](), Accountant()
    terminals = np.random.default_rng(0).choice(L.shape[0], 12, replace=False)
    result = paper.approx_schur(L, terminals, accountant=accountant)
    assert sp.triu(result.laplacian, 1).nnz <= sp.triu(L, 1).nnz / 2 and result.rho <= 8
    assert abs(np.log(eigenvalue_range(schur(result.laplacian, result.places), schur(L, terminals)))).max() < 0.7
    assert all(scope in accountant.report() for scope in ("leverages", "terminal effects", "correlations"))


@pytest.mark.parametrize("model", ["congest", "supported", "hybrid"])
def test_the_result_is_a_valid_minor_in_which_terminals_keep_their_leaders(model):
    graph, run = opened(sp.block_diag([gallery.grid(12, 12), gallery.wheel(9)]), model=model)
    terminals = np.array([77, 0, 143, 30])
    minor, places = approx_schur(graph, terminals, 80, run)
    assert minor.m <= 80 and assert_minor(minor) <= 8 and connected_components(minor.adjacency())[0] == 1
    np.testing.assert_array_equal(minor.host.minor.parts.node[minor.host.minor.leaders[places]], terminals)
