"""The shortcuts that the solver takes on graphs of a certain structure, against scipy's direct solver."""

import itertools
from dataclasses import replace
from unittest import mock

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, edges_of, from_edges, true_error
from scipy.sparse.linalg import cg
from strategies import seeds, systems

import lapsolver
from lapsolver import Solver, gallery
from lapsolver._base.threads import Team
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.operator import Operator, RowOperator
from lapsolver._graphs.thinning import ThinnedOperator
from lapsolver._levels.dense import factor_dense
from lapsolver._levels.grounding import ground
from lapsolver._levels.peeling import peel, strip_trees
from lapsolver._systems.recognition import check_system
from lapsolver.kernels.solver import cycle, elimination, sliced

UNSCALED = systems(200, decades=(0, 2)).map(lambda L: L * 2.0 ** -np.frexp(abs(L).max())[1])


def graph_of(L):
    return check_system(L, Team(), borrow=False).graph


def grounded(L, every=7):
    return sp.csr_array(L + sp.diags_array((np.arange(L.shape[0]) % every == 0) * 0.5))


def assert_solves(solver, L, columns=None):
    b = balanced_rhs(L, 1, columns)
    solution = solver.run(b)
    x, b, bound = (np.asarray(v)[..., -1] if columns else v for v in (solution.x, b, solution.error_bound))
    assert true_error(L, b, x) <= bound * (1 + 1e-6) <= 1e-8
    return solution


def assert_exact(L, blocks, kept, core):
    """Substitution around a dense solve of the core inverts L."""
    b = balanced_rhs(L)
    v, adjacency = b.copy(), core.adjacency().toarray()
    for block in blocks:
        elimination.substitute(-1, block.arrays, True, v)
    schur = np.diag(adjacency.sum(axis=1) + (core.leak if core.leak.size else 0)) - adjacency
    v[kept] = np.linalg.pinv(schur, 1e-12, hermitian=True) @ v[kept]
    for block in reversed(blocks):
        elimination.substitute(-1, block.arrays, False, v)
    assert true_error(L, b, v) < 1e-9


@given(L=UNSCALED, ranges=st.sampled_from([1, 2, 8]))
def test_peeling_in_ranges_is_exact(L, ranges):
    with mock.patch.object(lapsolver._levels.peeling, "range_count", lambda graph: min(ranges, graph.n)):
        factor, core = peel(graph_of(L), Team())
    assert_exact(L, factor.blocks, factor.kept, core)


@given(L=UNSCALED, seed=seeds)
def test_stripping_trees_is_exact_and_leaves_no_leaf(L, seed):
    block, graph, degrees = strip_trees(graph_of(L))
    kept, core = graph.renumbered(np.random.default_rng(seed).permutation(graph.n).astype(np.uint32), degrees, Team())
    assert 1 not in core.degrees()
    assert_exact(L, [block], kept, core)


@given(L=UNSCALED)
def test_a_hub_is_the_node_of_greatest_degree_and_grounding_it_is_exact(L):
    graph = graph_of(L)
    hub, lengths = graph.hub, np.diff(graph.indptr)
    assert (hub is None) == bool(graph.leak.size or 10 * lengths.max() <= graph.entries)
    if hub is not None:
        block, graph, degrees = ground(graph, hub)
        assert lengths[hub] == lengths.max()
        assert_exact(L, [block], *graph.renumbered(np.arange(graph.n, dtype=np.uint32), degrees, Team()))


@pytest.mark.parametrize("weight", [1, 1e-3, 1e-9])
def test_a_grid_with_a_hub_is_solved_beside_another_component_and_after_an_update(weight):
    u, v, w = edges_of(gallery.grid(150, 150))
    spokes, hub = np.arange(150**2), np.full(150**2, 150**2)
    L = from_edges(150**2 + 1, np.r_[u, spokes], np.r_[v, hub], np.r_[w, np.full(hub.size, weight)])
    L = sp.block_diag([gallery.path(50), L], format="csr")
    solver = Solver(L, method="multigrid")
    assert "ground a hub" in repr(solver)
    assert_solves(solver, L, 9)
    solver.update(3 * L)
    assert_solves(solver, 3 * L)


def test_a_scattered_graph_that_is_thin_only_without_its_hub_is_not_peeled():
    n = 21_000
    u, v = np.r_[np.array(nx.barabasi_albert_graph(n, 2, seed=0).edges), np.c_[np.arange(n), np.full(n, n)]].T
    solver = Solver(from_edges(n + 1, u, v, np.ones(u.size)))
    assert "ground a hub" in repr(solver) and "eliminate" not in repr(solver)

    L = from_edges(n + 1, u, v, np.random.default_rng(0).uniform(0.8, 1.25, u.size))
    b = balanced_rhs(L)
    solver.update(L)
    x = solver.solve(b, 1e-10)
    np.testing.assert_allclose(x[:n] - x[n], cg(L[:n, :n], b[:n], rtol=1e-13)[0], atol=1e-8 * abs(b).max())


