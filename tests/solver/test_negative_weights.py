"""Symmetric matrices with negative weights: proved where they can be routed, and solved where they cannot."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from dense_systems import assert_nodes, cotangent, diagonal, least_squares, recorded, sheet, with_negative_edges
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, from_edges
from strategies import seeds, systems

import lapsolver
from lapsolver import ConvergenceError, Solver, gallery, solve
from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._proof import routing
from lapsolver.accounting import Accountant

MESH = cotangent(*sheet(16, 0.3))
GRID = gallery.grid(16, 16)
B = balanced_rhs(GRID)
METHODS = ["auto", "jacobi", "multigrid", "cholesky", "direct", "minor"]
INDEFINITE = {
    "series capacitors": (GRID + from_edges(256, [100, 37], [101, 53], [-7, -2.5]), 1),
    "a negative bridge": (sp.block_diag([gallery.grid(8, 16)] * 2) + from_edges(256, [0], [255], [-0.5]), 1),
    "a zero on the diagonal": (GRID + from_edges(256, [100], [101], [-4]), 1),
    "a shift into the spectrum": (GRID - 0.11 * sp.eye_array(256), 0),
}


def true_stiffness(system):
    """The least ratio of the matrix to its neighbour, by dense algebra."""

    def dense(graph):
        W = sp.csr_array((-graph.values, graph.indices, graph.indptr), (graph.n,) * 2).toarray()
        np.fill_diagonal(W, 0)
        return np.diag(W.sum(axis=1) + (graph.leak if graph.leak.size else 0)) - W

    values, vectors = np.linalg.eigh(dense(system.graph))
    basis = (vectors / np.sqrt(abs(values) + 1e-300))[:, values > 1e-11 * values.max()]
    return scipy.linalg.eigvalsh(basis.T @ dense(system.given) @ basis)[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["closed", "with masses", "with a boundary"])
def test_a_mesh_with_obtuse_triangles_is_proved(method, shape):
    A = {"closed": MESH, "with masses": 20 * MESH + sp.eye_array(256), "with a boundary": MESH[40:, 40:]}[shape]
    b = np.c_[B, B[::-1], 0 * B][: A.shape[0]]
    solution, exact = Solver(A, method=method).run(b, 1e-6), least_squares(A, b, shape == "closed")
    error = solution.x - exact
    assert solution.certified
    assert ((error * (A @ error)).sum(axis=0) <= (solution.error_bound**2 + 1e-24) * (exact * b).sum(axis=0)).all()
    assert_nodes(solution, exact, 1e-5)


def test_a_mesh_with_penalty_rows_is_proved_at_every_node():
    rim = np.arange(256) < 16
    A, b = MESH + diagonal(1e30 * rim), np.where(rim, 1e30 * B, 0.1)
    solution = Solver(A).run(b)
    assert solution.certified and solution.node_error < 1e-4
    assert_nodes(solution, least_squares(A, b))


def test_a_large_mesh_in_any_order_takes_few_steps():
    L = gallery.surface(25_000)
    order = np.random.default_rng(0).permutation(L.shape[0])
    for A in (L, L[order][:, order]):
        b = balanced_rhs(A)
        solution = Solver(A).run(b)
        assert solution.certified and solution.method == "multigrid" and solution.iterations < 40
        assert np.linalg.norm(A @ solution.x - b) < 1e-7 * np.linalg.norm(b)


@settings(max_examples=40)
@given(L=systems(70, decades=(0, 1, 3)), seed=seeds, strength=st.sampled_from([0.3, 0.9, 1.5, 4]))
def test_a_proved_stiffness_is_true(L, seed, strength):
    A = with_negative_edges(L, 12, strength, np.random.default_rng(seed))
    system = recorded(lambda: Solver(A, method="jacobi"))[0]._engine.system
    assert not (system.signs and system.certified) or system.stiffness <= true_stiffness(system) + 1e-9


@pytest.mark.parametrize("length", [2, 3, 9, 30])
@pytest.mark.parametrize("share", [0.5, 0.99, 1.01])
def test_the_routing_is_tight_on_a_cycle(length, share):
    """A negative edge across a path is outweighed just when it conducts less than the path."""
    A = gallery.path(length + 1) + from_edges(length + 1, [0], [length], [-share / length])
    solver, messages = recorded(lambda: Solver(A))
    system = solver._engine.system
    assert system.certified == (share < 1) == (not messages)
    if share < 1:
        assert system.stiffness == pytest.approx(true_stiffness(system), rel=1e-6)


def test_negative_edges_that_share_their_routes_add_up():
    def theta(count):  # each negative edge alone takes 0.4 of the edge in the middle
        left, right = 2 + np.arange(count), 2 + count + np.arange(count)
        u, v = np.r_[0, 0 * left, 0 * right + 1, left], np.r_[1, left, right, right]
        return from_edges(2 + 2 * count, u, v, np.r_[1, np.full(2 * count, 1e3), np.full(count, -0.4)])

    assert Solver(theta(2))._engine.system.certified
    with pytest.warns(UserWarning, match="3 negative weights"):
        assert not Solver(theta(3))._engine.system.certified


def test_flows_through_neighbourhoods_prove_what_two_edges_cannot():
    points, triangles = sheet(16, 0.45, 2)
    system = Solver(cotangent(points * [1, 1, 0], triangles))._engine.system
    assert routing.Routes(system.given, system.signs.negative_edges, Team()).settle(100) > 1
    assert 0 < system.stiffness <= true_stiffness(system)


@pytest.mark.parametrize("tightened", [False, True])
def test_the_bound_needs_the_stiffness(tightened):
    """On a path with a negative chord, an error that is linear along the path is the softest there is."""
    A = gallery.path(21) + from_edges(21, [0], [20], [-0.0495])
    engine, exact, error = Solver(A)._engine, balanced_rhs(A), 1e-3 * (np.arange(21.0) - 10)
    certifier, r = engine.certifier(Workspace(Team(), (), 21)), np.empty(21)
    verdict = certifier.judge(A @ exact, np.zeros((2, 1)), exact + error, r)
    if tightened:  # with half of the correction, the rest has to be routed
        verdict = certifier.tighten(type(verdict)(**vars(verdict) | {"error": np.array([np.inf])}), r, -error / 2)[0]
    assert 1 <= verdict.error[0] / np.sqrt(error @ A @ error) < 1.1


def test_the_bound_allows_for_the_rounding_of_currents():
    """b is the divergence of x's rounded currents, so the computed residual is zero, and the error is not."""
    A, x = from_edges(3, [0, 1, 0], [1, 2, 2], [1.3, 1.3, -0.64]), np.array([1.1, 0, -1.1])
    b = np.array([1, 0, -1]) * (1.3 * 1.1 - 0.64 * 2.2)
    certifier = Solver(A)._engine.certifier(Workspace(Team(), (), 3))
    verdict = certifier.judge(b, np.zeros((2, 1)), x, np.empty(3))
    conductance = Fraction(1.3) / 2 - Fraction(0.64)
    drop_error = Fraction(2.2) - Fraction(b[0]) / conductance
    assert verdict.residual[0] == 0 < conductance * drop_error**2 <= Fraction(verdict.error[0]) ** 2


