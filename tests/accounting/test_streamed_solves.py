"""The methods "chebyshev" and "gather", auto's choice on a network, components, and the certificate's forest."""

import json
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, true_error
from strategies import seeds, systems

from lapsolver import ConvergenceError, Solver, gallery, solve
from lapsolver._base.threads import Team
from lapsolver._methods.network import verdict
from lapsolver._methods.network.forest import CLASS
from lapsolver.accounting import Accountant

MODELS = ["congest", "supported", "hybrid"]


def counted(L, method="auto", model="congest", b=None, **options):
    accountant = Accountant(model)
    solution = Solver(L, method=method, accountant=accountant).run(balanced_rhs(L) if b is None else b, **options)
    return accountant, solution


def exact(L, b):
    return np.linalg.pinv(L.toarray(), hermitian=True) @ b


def as_version_1(scope):
    """What a reader that knows nothing of `beside` adds up."""
    rounds = sum(line["rounds"] for line in scope["lines"]) + sum(map(as_version_1, scope["scopes"]))
    assert rounds == scope["rounds"] and all(as_version_1(other) <= rounds for other in scope.get("beside", []))
    return rounds


@pytest.mark.parametrize("method", ["chebyshev", "gather"])
@settings(max_examples=25)
@given(L=systems(200, decades=(0, 2, 4, 8)), model=st.sampled_from([*MODELS, None]), seed=seeds)
def test_solves_are_certified_with_or_without_an_accountant(method, L, model, seed):
    accountant, b = model and Accountant(model, seed=seed), balanced_rhs(L, seed)
    solution = Solver(L, method=method, seed=seed, accountant=accountant).run(b)
    assert true_error(L, b, solution.x) <= solution.error_bound * (1 + 1e-6) <= 1e-8
    assert not accountant or as_version_1(json.loads(json.dumps(accountant.to_dict()))) == accountant.rounds


SMALL = {
    "mesh": gallery.mesh(150),
    "leaky": gallery.grid(12, 12) + sp.diags_array(np.arange(144) % 50 == 0, dtype=float),
    "weighted": gallery.reweighted(gallery.grid(12, 12), 4),
    "positive": abs(gallery.mesh(150)),
    "two pieces": sp.block_diag([gallery.grid(9, 9), 1e3 * gallery.path(30)], format="csr"),
}


def check_early_bounds(L):
    b = balanced_rhs(L)
    for steps in 0, 25, 60, 120:
        _, solution = counted(L, "chebyshev", "hybrid", maxiter=steps, eps=1e-12)
        assert solution.iterations <= steps and solution.method == "chebyshev"
        assert true_error(L, b, solution.x) <= solution.error_bound * (1 + 1e-9)
        assert abs(solution.x - exact(L, b)).max() <= solution.node_error + 1e-11


@pytest.mark.parametrize("name", SMALL)
def test_the_streamed_bounds_hold_for_unfinished_iterates(name):
    check_early_bounds(SMALL[name])


def test_a_flow_that_is_too_cheap_is_noticed(monkeypatch):
    route = verdict.certificate.route
    monkeypatch.setattr(verdict.certificate, "route", lambda a, b, weight, *rest: route(a, b, 100 * weight, *rest))
    with pytest.raises(AssertionError):
        check_early_bounds(SMALL["mesh"])


@pytest.mark.parametrize("method", ["chebyshev", "gather"])
def test_columns_of_every_kind(method):
    L = gallery.mesh(150)
    b = balanced_rhs(L, columns=10) * [1, 0, 1e-200, 1e150, 1, 1, 1, 1, 1, 1]
    b[:, 4] += 3
    b[:, 5] = 7
    with pytest.warns(UserWarning, match="does not sum to zero"):
        _, solution = counted(L, method, b=b)
    assert solution.converged.all() and not solution.x[:, [1, 5]].any()
    for x, wanted in zip(solution.x.T, exact(L, b - b.mean(axis=0)).T, strict=True):
        assert abs(x - wanted).max() <= 1e-6 * abs(wanted).max()


def test_other_goals_a_guess_and_progress():
    L, heard = gallery.grid(15, 15), []
    b = balanced_rhs(L)
    cold, solution = counted(L, "chebyshev", progress=lambda step, error: heard.append(error))
    assert len(heard) > 2 and heard[-1] <= 1e-8 < heard[0]
    warm, again = counted(L, "chebyshev", x0=solution.x + 5)
    assert again.iterations == 0 and again.converged and warm.solve_rounds < cold.solve_rounds / 2
    x = counted(L, "chebyshev", rtol=1e-4)[1].x
    assert 1e-8 < np.linalg.norm(b - L @ x) / np.linalg.norm(b) <= 1e-4
    assert abs(counted(L, "chebyshev", eps=0.1, atol=1e-9)[1].x - exact(L, b)).max() <= 1e-9
    with pytest.raises(ConvergenceError, match="maxiter"):
        solve(L, b, method="chebyshev", maxiter=5)


def test_what_one_pass_cannot_prove_is_handed_on():
    L = gallery.grid(15, 15)
    _, solution = counted(L, "chebyshev", eps=1e-17)
    assert solution.reason == "precision" and solution.error_bound < 1e-13


@pytest.mark.parametrize("method", ["chebyshev", "gather"])
def test_a_solver_can_be_pickled_updated_and_precondition(method):
    L, accountant = gallery.reweighted(gallery.grid(14, 14), 3), Accountant()
    solver, b = Solver(L, method=method, accountant=accountant), balanced_rhs(L)
    x, setup = solver.solve(b), accountant.setup_rounds
    assert (solver.solve(b) == x).all() and accountant.setup_rounds == setup and method in repr(solver)
    solver = pickle.loads(pickle.dumps(solver))
    solver.update(2 * L)
    np.testing.assert_allclose(solver.solve(b), x / 2, atol=1e-6)
    assert b @ (solver.aspreconditioner() @ b) > 0