@given(L=UNSCALED)
def test_the_factor_of_a_whole_graph_is_exact(L):
    b = balanced_rhs(L)
    (block,), x = factor_dense(graph_of(L)).blocks, b.copy()
    for forward in (True, False):
        elimination.substitute(-1, block.arrays, forward, x)
    assert true_error(L, b, x) < 1e-9


@pytest.mark.parametrize("n", [31, 32, 39, 40, 41, 150])
@pytest.mark.parametrize("leaky", [False, True])
def test_a_dense_end_is_exact_whatever_is_left_of_its_last_tile(n, leaky):
    L = gallery.reweighted(sp.block_diag([gallery.cliques(1, n - 1), gallery.path(9)]) + gallery.path(n + 9), 4)
    L = grounded(L) if leaky else L
    b = balanced_rhs(L)
    (block,), x = factor_dense(graph_of(L)).blocks, b.copy()
    for forward in (True, False):
        elimination.substitute(-1, block.arrays, forward, x)
    assert true_error(L, b, x) < 1e-11


@given(L=systems(decades=(0,)))
def test_a_flooded_forest_spans_networkxs_components_by_nearly_shortest_paths(L):
    graph = graph_of(gallery.reweighted(L, 0))
    forest = Forest.grow(replace(graph, leak=np.zeros(0)), 1.0, 1.0)
    network, depth = nx.from_scipy_sparse_array(graph.adjacency()), np.zeros(graph.n + 1, int)
    assert sorted(forest.order) == list(range(graph.n))
    for start, stop in itertools.pairwise(forest.starts[1:].tolist()):
        hops = nx.single_source_shortest_path_length(network, forest.order[start])
        assert set(hops) == set(forest.order[start:stop])
        for k in range(start + 1, stop):
            node, parent = forest.order[k], forest.order[forest.above[k]]
            depth[k] = depth[forest.above[k]] + 1
            assert forest.above[k] < k and network[node][parent]["weight"] == forest.weight[k]
            assert depth[k] <= hops[node] + 1


def road(side):
    u, v, _ = edges_of(gallery.grid(side, side))
    random = np.random.default_rng(0)
    keep = random.random(u.size) < 0.63
    return from_edges(side**2, u[keep], v[keep], random.uniform(0.1, 10, keep.sum()))


def test_a_road_is_peeled_alike_on_any_threads_and_after_an_update():
    L = grounded(road(260), 50)
    solver, alone = Solver(L, threads=3), Solver(L, threads=1)
    assert len(solver._engine.first.chain.substitution.steps[0]) > 1
    assert repr(solver).splitlines()[2:4] == repr(alone).splitlines()[2:4]
    assert_solves(solver, L, 3)
    solver.update(2 * L.tolil())
    assert_solves(solver, 2 * L)


STENCILS = {
    "square": lambda: gallery.grid(47, 61),
    "weighted cube": lambda: grounded(gallery.reweighted(gallery.grid(6, 7, 101), 3)),
    "ring": lambda: gallery.small_world(3001, 4, 0.002),
    "hole": lambda: sp.block_diag([gallery.grid(30, 60), sp.csr_array((21, 21)), gallery.path(999)], format="csr"),
}


@pytest.mark.parametrize("name", STENCILS)
@pytest.mark.parametrize("tail", [(), (8,)])
def test_a_banded_product_is_scipys(name, tail):
    L = STENCILS[name]()
    operator, n = Operator.build(graph_of(L), np.float64, Team()), L.shape[0]
    x, r, out = np.zeros((3, operator.size, *tail))
    x[:n] = np.random.default_rng(0).standard_normal((n, *tail))
    cycle.relax(-1, operator.matrix, operator.step[:0], r, x, out)
    assert operator.matrix[3].size and operator.matrix[1].size
    np.testing.assert_allclose(-out[:n], L @ x[:n], atol=1e-13 * abs(L).max())


@pytest.mark.parametrize("lone", [0, 3])
@pytest.mark.parametrize("weight", [1, 3e-30])
def test_a_product_with_one_weight_on_all_edges_is_scipys(lone, weight):
    """Lone nodes with a leak put diagonal entries alone at the start of the arrays."""
    L = weight * sp.block_diag([2 * sp.eye_array(lone), sp.csr_array((2, 2)), gallery.power_law(300)], format="csr")
    system, n = check_system(L, Team(), borrow=False), L.shape[0]
    operator = Operator.build(system.graph, np.float64, Team())
    slot, (x, r, out) = operator.layout.slot, np.zeros((3, operator.size))
    x[slot] = np.random.default_rng(0).standard_normal(n)
    cycle.relax(-1, operator.matrix, operator.step[:0], r, x, out)
    assert system.graph.alike
    np.testing.assert_allclose(np.ldexp(-out[slot], system.exponent), L @ x[slot], atol=1e-12 * weight)
    degrees = np.ldexp(L.diagonal(), -system.exponent)
    np.testing.assert_allclose(operator.step[slot] * degrees, sliced.DAMPING * (degrees > 0))


