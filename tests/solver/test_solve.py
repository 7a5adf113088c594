"""The promise: true error <= error_bound <= eps, for every method."""

import warnings
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, centred, edges_of, from_edges, true_error
from strategies import seeds, systems

import lapsolver
from lapsolver import ConvergenceError, Solver, gallery
from lapsolver._proof.certificate import Certifier

METHODS = ["auto", "jacobi", "multigrid", "cholesky", "minor"]
SLACK = 1 + 1e-6  # the oracle's own rounding; on a tree the bound is exact


def assert_proved(L, b, solution, eps):
    assert solution.converged and solution.certified and solution.reason == "converged"
    assert true_error(L, b, solution.x) <= solution.error_bound * SLACK
    assert solution.error_bound <= eps


@pytest.mark.parametrize("method", METHODS)
@given(data=st.data(), seed=seeds, eps=st.sampled_from([0.5, 1e-2, 1e-5, 1e-8]))
def test_error_is_under_the_bound_and_the_bound_under_eps(method, data, seed, eps):
    L = data.draw(systems(decades=(0, 1, 3, 5) if method == "jacobi" else (0, 1, 3, 6, 9)))
    b = balanced_rhs(L, seed)
    solution = Solver(L, method=method, seed=seed).run(b, eps)
    assert_proved(L, b, solution, eps)
    np.testing.assert_allclose(centred(L, solution.x), solution.x, atol=1e-12 * abs(solution.x).max())


@pytest.mark.parametrize("method", ["auto", "multigrid", "cholesky"])
@given(L=systems(), seed=seeds, threads=st.integers(1, 4), columns=st.sampled_from([1, 1, 4]))
def test_the_ways_of_large_graphs_hold_on_small_ones(method, L, seed, threads, columns):
    """float32, renumbering, and kernels in several parts."""
    b = balanced_rhs(L, seed, columns)
    with (
        mock.patch.multiple(lapsolver._methods.setup, CACHED=0, _OUTRIGHT=()),
        mock.patch.multiple(lapsolver._base.threads, _GRAIN=20, _WORTH_A_THREAD=20),
    ):
        solution = Solver(L, method=method, threads=threads).run(b)
    assert solution.converged.all()
    assert true_error(L, b[:, -1], solution.x[:, -1]) <= solution.error_bound[-1] * SLACK <= 1e-8 * SLACK


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(L=systems(), seed=seeds, maxiter=st.integers(0, 30))
def test_the_bound_holds_when_the_goal_is_missed(method, L, seed, maxiter):
    b = balanced_rhs(L, seed)
    solution = Solver(L, method=method).run(b, 1e-30, maxiter=maxiter)
    assert true_error(L, b, solution.x) <= solution.error_bound * SLACK
    assert solution.converged == (not b.any())
    assert solution.iterations <= maxiter


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(L=systems(300, decades=(0, 3)), seed=seeds, columns=st.sampled_from([1, 2, 3, 9, 12]))
def test_each_column_of_a_block_is_proved(method, L, seed, columns):
    b = balanced_rhs(L, seed, columns) * 10.0 ** np.arange(-20, 40, 5)[:columns]
    b[:, 1:2] = 0
    solution = Solver(L, method=method).run(b, 1e-8)
    assert solution.x.shape == b.shape and solution.converged.all() and (solution.error_bound <= 1e-8).all()
    for k in range(columns):
        assert true_error(L, b[:, k], solution.x[:, k]) <= solution.error_bound[k] * SLACK


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(L=systems(150, decades=(0, 2)), seed=seeds, balanced=st.booleans())
def test_positive_off_diagonals_agree_with_the_dense_pseudoinverse(method, L, seed, balanced):
    rng, n = np.random.default_rng(seed), L.shape[0]
    flips = rng.choice([-1.0, 1.0], n)
    signs = np.triu(rng.choice([-1.0, 1.0], (n, n)), 1)
    A = L.toarray() * (np.outer(flips, flips) if balanced else signs + signs.T + np.eye(n))
    b = A @ rng.standard_normal(n)
    exact = np.linalg.pinv(A, 1e-12, hermitian=True) @ b
    solution = Solver(A, method=method).run(b, 1e-7)
    error = solution.x - exact
    assert solution.converged and solution.certified
    assert error @ A @ error <= (solution.error_bound + 1e-10) ** 2 * (exact @ A @ exact)
    np.testing.assert_allclose(solution.x, exact, atol=1e-4 * abs(exact).max())


LARGE = {
    "grid": lambda: gallery.grid(150, 160),
    "contrast": lambda: gallery.reweighted(gallery.grid(150, 150), 6),
    "shuffled mesh": lambda: gallery.mesh(25_000),
    "grounded": lambda: gallery.grid(140, 140) + sp.diags_array((np.arange(19600) % 500 == 0) * 1.0),
    "thin": lambda: gallery.tree(40_000, 500),
    "cliques": lambda: gallery.cliques(30, 60),
}


@pytest.mark.parametrize("method", ["auto", "multigrid", "cholesky"])
@pytest.mark.parametrize("name", LARGE)
def test_graphs_large_enough_for_threads(name, method):
    L = LARGE[name]()
    b = balanced_rhs(L)
    solution = Solver(L, method=method, threads=3).run(b)
    assert_proved(L, b, solution, 1e-8)
    assert solution.iterations < 150


