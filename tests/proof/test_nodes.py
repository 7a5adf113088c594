"""The promise at the nodes, for whole solves: true error <= node_error <= the goal, on each component."""

import pickle
from unittest import mock

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from graded_systems import gaussian, held, labelled, with_pendants
from oracle import balanced_rhs, from_edges, true_error
from rationals import Exact

import lapsolver
from lapsolver import ConvergenceError, InputError, Solver, gallery
from lapsolver._base.threads import Team
from lapsolver._proof.certificate import Certifier
from lapsolver._solver import columns
from lapsolver._solver.engine import Engine
from lapsolver.accounting import Accountant

pytestmark = pytest.mark.filterwarnings("error:.*every node")
ROUNDING = 1e-13  # of the references that are in floats


def dipole(n):
    return np.r_[1.0, np.zeros(n - 2), -1.0]


def assert_right(solution, exact, eps=1e-8):
    assert solution.converged and solution.certified
    assert abs(solution.x - exact).max() <= solution.node_error + ROUNDING * abs(exact).max()
    assert solution.node_error <= eps**0.5 * np.ptp(solution.x)


def random_system(rng):
    n = rng.integers(1, 12)
    u, v = rng.integers(n, size=(2, rng.integers(2 * n + 1)))
    w = 10 ** (rng.choice([0, 30, -30]) - rng.choice([0, 3, 10, 20, 40, 100, 240]) * rng.random(u.size))
    edges = u[u != v], v[u != v], w[u != v]
    leak = np.maximum(from_edges(n, *edges).diagonal(), 1e-30) * 10 ** rng.uniform(-6, rng.choice([0, 30]), n)
    leak *= rng.random(n) < rng.choice([0, 0.2, 0.8])
    demands = rng.standard_normal(n), np.eye(n)[0] - np.eye(n)[-1], leak * rng.random(n), leak * 1.8
    return from_edges(n, *edges, leak), demands[rng.integers(4)] * 10 ** (rng.choice([0, -100]) * rng.random(n))


@pytest.mark.filterwarnings("ignore:b does not sum to zero")
@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "direct"])
def test_random_systems_of_any_range_against_rationals(method):
    rng, proved = np.random.default_rng(len(method)), 0
    for _ in range(60):
        (L, b), eps = random_system(rng), rng.choice([1e-2, 1e-8])
        solver = Solver(L, method=method)
        solution, system = solver.run(b, eps), solver._engine.system
        exact = Exact(L, b, np.ldexp(system.graph.leak, system.exponent) if system.graph.leak.size else 0 * b)
        exact.check(solution.x, solution.error_bound, solution.node_error)
        if solution.converged:
            exact.check_goal(solution.x, eps)
            proved += 1
        else:
            assert solution.reason == "precision" and solution.iterations < 100
            assert exact.error(exact.x.astype(float)) > eps / 10 * exact.norm(exact.x)
    assert proved >= 55


@pytest.mark.parametrize("method", ["auto", "jacobi", "cholesky", "direct"])
@pytest.mark.parametrize(("penalty", "load"), [(1e15, 0), (1e30, 0), (1e200, 0), (1e9, 1e-5), (1e20, 1e-9)])
def test_values_held_by_penalties(method, penalty, load):
    A, b, exact = held(45, penalty, load)
    assert_right(Solver(A, method=method).run(b), exact)


@pytest.mark.parametrize("weights", [[1e-12], [1e-50], [1e-300, 1e-20, 1e-310], [5e-324]])
def test_faint_pendants_take_their_neighbours_potential(weights):
    grid, b = gallery.grid(40, 40), dipole(1600)
    exact = lapsolver.solve(grid, b, 1e-13, method="direct")
    exact = np.r_[exact, np.full(len(weights), exact[7])]
    assert_right(Solver(with_pendants(grid, weights)).run(np.r_[b, np.zeros(len(weights))]), exact - exact.mean())


@pytest.mark.parametrize(("n", "neighbours", "sharpness"), [(260, 6, 1), (260, 10, 20), (150, 149, 5)])
@pytest.mark.parametrize("seed", [0, 1])
def test_labels_reach_stray_points_through_gaussian_weights(n, neighbours, sharpness, seed):
    L, labels = gaussian(n, neighbours, sharpness, seed), np.arange(12) % 2 * 1.0
    assert np.ptp(np.log10(abs(L.data))) > 200
    x = lapsolver.harmonic_interpolation(L, np.arange(12), labels)
    assert abs(x - labelled(L, labels)).max() <= 1e-4


