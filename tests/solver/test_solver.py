"""What a `Solver` offers beside solving: a preconditioner, new weights, a table."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, edges_of, from_edges, leak_of, true_error
from scipy.sparse.linalg import cg
from strategies import seeds, systems

from lapsolver import InputError, Solver, gallery

METHODS = ["auto", "jacobi", "multigrid", "cholesky", "minor"]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6)
@given(L=systems(250, decades=(0, 3)))
def test_the_preconditioner_is_linear_symmetric_and_semidefinite(method, L):
    n = L.shape[0]
    operator = Solver(L, method=method).aspreconditioner()
    M, v = operator @ np.eye(n), np.random.default_rng(0).standard_normal(n)
    size = abs(M).max()
    np.testing.assert_allclose(M, M.T, atol=1e-9 * size)
    np.testing.assert_allclose(operator @ v, M @ v, atol=1e-8 * size)
    assert np.linalg.eigvalsh(M).min() >= -1e-8 * size
    assert np.linalg.matrix_rank(M, 1e-10 * size) == np.linalg.matrix_rank(L.toarray(), 1e-10 * abs(L).max())


@pytest.mark.parametrize("method", ["auto", "cholesky"])
def test_the_preconditioner_speeds_up_scipys_cg(method):
    L = gallery.reweighted(gallery.grid(120, 120), 4)
    b, steps = balanced_rhs(L), []
    x, status = cg(L, b, rtol=1e-9, M=Solver(L, method=method).aspreconditioner(), callback=steps.append)
    assert status == 0 and len(steps) < 60 and true_error(L, b, x) < 1e-7


def moved(L, decades, seed):
    rng, (u, v, w), leak = np.random.default_rng(seed), edges_of(L), leak_of(L)
    return from_edges(L.shape[0], u, v, 7 * w * 10 ** (decades * rng.random(len(w))), leak * 7 * 10**decades)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(L=systems(decades=(0, 2)), seed=seeds, decades=st.sampled_from([0, 0.5, 2, 3]))
def test_updates_stay_certified(method, L, seed, decades):
    solver, b = Solver(L, method=method), balanced_rhs(L, seed)
    for step in range(2):
        new = moved(L, decades, seed + step)
        solver.update(new)
        solution = solver.run(b)
        assert true_error(new, b, solution.x) <= solution.error_bound * (1 + 1e-6) <= 1e-8


@pytest.mark.parametrize("L", [gallery.mesh(25_000), gallery.tree(30_000, 9000)], ids=["renumbered", "peeled"])
def test_a_small_update_keeps_the_chain_and_its_speed(L):
    solver, b, new = Solver(L, threads=2), balanced_rhs(L), moved(L, 0.3, 0)
    table, steps = repr(solver), solver.run(b).iterations
    solver.update(new)
    solution = solver.run(b)
    assert repr(solver) == table and solution.iterations <= 1.5 * steps
    assert np.linalg.norm(new @ solution.x - b) < 1e-7 * np.linalg.norm(b)


def test_weights_may_vanish_and_return_and_the_ground_may_appear():
    L = gallery.grid(20, 20)
    solver, cut = Solver(L), L - from_edges(400, [0, 0], [1, 20])
    for new in (cut, L, L + sp.eye_array(400), L):
        solver.update(new)
        b = balanced_rhs(new)
        assert true_error(new, b, solver.solve(b)) <= 1e-8


def test_a_refused_update_changes_nothing():
    L = gallery.grid(20, 20)
    solver, b = Solver(L), balanced_rhs(L)
    x = solver.solve(b)
    for bad, message in (
        (L + from_edges(400, [0], [9]), r"L\[0, 9\] is outside"),
        (gallery.path(3), "3 rows"),
        (sp.diags_array(L.diagonal()) - L, "adjacency"),
    ):
        with pytest.raises(InputError, match=message):
            solver.update(bad)
    np.testing.assert_array_equal(solver.solve(b), x)


def test_an_updated_graph_is_matched_by_label():
    solver = Solver(nx.path_graph("abc"))
    solver.update(nx.Graph([("c", "b", {"weight": 4}), ("b", "a", {"weight": 1})]))
    x = solver.solve({"b": 1, "c": -1})
    assert x["b"] - x["c"] == pytest.approx(0.25)


def test_the_table_lists_shrinking_levels():
    title, _, *rows = str(Solver(gallery.grid(150, 150))).splitlines()
    nodes = [int(row.split()[1].replace(",", "")) for row in rows]
    assert "multigrid" in title and rows[0].split()[1:3] == ["22,500", "44,700"]
    assert len(nodes) > 2 and nodes == sorted(nodes, reverse=True)