def test_float32s_rounding_ends_a_correction_not_the_method():
    u, v, _ = edges_of(gallery.grid(58, 58, 58))
    resistivity = np.where((np.indices((58,) * 3) // 8).sum(axis=0).ravel() % 2, 1e-6, 1.0)
    L = from_edges(58**3, u, v, 2 / (resistivity[u] + resistivity[v]))
    solution = Solver(L, threads=1).run(balanced_rhs(L, 1))
    assert solution.converged and solution.method == "multigrid" and solution.iterations < 30


def test_auto_takes_jacobi_on_an_expander_and_leaves_it_when_it_is_slow():
    L = gallery.expander(3000)
    assert Solver(L).run(balanced_rhs(L)).method == "jacobi"
    u, v = np.triu_indices(2, 1)
    L = sp.block_diag([gallery.expander(20_000), gallery.grid(60, 60)], format="csr")
    L += from_edges(L.shape[0], u, v + 20_000)
    solver, b = Solver(L), balanced_rhs(L)
    solution = solver.run(b)
    assert "jacobi" in repr(solver) and solution.method != "jacobi" and solution.converged
    np.testing.assert_array_equal(solver.solve(b), solution.x)


@pytest.mark.parametrize("method", ["auto", "multigrid", "cholesky"])
def test_twelve_decades(method):
    L = gallery.reweighted(gallery.grid(35, 35), 12)
    b = balanced_rhs(L)
    assert_proved(L, b, Solver(L, method=method).run(b), 1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [20, 200])
def test_two_cliques_joined_by_a_faint_edge(method, size):
    u, v = np.triu_indices(size, 1)
    L = from_edges(2 * size, np.r_[u, u + size, 0], np.r_[v, v + size, size], np.r_[np.ones(2 * len(u)), 1e-10])
    b = np.zeros(2 * size)
    b[1], b[-1] = 1, -1
    x = lapsolver.solve(L, b, method=method)
    assert x[1] - x[-1] == pytest.approx(1e10 + 4 / size, rel=2e-8)


@pytest.mark.parametrize("method", METHODS)
def test_an_eps_past_float64_fails_early_with_the_best_x(method):
    L = gallery.grid(30, 30)
    b = balanced_rhs(L)
    with pytest.raises(ConvergenceError, match="float64 holds no better") as caught:
        lapsolver.solve(L, b, 1e-17, method=method)
    best = caught.value.solution
    assert best.reason == "precision" and best.iterations < {"jacobi": 1500, "minor": 400}.get(method, 150)
    assert true_error(L, b, best.x) <= best.error_bound < 1e-14


def test_near_the_floor_the_bound_is_tightened_to_the_true_error():
    L = gallery.grid(100, 100)
    b = balanced_rhs(L)
    solution = Solver(L).run(b, 1e-17)
    assert solution.error_bound < 2 * true_error(L, b, solution.x)


@pytest.mark.parametrize("eps, compensated", [(1e-8, False), (1e-13, True)])
def test_sums_are_compensated_only_where_plain_ones_are_too_coarse(eps, compensated):
    L = gallery.grid(160, 160)
    b = balanced_rhs(L)
    with mock.patch.object(Certifier, "judge", autospec=True, side_effect=Certifier.judge) as judge:
        solution = Solver(L, method="multigrid").run(b, eps)
    assert judge.called == compensated
    assert true_error(L, b, solution.x) <= solution.error_bound <= eps


def test_maxiter_raises_with_a_remedy():
    L = gallery.grid(60, 60)
    with pytest.raises(ConvergenceError, match="raise maxiter") as caught:
        lapsolver.solve(L, balanced_rhs(L), maxiter=3)
    assert caught.value.solution.iterations == 3 and caught.value.solution.reason == "maxiter"


@pytest.mark.parametrize("method", METHODS)
def test_rtol_is_scipys_residual_test(method):
    L = gallery.reweighted(gallery.grid(30, 30), 3)
    b = balanced_rhs(L)
    solution = Solver(L, method=method).run(b, 1e-30, rtol=1e-6)
    residual = np.linalg.norm(b - L @ solution.x) / np.linalg.norm(b)
    assert solution.converged and residual <= 1e-6 and solution.residual == pytest.approx(residual, rel=1e-3, abs=1e-12)
    assert true_error(L, b, solution.x) <= solution.error_bound


def test_a_first_guess():
    L = gallery.grid(60, 60)
    solver, b = Solver(L), balanced_rhs(L)
    first = solver.run(b, 1e-10)
    assert solver.run(b, x0=first.x + 3).iterations == 0
    assert 0 < solver.run(b, 1e-10, x0=solver.solve(b, 1e-5)).iterations < first.iterations
    assert_proved(L, b, solver.run(b, x0=1e200 * b[::-1]), 1e-8)
    assert not solver.solve(0 * b, x0=b).any()


def test_progress_hears_of_steps_and_may_stop_the_solve():
    L, heard = gallery.grid(60, 60), []
    solution = Solver(L).run(balanced_rhs(L), progress=lambda step, error: heard.append((step, error)))
    steps, errors = zip(*heard, strict=True)
    assert list(steps) == sorted(set(steps)) and steps[-1] <= solution.iterations and errors[-1] < 1e-5
    with pytest.raises(ZeroDivisionError):
        lapsolver.solve(L, balanced_rhs(L), progress=lambda step, error: 1 / 0)


@pytest.mark.parametrize(
    "name", ["luxembourg.mtx", "EVA.mtx", "gr_30_30.mtx", "1138_bus.mtx", "ca-GrQc.txt", "email-Enron.txt.gz",
             "rome99.gr", "power.graph", "wing.graph", "astro-ph.graph", "wiki-Vote.txt", "foodweb-baydry.konect",
             "sgNetworkVerify1_graph_conductances.txt", "nos7.mtx"]
)  # fmt: skip
def test_real_graphs(data, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        L = lapsolver.read_graph(data / name).matrix
        b = balanced_rhs(L)
        solution = Solver(L).run(b)
    assert solution.converged and solution.certified == (name != "1138_bus.mtx")
    assert true_error(L, b, solution.x) <= (solution.error_bound * SLACK if solution.certified else 1e-8)