@pytest.mark.parametrize("method", ["auto", "multigrid"])
def test_gaussian_weights_need_no_exact_factor(method):
    L = gaussian(6000, 8, 0.5)
    b = np.zeros(6000)
    b[np.argsort(L.diagonal())[-2:]] = 1, -1
    with mock.patch.object(Engine, "_factors", side_effect=AssertionError):
        solution = Solver(L, method=method).run(b)
    source, sink = solution.x[b > 0], solution.x[b < 0]
    averages = L @ solution.x / L.diagonal()
    assert solution.converged and solution.iterations <= 4 and solution.node_error <= 1e-4 * (source - sink)
    assert (abs(averages[(b == 0) & (L.diagonal() > 1e-290)]) <= 2 * solution.node_error + ROUNDING).all()


@pytest.mark.parametrize("decades", [30, 50, 120])
def test_random_demands_on_weights_of_many_decades(decades):
    L = gallery.reweighted(gallery.grid(4, 6), decades)
    b = balanced_rhs(L)
    solution = Solver(L).run(b)
    assert solution.converged
    Exact(L, b).check(solution.x, solution.error_bound, solution.node_error)
    L = gallery.reweighted(gallery.grid(70, 70), decades)
    assert all(Solver(L).run(balanced_rhs(L, seed)).converged for seed in range(2))


@pytest.mark.parametrize("leak", [0, 0.01])
@pytest.mark.parametrize("method", ["auto", "jacobi"])
def test_each_component_is_right_at_its_own_scale(leak, method):
    L = gallery.grid(20, 20) + leak * sp.eye_array(400)
    b, sizes = balanced_rhs(L), [1, 1e-9, 0, 1e-150]
    alone = lapsolver.solve(L, b, 1e-13)
    guess = np.tile(b, 4) * 1e-3
    for x0 in (None, guess):
        x = lapsolver.solve(sp.block_diag([L] * 4), np.kron(sizes, b), method=method, x0=x0).reshape(4, -1)
        assert (abs(x - np.outer(sizes, alone)).max(axis=1) <= 1e-4 * np.ptp(alone) * np.array(sizes)).all()


def test_a_constant_solution_and_lone_nodes_are_right_to_rounding():
    A = sp.block_diag([gallery.grid(60, 60) + sp.eye_array(3600), sp.diags_array([3.0, 7.0])])
    solution = Solver(A).run(np.r_[np.full(3600, 1.8), 1, 1])
    assert abs(solution.x - np.r_[np.full(3600, 1.8), 1 / 3, 1 / 7]).max() <= solution.node_error < 2e-14


@pytest.mark.parametrize("small", [1e-100, 1e-170, 1e-300])
def test_a_part_whose_squares_underflow_is_solved(small):
    L, b = from_edges(4, [0, 2], [1, 3]), np.array([1, 1, small, -small])
    with pytest.warns(UserWarning, match="does not sum to zero"):
        solution = Solver(L).run(np.c_[b, b[::-1], dipole(4) * 0])
    assert solution.converged.all() and solution.x[2, 0] == solution.x[1, 1] == small / 2
    Exact(L, b).check(solution.x[:, 0], solution.error_bound[0], solution.node_error[0])


def test_positive_off_diagonals_beside_a_penalty():
    A, b, _ = held(12, 1e40, 0)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 144)
    flipped = sp.diags_array(signs) @ A @ sp.diags_array(signs)
    assert_right(Solver(flipped).run(signs * b), signs * held(12, 1e40, 0)[2])


def test_an_ordinary_graph_pays_no_step_and_needs_no_finisher():
    for L in (gallery.grid(70, 70), gallery.reweighted(gallery.mesh(4000), 6), gallery.expander(4000)):
        b, engine = balanced_rhs(L), Solver(L, threads=1)._engine
        with mock.patch.object(Engine, "finisher", side_effect=AssertionError):
            x = Solver(L, threads=1).solve(b)
            np.testing.assert_array_equal(x, engine.proved(b[:, None], 1e-8, Team())[:, 0])


@pytest.mark.parametrize("scale", [1, 1e100, 1e-100])
@pytest.mark.parametrize("atol", [1e-3, 1e-9, 1e-14])
def test_atol_is_proved_in_the_units_of_x(atol, scale):
    L = gallery.grid(5, 6)
    b = balanced_rhs(L) * scale
    solution = Solver(L, method="jacobi").run(np.c_[b, b / 3, 0 * b], 0.5, atol=atol * scale)
    assert solution.converged.all() and not solution.node_error[2]
    assert Exact(L, b).errors(solution.x[:, 0]).max() <= solution.node_error[0] <= atol * scale


