"""Condensing against dense algebra, and where `auto` uses it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, from_edges, true_error

from lapsolver import Solver, gallery
from lapsolver._base.threads import Team
from lapsolver._levels.condensing import CONDENSING, condense
from lapsolver._systems.recognition import check_system


def collaborations(n, seed, leak=None):
    """Papers of a few authors, and now and then of dozens, of whom some are on many."""
    random, fame = np.random.default_rng(seed), (np.arange(n) + 3.0) ** -0.6
    sizes = np.minimum(1 + random.zipf(2.3, n // 2), min(n, 40))
    papers = [random.choice(n, size, replace=False, p=fame / fame.sum()) for size in sizes]
    u, v = np.concatenate([paper[np.stack(np.triu_indices(paper.size, 1))] for paper in papers], axis=1)
    return from_edges(n, u, v, random.uniform(0.5, 2, u.size), leak)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(4, 250), st.integers(0, 999))
def test_what_is_left_is_the_schur_complement_and_exactly_symmetric(n, seed):
    leak = np.random.default_rng(seed).uniform(0.01, 1, n)
    L = collaborations(n, seed, leak) + sp.block_diag(
        [gallery.expander(n, 20, seed) if n > 100 else 0 * sp.eye_array(n)]
    )
    factor, core = condense(check_system(sp.csr_array(L), Team(), borrow=False).graph)
    A, kept, gone = L.toarray(), factor.kept, np.setdiff1d(np.arange(n), factor.kept)
    exact = A[kept][:, kept] - A[kept][:, gone] @ np.linalg.solve(A[gone][:, gone], A[gone][:, kept])
    weights = core.adjacency().toarray()
    assert np.array_equal(weights, weights.T)
    np.testing.assert_allclose(np.diag(weights.sum(axis=1) + core.leak) - weights, exact, atol=1e-10)


def test_a_large_clique_goes_but_for_the_nodes_that_hold_it():
    u, v = np.triu_indices(50, 1)
    L = from_edges(400, u, v) + sp.block_diag([sp.csr_array((47, 47)), gallery.expander(353, 30)])
    factor, _ = condense(check_system(sp.csr_array(L), Team(), borrow=False).graph)
    assert factor.kept.tolist() == list(range(47, 400))


def test_auto_condenses_communities_and_does_so_again_for_new_weights():
    L = collaborations(6000, 0)
    solver, b = Solver(L), balanced_rhs(L)
    for matrix in L, gallery.reweighted(L, 1):
        solver.update(matrix)
        solution = solver.run(b)
        assert CONDENSING in repr(solver) and solution.method == "multigrid"
        assert solution.iterations < 0.7 * Solver(matrix, method="multigrid").run(b).iterations
    assert np.linalg.norm(matrix @ solution.x - b) < 1e-6 * np.linalg.norm(b)


@pytest.mark.parametrize(
    "L", [gallery.grid(2000, 2), gallery.grid(2, 2000), gallery.reweighted(gallery.grid(2000, 2), 6)]
)
def test_auto_eliminates_all_of_a_ladder(L):
    solver, b = Solver(L), balanced_rhs(L)
    solution = solver.run(b)
    assert CONDENSING in repr(solver) and solution.method == "cholesky"
    assert true_error(L, b, solution.x) <= 1e-8