@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize("name", INDEFINITE)
def test_an_indefinite_matrix_is_solved_with_one_warning(name, method):
    (A, null), b = INDEFINITE[name], np.c_[B, 0 * B, B[::-1]]
    solution, messages = recorded(lambda: Solver(A, method=method).run(b))
    assert len(messages) == 1 and "not a proof" in messages[0] and not solution.certified
    assert_nodes(solution, least_squares(A, b, null))
    assert solution.residual[0] == pytest.approx(
        np.linalg.norm(B - A @ solution.x[:, 0]) / np.linalg.norm(B), abs=1e-13
    )


def test_the_warning_of_a_plain_solve_has_the_residual():
    with pytest.warns(UserWarning, match=r"2 negative weights.*the residual is \d\.\de-"):
        solve(INDEFINITE["series capacitors"][0], B)


def test_a_demand_whose_energy_cancels():
    with pytest.warns(UserWarning, match="1 negative weight"):
        x = solve(from_edges(3, [0, 1], [1, 2], [1, -1]), [1, 0, -1])
    np.testing.assert_allclose(x, [1 / 3, -2 / 3, 1 / 3])


def test_a_system_with_no_solution_is_not_called_solved():
    A = gallery.path(3) + from_edges(3, [0], [2], [-0.5])  # the cycle conducts nothing between its ends
    for method in ("auto", "jacobi", "direct"):
        with pytest.raises(ConvergenceError):
            recorded(lambda method=method: solve(A, [1, 0, -1], method=method))


def test_currents_through_negative_weights_are_conserved():
    flow = lapsolver.electrical_flow(MESH, B)
    np.testing.assert_allclose(flow.sum(axis=1), B, atol=1e-6)


def test_new_weights_may_change_sign():
    solver = Solver(lapsolver.laplacian(abs(MESH)))
    for A in (MESH, cotangent(*sheet(16, 0.3, 1)), -MESH, diagonal(1 + B**2) @ MESH):
        solver.update(A)
        assert_nodes(solver.run(A @ B), least_squares(A, A @ B, 1))


@pytest.mark.parametrize("method", ["auto", "multigrid"])
def test_on_a_network(method):
    A, b, accountant = sp.block_diag([MESH, GRID]), np.r_[B, B], Accountant("congest")
    solution, _ = recorded(lambda: Solver(A, method=method, accountant=accountant).run(b))
    assert_nodes(solution, least_squares(A, b, 2))
    assert accountant.rounds > 0