def test_an_atol_past_float64_raises_with_a_bound_near_the_rounding():
    L = gallery.grid(60, 60)
    with pytest.raises(ConvergenceError, match=r"atol.* was not proved.*float64 holds no better") as caught:
        lapsolver.solve(L, balanced_rhs(L), atol=1e-20)
    best = caught.value.solution
    assert best.error_bound <= 1e-8 and best.node_error < 2.0**-52 * abs(best.x).max() and best.iterations < 40
    with pytest.raises(InputError, match="atol"):
        lapsolver.solve(L, balanced_rhs(L), atol=0)


def test_where_only_eps_is_proved_a_warning_names_the_worst_node():
    graph = nx.grid_2d_graph(20, 20)
    graph.add_edge((3, 3), "stray", weight=1e-12)
    solver, b = Solver(graph, method="jacobi"), {(0, 0): 1, (19, 19): -1}
    guess = solver.solve(b, 1e-13) | {"stray": 0.9}
    with pytest.warns(UserWarning, match="node 'stray'.*raise maxiter"):
        solution = solver.run(b, 1e-4, x0=guess, maxiter=0)
    x = solver.solve(b, 1e-4, x0=guess)
    assert solution.converged and solution.node_error >= abs(x["stray"] - solution.x["stray"]) > 0.1
    assert solver.run(b, 1e-4, x0=guess, maxiter=0, atol=10).converged


@pytest.mark.parametrize("weight", [1e-50, 1e-100])
def test_a_mean_that_is_rounding_and_decides_x_is_warned_of_and_the_remedy_works(weight):
    grid = gallery.grid(30, 30)
    L, b = with_pendants(grid, [weight]), np.r_[0.1, 0.2, np.zeros(897), -0.3, 0]
    with pytest.warns(UserWarning, match="only up to rounding.*fixed="):
        Solver(L).run(b)
    x, meant = lapsolver.solve(L, b, fixed={0: 0}), lapsolver.solve(grid, b[:-1], 1e-12)
    assert abs(x - np.r_[meant, meant[7]] + meant[0]).max() <= 1e-4 * np.ptp(meant)


def test_rtol_asks_nothing_of_the_nodes_but_reports_them():
    A, b, exact = held(30, 1e9, 1e-5)
    solution = Solver(A, method="jacobi").run(b, rtol=1e-6)
    assert 1e-4 * np.ptp(exact) < abs(solution.x - exact).max() <= solution.node_error


@pytest.mark.parametrize("method", ["auto", "multigrid", "chebyshev", "gather"])
def test_an_accounted_solve_is_right_at_every_node_and_pays_for_it(method):
    (A, b, exact), accountant = held(14, 1e30, 0), Accountant()
    assert_right(Solver(A, method=method, accountant=accountant).run(b), exact)
    assert "gather" in accountant.report()


def test_a_finisher_survives_pickling_and_repeats_its_bits():
    A, b, _ = held(20, 1e30, 0)
    solver = Solver(A)
    first = solver.solve(b)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(b), first)
    np.testing.assert_array_equal(solver.solve(np.c_[b, b, b])[:, 1], first)


@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "cholesky"])
@pytest.mark.parametrize("decades", [0, 2])
def test_float64s_limit_is_seen_soon_after_it_is_reached(method, decades):
    L = gallery.reweighted(gallery.grid(40, 40), decades)
    solver, b = Solver(L, method=method), balanced_rhs(L)
    hopeless = solver.run(b, 1e-30)
    reachable = solver.run(b, 4 * hopeless.error_bound)
    assert hopeless.reason == "precision" and reachable.converged
    assert hopeless.iterations <= 1.5 * reachable.iterations + 2


def test_panels_side_by_side_match_the_oracle_and_fall_back_where_they_must():
    L = with_pendants(gallery.grid(100, 100), [1e-3])
    b = balanced_rhs(L, columns=43)
    with mock.patch.object(columns, "_THREADED", 0), mock.patch.object(Certifier, "judge", side_effect=AssertionError):
        solution = Solver(L, method="direct", threads=2).run(b)
    assert solution.converged.all() and (abs(L @ solution.x - b) < 1e-9).all()
    assert true_error(L, b[:, 17], solution.x[:, 17]) <= solution.error_bound[17]
    L = with_pendants(gallery.grid(100, 100), [1e-60])
    b = np.outer(np.r_[dipole(10_000), 0], np.arange(1, 17))
    solution = Solver(L, method="direct", threads=2).run(b)
    assert solution.converged.all() and (abs(solution.x[7] - solution.x[-1]) <= 2 * solution.node_error).all()