@pytest.mark.parametrize("columns", [None, 4])
@pytest.mark.parametrize(
    "L",
    [
        gallery.cliques(8, 61),
        grounded(gallery.reweighted(gallery.expander(500, 70), 2)),
        sp.block_diag([sp.csr_array((2, 2)), gallery.cliques(3, 90)], format="csr"),
    ],
    ids=["cliques", "weighted", "isolated nodes"],
)
def test_jacobi_on_long_rows_is_scipys_cg(L, columns):
    solver, steps = Solver(L, method="jacobi"), []
    assert isinstance(solver._engine.first.chain.operator, RowOperator)
    cg(L, balanced_rhs(L), rtol=1e-10, M=sp.diags_array(1 / np.maximum(L.diagonal(), 1e-9)), callback=steps.append)
    assert np.max(assert_solves(solver, L, columns).iterations) <= len(steps) + 3
    solver.update(3 * L)
    assert_solves(solver, 3 * L, columns)


@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize("tail", [(), (8,)])
def test_a_product_along_rows_is_scipys(decades, tail):
    """Rows of every length to 40, unbroken and scattered, empty, and ending the arrays."""
    blocks = [gallery.cliques(1, size) for size in range(2, 41)]
    L = sp.block_diag([gallery.wheel(50), sp.csr_array((3, 3)), *blocks, gallery.power_law(300)], format="csr")
    L = grounded(gallery.reweighted(L, decades)) if decades else L
    operator, n = RowOperator.of(graph_of(L), Team()), L.shape[0]
    z, out = np.zeros((2, operator.size, *tail))
    z[:n] = np.random.default_rng(0).standard_normal((n, *tail))
    sums = np.zeros((cycle.PRODUCTS, *tail))
    operator.multiply(-1, operator.matrix, z, z, z, out, sums, sums.copy())
    assert bool(operator.matrix[-1]) == (not decades)
    np.testing.assert_allclose(out[:n], L @ z[:n], atol=1e-13 * abs(L).max())


@pytest.mark.parametrize(("extra", "dtype"), [(4000, np.float64), (40_000, np.float32)])
def test_a_small_core_is_solved_in_float64(extra, dtype):
    L = gallery.tree(60_000, extra)
    solver, b = Solver(L), balanced_rhs(L)
    assert solver._engine.first.chain.level and solver._engine.first.chain.dtype == dtype
    np.testing.assert_allclose(L @ solver.solve(b), b, atol=1e-5)


def test_sweeps_without_faint_edges_need_no_more_steps():
    random, (u, v, _) = np.random.default_rng(0), edges_of(gallery.expander(2500, 10))
    weights = 10 ** np.where(random.random(u.size) < 0.2, random.uniform(1, 4, u.size), random.uniform(-6, -2, u.size))
    L = from_edges(2500, u, v, weights)
    solver = Solver(L, method="multigrid")
    assert isinstance(solver._engine.first.chain.level.below.operator, ThinnedOperator)
    with mock.patch.object(lapsolver._methods.setup, "thinned_operator", lambda *arguments: None):
        steps = Solver(L, method="multigrid").run(balanced_rhs(L, 1)).iterations
    assert assert_solves(solver, L).iterations <= steps + 2
    new = from_edges(2500, u, v, weights * random.uniform(1, 2, u.size))
    solver.update(new)
    assert assert_solves(solver, new).iterations <= 1.5 * steps


@settings(max_examples=10)
@given(seed=seeds, columns=st.sampled_from([16, 19, 25]))
def test_a_panel_owes_nothing_to_the_one_before_and_leaves_b_alone(seed, columns):
    L = gallery.grid(25, 25)
    solver, b = Solver(L, method="multigrid"), balanced_rhs(L, seed, columns)
    b[:, :3] *= [1e200, 0, 1e-9]
    given, part = b.copy(), b[:, 8:16].copy()
    x = solver.solve(b)
    np.testing.assert_array_equal(x[:, 8:16], solver.solve(part))
    np.testing.assert_array_equal(np.c_[b, part], np.c_[given, given[:, 8:16]])
    np.testing.assert_allclose(L @ x[:, 3:], b[:, 3:], atol=1e-6)
