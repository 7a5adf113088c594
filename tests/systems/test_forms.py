"""A Laplacian in another form: negated, scaled, with identity rows, or with rounding where none belongs."""

import math
import pickle
import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy
import scipy.sparse as sp
from dense_systems import (
    a_node_of_each_component,
    assert_nodes,
    cotangent,
    diagonal,
    least_squares,
    recorded,
    sheet,
    with_held,
    with_identity_rows,
    with_negative_edges,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, edges_of, from_edges, leak_of, singular_components
from scipy.sparse.linalg import gmres, spsolve
from strategies import seeds, systems

import lapsolver
from lapsolver import ConvergenceError, InputError, Solver, gallery, solve
from lapsolver._solver.scaled_nodes import ScaledNodes

GRID = gallery.grid(12, 13)
WEIGHTED = gallery.reweighted(gallery.mesh(156), 2)
DEGREE = WEIGHTED.diagonal()
W = diagonal(DEGREE) - WEIGHTED
EYE = sp.eye_array(156)
LOAD = np.random.default_rng(0).random(156)
RIM = np.flatnonzero(GRID.diagonal() < 4)
VOLUMES = np.random.default_rng(1).uniform(0.01, 1, 156)
MIRRORED = sp.diags_array([-np.r_[np.ones(10), 2], np.full(12, 2.0), -np.r_[2, np.ones(10)]], offsets=[-1, 0, 1])

FORMS = {  # the matrix, its null vectors, and how it is read
    "negated": (-GRID, 1, "Laplacian, negated"),
    "negated in part": (sp.block_diag([-GRID[:78, :78], GRID[78:, 78:]]), 0, "SDDM, negated"),
    "random walk": (EYE - diagonal(1 / DEGREE) @ W, 1, "Laplacian, rows scaled"),
    "its transpose": (EYE - W @ diagonal(1 / DEGREE), 1, "Laplacian, columns scaled"),
    "PageRank": (EYE - 0.85 * W @ diagonal(1 / DEGREE), 0, "SDDM, columns scaled"),
    "normalised": (diagonal(DEGREE**-0.5) @ WEIGHTED @ diagonal(DEGREE**-0.5), 1, "Laplacian, rows and columns scaled"),
    "label spreading": (
        EYE - 0.999 * diagonal(DEGREE**-0.5) @ W @ diagonal(DEGREE**-0.5),
        0,
        "SDDM, rows and columns scaled",
    ),
    "both sides apart": (diagonal(VOLUMES) @ WEIGHTED @ diagonal(LOAD + 0.1), 1, "Laplacian, rows and columns scaled"),
    "hitting times": (
        with_identity_rows(EYE - diagonal(1 / DEGREE) @ W, [7]),
        0,
        "SDDM, rows scaled, 1 identity row",
    ),
    "boundary rows": (with_identity_rows(-169 * GRID, RIM), 0, "SDDM, negated, 46 identity rows"),
    "mirrored": (sp.kronsum(MIRRORED, gallery.path(13)), 1, "Laplacian, rows scaled"),
    "cell volumes": (EYE + diagonal(1 / VOLUMES) @ GRID, 0, "SDDM, rows scaled"),
    "scaled SDD": (diagonal(VOLUMES) @ (abs(WEIGHTED) + EYE), 0, "SDD, rows scaled"),
    "singular scaled SDD": (abs(GRID) @ diagonal(VOLUMES), 1, "SDD, columns scaled"),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_named_solved_and_proved(name):
    A, null, reading = FORMS[name]
    solver, b = Solver(A), np.c_[A @ LOAD if null else LOAD, A @ VOLUMES, np.zeros(156)]
    kind, _, notes = reading.partition(", ")
    assert f"{kind} system ({notes})" in str(solver)
    solution, exact = pickle.loads(pickle.dumps(solver)).run(b), least_squares(A, b, null)
    assert solution.certified and (solution.error_bound <= 1e-8).all()
    assert_nodes(solution, exact)
    assert solver.run(b[:, 0], x0=solution.x[:, 0], eps=1e-6).iterations == 0


@pytest.mark.parametrize("name", FORMS)
def test_tolerances_hold_in_the_users_own_rows_and_unknowns(name):
    A, null, _ = FORMS[name]
    b, solver = A @ LOAD, Solver(A, method="jacobi")
    solution = solver.run(b, rtol=1e-4)
    residual = np.linalg.norm(b - A @ solution.x) / np.linalg.norm(b)
    assert solution.converged and residual <= 1e-4 and solution.residual == pytest.approx(residual, rel=1e-3)
    solution = solver.run(b, eps=0.1, atol=1e-5)
    assert solution.converged and abs(solution.x - least_squares(A, b, null)).max() <= solution.node_error <= 1e-5
    with pytest.raises(ConvergenceError, match="atol"):
        solver.solve(b, atol=1e-20)


@pytest.mark.parametrize("name", ["random walk", "its transpose", "normalised", "singular scaled SDD"])
def test_a_b_outside_the_range_gives_the_least_squares_answer(name):
    A = FORMS[name][0]
    exact = least_squares(A, LOAD, 1)
    with pytest.warns(UserWarning, match=f"norm {np.linalg.norm(LOAD - A @ exact):.3g} "):
        assert_nodes(Solver(A).run(LOAD), exact)


@pytest.mark.parametrize("name", ["PageRank", "normalised", "cell volumes"])
def test_the_error_bound_is_in_the_norm_of_the_symmetric_form(name):
    A, null, _ = FORMS[name]
    rows = {"PageRank": 1 / DEGREE, "normalised": np.ones(156), "cell volumes": VOLUMES}[name]
    K, b = diagonal(rows) @ A, A @ LOAD
    solution, exact = Solver(A, method="jacobi").run(b, rtol=1e-3), least_squares(A, b, null)
    error = solution.x - exact
    assert solution.error_bound / 100 <= np.sqrt(error @ K @ error / (exact @ K @ exact)) <= solution.error_bound


@settings(max_examples=60)
@given(L=systems(70, decades=(0, 1, 2)), seed=seeds, data=st.data())
def test_forms_compose(L, seed, data):
    rng, n = np.random.default_rng(seed), L.shape[0]
    steps = data.draw(st.sets(st.sampled_from(["signs", "rows", "columns", "negated", "noise", "identity", "fixed"])))
    L = L / max(abs(L).max(), 1e-300)
    null = int(singular_components(L, leak_of(L))[1].sum())
    A = with_negative_edges(L, 5, 0.15, rng) if "signs" in steps else L
    if "rows" in steps:
        A = diagonal(10 ** rng.uniform(-1, 1, n)) @ A
    if "columns" in steps:
        A = A @ diagonal(10 ** rng.uniform(-1, 1, n))
    A = sp.csr_array(-A if "negated" in steps else A)
    if "noise" in steps:
        A.data *= 1 + 1e-14 * rng.uniform(-1, 1, A.nnz)
    anchors = np.union1d(a_node_of_each_component(A), rng.integers(n, size=3))
    if "identity" in steps:
        A, null = with_identity_rows(A, anchors, rng.choice([1, -3, 1e4])), 0
    b, fixed = A @ rng.standard_normal(n), None
    if "fixed" in steps:
        rows = np.union1d(anchors[:: 1 + ("identity" in steps)], rng.integers(n, size=2))
        fixed = rows, 5 + rng.random(rows.size)
    solution = Solver(A).run(b, fixed=fixed)
    assert solution.certified
    assert_nodes(solution, with_held(A, b, *fixed) if fixed else least_squares(A, b, null), 1e-5, 1e-7)


def test_a_normalised_laplacian_of_wide_weights_and_many_components():
    L = sp.block_diag([gallery.reweighted(gallery.grid(40, 40), 8), gallery.path(2), [[0]], WEIGHTED], format="csr")
    roots = np.sqrt(L.diagonal())
    inverse = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
    y = balanced_rhs(L)
    solver = Solver(diagonal(inverse) @ L @ diagonal(inverse))
    x = solver.solve(inverse * (L @ y))
    label = singular_components(L, leak_of(L))[0]
    mean = np.bincount(label, roots**2 * y) / np.maximum(np.bincount(label, roots**2), 1e-300)
    assert "Laplacian" in str(solver) and abs(x - roots * (y - mean[label])).max() <= 1e-6 * abs(x).max()


def test_a_scaled_form_reaches_a_small_eps():
    A = FORMS["label spreading"][0]
    assert Solver(A, method="multigrid").run(LOAD, 2e-13).converged


@pytest.mark.parametrize("noise", [-1e-13, 1e-13])
def test_noise_does_not_make_a_normalised_laplacian_regular(noise):
    A = FORMS["normalised"][0]
    assert_nodes(Solver(A + noise * EYE).run(A @ LOAD), least_squares(A, A @ LOAD, 1))


def with_strays():
    """A grid, and a chain of nodes that hang from it by ever fainter edges."""
    u, v, w = edges_of(GRID)
    L = from_edges(160, np.r_[u, 0, 156, 157, 90], np.r_[v, 156, 157, 158, 159], np.r_[w, 1e-20, 1e-40, 1e-60, 1e-33])
    return diagonal(L.diagonal()) - L, L.diagonal()


@pytest.mark.parametrize("power", [0, 0.5, 1], ids=["rows", "both", "columns"])
@pytest.mark.parametrize("method", ["auto", "multigrid"])
def test_scales_of_a_wide_range_are_right_at_every_node(power, method):
    (weights, degree), b = with_strays(), np.random.default_rng(0).random(160)
    A = sp.eye_array(160) - 0.9 * diagonal(degree ** (power - 1)) @ weights @ diagonal(degree**-power)
    for atol in (None, 1e-9):
        solution = Solver(A, method=method).run(b, atol=atol)
        assert solution.node_error <= (atol or 1e-4 * np.ptp(solution.x))
        assert_nodes(solution, least_squares(A, b), 1e-4, 1e-14)


@pytest.mark.parametrize("power", [0, 0.5, 1], ids=["rows", "both", "columns"])
def test_the_rounding_of_a_scaled_b_is_not_spread_over_faint_nodes(power):
    weights, degree = with_strays()
    A = sp.eye_array(160) - diagonal(degree ** (power - 1)) @ weights @ diagonal(degree**-power)
    b, solver = A @ np.random.default_rng(0).random(160), Solver(A)
    assert solver._reading.startswith("Laplacian")
    assert_nodes(solver.run(b), least_squares(A, b, 1), 1e-4)
    assert_nodes(solver.run(b, fixed={3: 1}), with_held(A, b, [3], 1), 1e-4)


@pytest.mark.parametrize("scales", [(1, 1, 1, 1, 900), (1, 1, 1, 1, 1e9)], ids=["narrow", "wide"])
def test_the_bound_at_the_nodes_is_tight_in_the_users_unknowns(scales):
    """On a grounded path, a guess that is off by the response to a load at the far end, where the scale is largest."""
    S, v = gallery.path(5) + diagonal([1, 0, 0, 0, 0]), np.array(scales, float)
    solver, exact, error = Solver(S @ diagonal(1 / v)), v * np.arange(1, 6), 1e-6 * v * np.arange(1, 6)
    solution = solver.run([0, 0, 0, 0, 1], eps=1e-3, x0=exact + error)
    assert solution.iterations == 0 and solver._reading == "SDDM, columns scaled"
    assert 1 - 1e-6 <= solution.node_error / error.max() <= 2
    if scales[-1] > 1e3:
        nodes = ScaledNodes(solver._engine, solver._engine.system.form.columns, None)
        y = ((exact + error) / solver._engine.system.form.columns)[:, None]
        assert nodes.bound(np.eye(5)[:, 4:], y).max() == pytest.approx(error.max(), rel=1e-6)


def test_the_error_bound_allows_for_rounding_x_across_a_tight_edge():
    v = np.array([1, 3, 7.0])
    A = from_edges(3, [0, 1], [1, 2], [21 * 2.0**44, 21], [42, 0, 0]).toarray() / v
    solution = Solver(A).run([0, 0, 1], eps=1e-6)
    error = [
        Fraction(x) / int(scale) - exact
        for x, scale, exact in zip(
            solution.x, v, np.cumsum([Fraction(1, 42), Fraction(1, 21 * 2**44), Fraction(1, 21)]), strict=True
        )
    ]
    energy = 42 * error[0] ** 2 + 21 * 2**44 * (error[1] - error[0]) ** 2 + 21 * (error[2] - error[1]) ** 2
    assert 0 < energy <= Fraction(solution.error_bound) ** 2 * Fraction(1, 14)


@pytest.mark.parametrize("scale", [3, 3 * 2**20], ids=["narrow", "wide"])
def test_the_error_bound_allows_for_rounding_x_when_y_is_exact(scale):
    """Both ends of a tight edge have y = 0.3, which the engine finds exactly. All the error is from rounding v y."""
    tight, leak, y = 3 * 2**44, 4, 0.3
    A = from_edges(2, [0], [1], [float(tight)], [leak, 0]).toarray() / [1, scale]
    solution = Solver(A).run([leak * y, 0], eps=1e-6, x0=[y, scale * y])
    first, second = Fraction(solution.x[0]) - Fraction(y), Fraction(solution.x[1]) / scale - Fraction(y)
    error = math.sqrt((leak * first**2 + tight * (second - first) ** 2) / (leak * Fraction(y) ** 2))
    assert solution.converged and 1e-10 < error <= solution.error_bound <= 30 * error


def test_the_bounds_allow_for_rounding_when_the_offset_of_held_values_returns():
    """The drop across the tight edge is under half a unit in the last place of x."""
    tight = 2**44
    solution = Solver(from_edges(3, [0, 1], [1, 2], [1.0, tight])).run([0, 0, 1], eps=1e-3, fixed={0: 1024})
    assert solution.x.tolist() == [1024, 1025, 1025]
    assert solution.node_error >= 1 / tight and solution.error_bound >= math.sqrt(1 / tight) / 1025


def test_the_error_bound_allows_for_rounding_when_x_is_recentred():
    """Wide scales of the rows anchor y at the tight edge, where x has fewer digits for the drop."""
    tight, rows, current = 2**44, np.array([1, 1, 2.0**20]), 0.3
    A = diagonal(rows) @ from_edges(3, [0, 1], [1, 2], [tight, 1.0])
    solution = Solver(A).run(rows * [current, 0, -current], eps=1e-6)
    x, current = [Fraction(value) for value in solution.x], Fraction(current)
    energy = tight * (x[0] - x[1] - current / tight) ** 2 + (x[1] - x[2] - current) ** 2
    assert solution.converged and 1e-12 < math.sqrt(energy) / current <= solution.error_bound


def test_a_nearly_regular_normalised_laplacian_is_not_taken_for_a_slight_deficit():
    L = gallery.reweighted(lapsolver.laplacian(nx.cycle_graph(156)), 1e-3)
    A = diagonal(L.diagonal() ** -0.5) @ L @ diagonal(L.diagonal() ** -0.5)
    assert_nodes(Solver(A).run(A @ LOAD), least_squares(A, A @ LOAD, 1))


@pytest.mark.parametrize("name", ["random walk", "PageRank", "normalised", "boundary rows"])
def test_a_form_in_float32(name):
    A, null, reading = FORMS[name]
    solver, b = Solver(sp.csr_array(A).astype(np.float32)), A @ LOAD
    solution, _ = recorded(lambda: solver.run(b))
    assert solver._reading == reading
    assert abs(solution.x - least_squares(A, b, null)).max() < 1e-4


def test_a_light_edge_to_an_identity_row_is_not_lost():
    A = with_identity_rows(from_edges(4, [0, 1, 2], [1, 2, 3], [1e-30, 1, 3e-30]), [0, 3])
    np.testing.assert_allclose(solve(A, [4, 0, 0, 8]), [4, 7, 7, 8])


@pytest.mark.parametrize("name", ["PageRank", "boundary rows", "negated in part"])
def test_a_form_has_a_preconditioner_and_takes_new_weights(name):
    A, steps = FORMS[name][0], []
    solver = Solver(A)
    x, status = gmres(A, LOAD, M=solver.aspreconditioner(), rtol=1e-10, callback=steps.append, callback_type="pr_norm")
    assert status == 0 and len(steps) < 10
    solver.update(3 * A)
    np.testing.assert_allclose(3 * solver.solve(LOAD), x, 1e-6)


@pytest.mark.parametrize("noise", [3e-15, 1e-12])
@pytest.mark.parametrize("leak", [0, 1])
def test_asymmetry_from_assembly_is_neither_a_scaling_nor_a_leak(noise, leak):
    clean = sp.csr_array(WEIGHTED + diagonal(leak * (np.arange(156) == 3)))
    A, b = clean.copy(), balanced_rhs(WEIGHTED)
    A.data *= 1 + noise * np.random.default_rng(0).uniform(-1, 1, A.nnz)
    solver = Solver(A)
    assert solver._reading == ["Laplacian", "SDDM"][leak]
    assert_nodes(solver.run(b), least_squares(clean, b, 1 - leak))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shift", [0, 1e4])
def test_rounding_where_a_right_angle_leaves_zero(dtype, shift):
    points, triangles = sheet(12)
    turn = np.linalg.qr(np.random.default_rng(3).standard_normal((3, 3)))[0]
    L, b = cotangent(points @ turn + shift, triangles).astype(dtype), balanced_rhs(gallery.path(144))
    assert (sp.triu(L, 1).data > 0).any()
    solver = Solver(L)
    assert solver._reading.startswith("Laplacian") and solver.run(b).certified
    assert abs(solver.solve(b) - least_squares(cotangent(points, triangles), b, 1)).max() < 1e-4


def test_rounding_does_not_ground_a_laplacian_beside_an_sdd_matrix():
    dusty = GRID + from_edges(156, [0, 5], [20, 90], [-2e-15, -3e-15])
    A, b = sp.block_diag([dusty, abs(GRID) + EYE]), np.r_[balanced_rhs(GRID), LOAD]
    assert_nodes(Solver(A).run(b), least_squares(A, b, 1))


SHIFTED = {
    "whole numbers": EYE + 2e6 * GRID,
    "one unit in the last place": EYE + 4e6 * GRID,
    "varied weights": EYE + 4e5 * gallery.reweighted(GRID, 0.5),
    "three nodes": sp.eye_array(3) + 2e6 * gallery.path(3),
}


@pytest.mark.parametrize("name", SHIFTED)
def test_a_surplus_of_one_sign_is_meant(name):
    A = sp.csr_array(SHIFTED[name]).astype(np.float32)
    b = LOAD[: A.shape[0]]
    np.testing.assert_allclose(solve(A, b), least_squares(A, b), 1e-6)


def test_a_surplus_of_one_sign_is_judged_by_component():
    x = solve(sp.block_diag([EYE + 2e6 * GRID, GRID]).astype(np.float32), np.r_[LOAD, GRID @ LOAD])
    np.testing.assert_allclose(x, np.r_[np.full(156, LOAD.mean()), LOAD - LOAD.mean()], atol=1e-5)


def test_a_surplus_of_one_sign_is_meant_in_float64_too():
    np.testing.assert_allclose(solve(EYE + 1e15 * GRID, LOAD), LOAD.mean(), 1e-9)


def test_a_surplus_in_doubt_has_both_readings_named():
    with pytest.warns(UserWarning, match="as a shifted Laplacian that keeps that surplus, not as a Laplacian"):
        x = solve((EYE + 1000000.3 * GRID).astype(np.float32), LOAD)
    np.testing.assert_allclose(x, LOAD.mean(), 0.2)

    with pytest.warns(UserWarning, match="as a Laplacian with rounded row sums, not as a shifted Laplacian"):
        Solver((sp.eye_array(1600) + 8e6 * gallery.reweighted(gallery.grid(40, 40), 1)).astype(np.float32))

    clique = 0.1 * gallery.cliques(1, 20)[:20, :20].tolil()
    clique.setdiag(1.9 + 1e-15)
    b = balanced_rhs(gallery.path(20))
    np.testing.assert_allclose(solve(clique, b), b / 2, atol=1e-9)  # where both readings agree there is no warning
    with pytest.warns(UserWarning, match="as a Laplacian with rounded row sums, not as a shifted one"):
        solve(clique, b + 1)


@pytest.mark.parametrize("L", [GRID, gallery.power_law(400), gallery.grid(7, 7, 7)], ids=["grid", "hubs", "cube"])
def test_a_laplacian_times_any_constant_stays_one_in_float32(L):
    for factor in np.random.default_rng(0).uniform(1, 2, 25):
        assert Solver((factor * L).astype(np.float32), method="jacobi")._reading == "Laplacian"


def directed():
    u, v, w = edges_of(WEIGHTED)
    out = sp.csr_array((np.r_[w, w[::-1]], (np.r_[u, v], np.r_[v, u])))
    return diagonal(out.sum(axis=1) + 1) - out


REFUSED = {
    "directed": (directed(), r"not symmetric: L\[\d+, \d+\] = .* no scaling"),
    "one way only": (GRID + EYE + sp.csr_array(([-1e-6], ([3], [99])), (156, 156)), r"L\[3, 99\] = -1e-06"),
    "adjacency": (W, "adjacency"),
    "adjacency with loops": (W + EYE, "adjacency"),
    "transition matrix": (diagonal(1 / DEGREE) @ W, "adjacency"),
    "negated adjacency": (-W, "adjacency"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_no_laplacian_in_any_form_is_refused(name):
    with pytest.raises(InputError, match=REFUSED[name][1]) as caught:
        solve(REFUSED[name][0], LOAD)
    assert "transpose" not in str(caught.value)


def remedy(pattern, call, **names):
    """Evaluate the code that a refusal offers."""
    with pytest.raises(InputError) as caught:
        call()
    return eval(re.search(pattern, str(caught.value))[1], {"scipy": scipy, "lapsolver": lapsolver, **names})


def test_every_remedy_keeps_the_problem():
    A, b = sp.csc_array(directed()), balanced_rhs(WEIGHTED)
    np.testing.assert_allclose(A @ remedy("such as (.*)", lambda: solve(A, b), L=A, b=b), b)
    for half in (sp.triu(WEIGHTED), sp.tril(WEIGHTED)):
        assert (remedy("pass (.*)", lambda half=half: solve(half, b), L=half) != WEIGHTED).nnz == 0
    half = sp.triu(W)
    assert (remedy("pass (.*)", lambda: lapsolver.laplacian(half), graph=half) != W).nnz == 0
    for graph in (W, W + EYE):
        np.testing.assert_allclose(
            solve(remedy("pass (.*)", lambda g=graph: solve(g, b), L=graph), b), solve(WEIGHTED, b)
        )
    mesh = gallery.surface(100)
    signed = diagonal(mesh.diagonal()) - mesh
    assert abs(remedy("Laplacian is (.*)", lambda: solve(signed, b[:100]), L=signed) - mesh).max() < 1e-14
    assert abs(remedy("Laplacian is (.*)", lambda: lapsolver.laplacian(signed), graph=signed) - mesh).max() < 1e-14
    graph = nx.from_scipy_sparse_array(signed)
    assert abs(remedy("pass (.*)", lambda: solve(graph, b[:100]), graph=graph, networkx=nx) - mesh).max() < 1e-14
    L = remedy("such as (.*)", lambda: lapsolver.effective_resistance(-GRID, [(0, 1)]), L=-GRID)
    assert (L != GRID).nnz == 0
    huge = 4e307 * GRID
    with pytest.raises(InputError, match="scale L and b down by one factor"):
        solve(huge, 1e300 * b)
    np.testing.assert_allclose(solve(huge / 1e300, b), solve(GRID, b) / 4e7, atol=1e-13)
    with pytest.raises(InputError, match="real and imaginary parts as two columns"):
        solve(GRID + EYE, b + 1j * LOAD)
    np.testing.assert_allclose(
        solve(GRID + EYE, np.c_[b, LOAD]) @ [1, 1j], spsolve(sp.csc_array(GRID + EYE + 0j * EYE), b + 1j * LOAD), 1e-6
    )


@pytest.mark.parametrize("name", ["negated", "random walk", "normalised", "boundary rows"])
def test_a_job_on_networks_refuses_a_form(name):
    for job in (lambda A: lapsolver.effective_resistance(A, [(20, 21)]), lambda A: lapsolver.sparsify(A, 0.5)):
        with pytest.raises(InputError):
            job(FORMS[name][0])
