"""The method "direct", and when "auto" chooses it."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, edges_of, from_edges, true_error
from scipy.sparse.linalg import cg, splu
from strategies import systems

from lapsolver import InputError, Solver, gallery, solve
from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import BoundChain, Chain
from lapsolver._levels.direct import Direct
from lapsolver._levels.exact import factor, greedy, ordering
from lapsolver._levels.exact.factor import ExactFactor
from lapsolver._levels.exact.structure import analyse
from lapsolver._levels.peeling import peel
from lapsolver._methods import costs, direct, multigrid
from lapsolver._methods.setup import Setup, Stage
from lapsolver._systems.recognition import check_system

GRID = gallery.reweighted(gallery.grid(70, 70), 3)


def noise(L, *columns):
    b = np.random.default_rng(0).standard_normal((L.shape[0], *columns))
    return b - b.mean(axis=0)


def meets(L, b, x):
    return np.linalg.norm(L @ x - b) <= 1e-6 * np.linalg.norm(b)


def thinned_grid(side):
    u, v, _ = edges_of(gallery.grid(side, side))
    keep = np.random.default_rng(0).random(u.size) < 0.62
    return from_edges(side**2, u[keep], v[keep], leak=np.full(side**2, 1e-3))


def direct_level(graph, team):
    return Direct(ExactFactor.of(analyse(graph, team), graph, team), graph.edges)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(systems(), st.integers(0, 99), st.sampled_from([1, 9]))
def test_the_certificate_judges_its_x_as_any_other(L, seed, columns):
    b = balanced_rhs(L, seed, columns)
    solution = Solver(L, method="direct").run(b)
    assert solution.method == "direct"
    assert true_error(L, b[:, -1], solution.x[:, -1]) <= solution.error_bound[-1] <= 1e-8


def test_a_wrong_factor_is_not_believed():
    solver, b = Solver(GRID, method="direct"), noise(GRID)
    solver._engine.first.chain.level.factor.blocks[::50] *= 1.01
    solution = solver.run(b, maxiter=1)
    assert 1e-8 < true_error(GRID, b, solution.x) <= solution.error_bound


def test_positive_off_diagonals():
    upper = sp.triu(gallery.mesh(300), 1, format="csr")
    upper.data *= np.random.default_rng(0).choice([-1, 1], upper.nnz)
    A, b = upper + upper.T + sp.diags_array(gallery.mesh(300).diagonal()), noise(upper)
    np.testing.assert_allclose(solve(A, b, method="direct"), np.linalg.solve(A.toarray(), b), atol=1e-10)


def test_heat_far_from_its_source_is_right_at_every_node():
    A, b = sp.csc_array(sp.eye_array(4900) + gallery.grid(70, 70)), np.eye(1, 4900)[0]
    exact = splu(A, diag_pivot_thresh=0).solve(b)
    assert exact.min() < 1e-30
    np.testing.assert_allclose(solve(A, b, method="direct"), exact, rtol=1e-11)


@pytest.mark.parametrize("decades", [0.5, 8])
def test_an_update_keeps_the_symbolic_part_however_far_the_weights_move(decades):
    solver, b = Solver(GRID, method="direct"), noise(GRID)
    structure, L = solver._engine.first.chain.level.factor.structure, gallery.reweighted(GRID, decades, seed=1)
    solver.update(L)
    assert solver._engine.first.chain.level.factor.structure is structure
    assert true_error(L, b, solver.solve(b)) <= 1e-8


def test_it_is_pickled_and_preconditions():
    solver, b = Solver(GRID, method="direct"), noise(GRID)
    assert np.array_equal(pickle.loads(pickle.dumps(solver)).solve(b), solver.solve(b))
    assert meets(GRID, b, cg(GRID, b, M=solver.aspreconditioner(), maxiter=1)[0])


def test_the_level_can_end_a_multigrid_chain(monkeypatch):
    monkeypatch.setattr(multigrid, "_eliminated", lambda graph, setup, budget: direct_level(graph, setup.team))
    solver, b = Solver(GRID, method="multigrid"), noise(GRID)
    assert "contract clusters" in repr(solver) and "exact factor" in repr(solver)
    for L in GRID, 3 * GRID:
        solver.update(L)
        solution = solver.run(b)
        assert solution.iterations < 30 and true_error(L, b, solution.x) <= 1e-8


def test_the_level_can_follow_a_peeling():
    L, team = thinned_grid(30), Team()
    peeled, core = peel(check_system(L, team, borrow=False).graph, team)
    x = noise(L)
    BoundChain(Chain(peeled, direct_level(core, team)), Workspace(team, (), 900)).precondition(x)
    assert meets(L, noise(L), x)


def test_auto_factors_for_many_solves_or_a_wide_block_and_not_for_one():
    assert Solver(GRID).run(noise(GRID)).method == "multigrid"
    assert Solver(GRID, solves=100).run(noise(GRID)).method == "direct"
    assert Solver(GRID).run(noise(GRID, 64)).method == "direct"


def test_the_choice_and_the_bits_do_not_depend_on_earlier_solves():
    used, demands = Solver(GRID), [noise(GRID, 64), noise(GRID), noise(GRID, 4), noise(GRID, 20), noise(GRID, 64)]
    for b in demands:
        x = used.solve(b)
        assert np.array_equal(x, Solver(GRID).solve(b)) and np.array_equal(x, solve(GRID, b))


def test_the_bits_do_not_depend_on_which_call_made_the_factor():
    L = gallery.grid(130, 130)
    used, fresh, b = Solver(L, threads=2), Solver(L, threads=2), noise(L, 32)
    assert used._engine.exact(100, Team()).structure.groups.size == 3
    assert np.array_equal(used.solve(b), fresh.solve(b))


@pytest.mark.parametrize("L", [gallery.expander(30_000), gallery.power_law(30_000), gallery.grid(40, 40, 40)])
def test_auto_drops_expanders_and_cubes_before_it_orders_them(L, monkeypatch):
    monkeypatch.setattr(ordering, "greedy_order", None)
    assert Solver(L, solves=9)._engine.first.method != "direct"


@pytest.mark.parametrize("L", [gallery.grid(3000, 4), gallery.reweighted(gallery.grid(8, 1500), 4)])
def test_auto_factors_a_strip_for_one_solve(L):
    solution = Solver(L).run(noise(L))
    assert solution.method == "direct" and meets(L, noise(L), solution.x)


def test_auto_factors_a_graph_of_few_cycles_once_it_is_reweighted():
    L = thinned_grid(150)
    solver, b = Solver(L), noise(L)
    assert solver.run(b).method == "multigrid"
    solver.update(2 * L)
    solution = solver.run(b)
    assert solution.method == "direct" and meets(2 * L, b, solution.x)


def test_it_is_the_last_stage_when_every_iteration_gives_up(monkeypatch):
    monkeypatch.setattr(Setup, "stages", staticmethod(lambda method, system: [Stage("jacobi", patience=2)]))
    solution = Solver(GRID).run(noise(GRID))
    assert solution.method == "direct" and true_error(GRID, noise(GRID), solution.x) <= 1e-8


def test_a_factor_that_would_not_fit_is_refused_by_name_and_passed_over_by_auto(monkeypatch):
    for module in costs, direct:
        monkeypatch.setattr(module, "memory_limit", lambda: 500_000)
    monkeypatch.setattr(factor, "multipliers", None)
    with pytest.raises(InputError, match=r"at least .* entries, or 0\.000\d+ GB, and there are 0\.0005 GB"):
        Solver(GRID, method="direct")
    solver = Solver(GRID, solves=1000)
    assert solver._engine.exact(math.inf, Team()) is None and solver.run(noise(GRID)).method == "multigrid"


def test_progress_hears_of_a_long_factorisation_and_may_interrupt_it(monkeypatch):
    monkeypatch.setattr(factor, "_SLICE", 5000)
    monkeypatch.setattr(greedy, "_SLICE", 5000)
    solver, b, heard = Solver(GRID), noise(GRID, 64), []

    def interrupt(step, error):
        heard.append((step, error))
        if len(heard) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.solve(b, progress=interrupt)
    assert heard == [(0, 1.0)] * 3
    assert meets(GRID, b, solver.solve(b))


@pytest.mark.parametrize("solves", [0, 2.5, "many"])
def test_solves_must_be_a_count(solves):
    with pytest.raises(InputError, match="solves"):
        Solver(GRID, solves=solves)


def test_a_plain_solve_loads_nothing_of_the_factor():
    script = (
        "import sys, numpy, lapsolver.gallery as g, lapsolver as l; l.solve(g.grid(70, 70), numpy.zeros(4900));"
        "assert not [name for name in sys.modules if '_levels.exact' in name]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