@pytest.mark.parametrize(
    ("L", "diameter", "most"),
    [(gallery.grid(74, 74), 146, 2200), (gallery.expander(5500, 8), 6, 150), (gallery.das_sarma(6), 14, 1000)],
)
def test_rounds_are_a_small_multiple_of_the_diameter(L, diameter, most):
    assert diameter <= counted(L)[0].rounds <= most


def test_gathering_keeps_all_links_of_the_depot_busy():
    L = gallery.grid(74, 74)
    least = ((L.nnz - L.shape[0]) // 2 + 2 * L.shape[0]) / 4
    assert least * 0.99 <= counted(L, "gather")[0].rounds == counted(L, "direct")[0].rounds <= 1.35 * least


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("L", [gallery.apex_grid(20), gallery.path(600), gallery.reweighted(gallery.grid(30, 30), 9)])
def test_auto_gathers_where_that_is_best(L, model):
    accountant, solution = counted(L, model=model)
    assert solution.method == "gather" and accountant.rounds <= 1.5 * counted(L, "gather", model)[0].rounds


def inclusions(side=40):
    """A grid with two blocks that conduct a million times better."""
    upper = sp.triu(-gallery.grid(side, side), 1).tocoo()
    inside = np.zeros((side, side), bool)
    inside[5:12, 5:12] = inside[22:33, 18:26] = True
    upper.data = np.where(inside.flat[upper.row] & inside.flat[upper.col], 1e6, 1.0)
    return sp.csr_array(sp.diags_array((upper + upper.T).sum(axis=1)) - upper - upper.T)


@pytest.mark.parametrize("model", ["congest", "hybrid"])
def test_levels_take_over_where_weights_are_wide(model):
    L = inclusions()
    accountant, solution = counted(L, "chebyshev", model)
    assert solution.method == "chebyshev" and true_error(L, balanced_rhs(L), solution.x) <= 1e-8
    assert "levels" in accountant.report() and accountant.rounds < 15_000  # the diagonal alone needs over 100,000


@pytest.mark.parametrize("leak", [0, 1e-3])
def test_the_ceiling_of_the_levels_is_above_their_spectrum(leak):
    L = gallery.reweighted(gallery.grid(14, 14), 9) + leak * sp.eye_array(196)
    steps = Solver(L, method="chebyshev")._engine._with_levels
    M = np.array([steps._by_node(steps.precondition(steps._by_slot(unit), Team())) for unit in np.eye(196)])
    np.testing.assert_allclose(M, M.T, atol=1e-12 * M.max())
    highest = scipy.linalg.eigvals(M @ L.toarray()).real.max()
    assert 2 < highest <= steps.highest <= 1.6 * highest


@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "chebyshev", "gather"])
def test_each_component_iterates_alone(method):
    pieces = gallery.grid(14, 14), 1e6 * gallery.expander(60), sp.csr_array((2, 2))
    demands = [balanced_rhs(pieces[0]), 1e12 * balanced_rhs(pieces[1]), np.zeros(2)]
    alone = [counted(L, method, b=b) for L, b in zip(pieces[:2], demands, strict=False)]
    accountant, solution = counted(sp.block_diag(pieces, format="csr"), method, b=np.concatenate(demands))
    assert accountant.setup_rounds == max(each.setup_rounds for each, _ in alone)
    assert accountant.solve_rounds == max(each.solve_rounds for each, _ in alone)
    np.testing.assert_array_equal(solution.x[:196], alone[0][1].x)
    ledger = accountant.to_dict()
    assert as_version_1(ledger) == accountant.rounds and len(ledger["scopes"][1]["scopes"][0]["beside"]) == 1


@pytest.mark.parametrize("method", ["jacobi", "chebyshev"])
def test_the_forest_costs_nearly_the_same_for_nearly_equal_inputs(method):
    def setup(weight):
        upper = sp.triu(-gallery.grid(24, 24), 1).tocsr()
        upper.data[100] = weight
        L = sp.diags_array((upper + upper.T).sum(axis=1)) - upper - upper.T
        with warnings.catch_warnings(action="error"):
            return counted(L, method)[0].setup_rounds

    assert setup(1) == setup(1 + 1e-9) == setup(1 / CLASS)
    assert setup(1) < setup(0.99 / CLASS) <= setup(1) + 5 * 46  # one wave and its barrier, in diameters


@settings(max_examples=25)
@given(L=systems(120, decades=(3, 8, 30)), seed=seeds)
def test_the_waves_find_a_forest_of_heavy_edges(L, seed):
    """Its k-th heaviest edge is within one class of that of a maximum spanning forest, with the ground as a node."""
    terrain = Solver(L, method="chebyshev", accountant=Accountant("hybrid", seed=seed))._engine._terrain
    graph = terrain.graph
    leak = sp.csr_array(graph.leak[:, None] if graph.leak.size else (graph.n, 1))
    resistance = sp.block_array([[graph.adjacency(), leak], [leak.T, None]], format="csr")
    resistance.data = 1 / resistance.data
    best = np.sort(1 / sp.csgraph.minimum_spanning_tree(resistance).data)
    found = np.sort(terrain.forest.weight[np.isfinite(terrain.forest.weight)])
    assert found.size == best.size and (found * CLASS * 1.01 >= best).all()
