"""Algorithm 1 as a whole, Chebyshev's loop, and the reduction behind the lower bound."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from dense_algebra import eigenvalue_range, pinv
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import balanced_rhs, true_error
from strategies import seeds, systems

from lapsolver import InputError, Solver, gallery, paper
from lapsolver.accounting import Accountant
from lapsolver.paper import Parameters, spanning_connected


def assert_solves(solver, L, eps=1e-8):
    b = balanced_rhs(L)
    solution = solver.run(b, eps)
    assert solution.converged and solution.method == "minor"
    assert true_error(L, b, solution.x) <= solution.error_bound * (1 + 1e-6) and solution.error_bound <= eps
    return solution


def lines(scope, path=()):
    yield from (((*path, scope["name"]), line) for line in scope["lines"])
    for inner in scope["scopes"]:
        yield from lines(inner, (*path, scope["name"]))


@pytest.mark.parametrize("model", [None, "congest", "supported", "hybrid"])
@pytest.mark.parametrize("outer", ["cg", "chebyshev"])
@settings(max_examples=4)
@given(L=systems(80), seed=seeds, last=st.sampled_from([1, 20]), walks=st.sampled_from([1, 4]))
def test_deep_chains_on_any_system(model, outer, L, seed, last, walks):
    method = Parameters(last_graph=last, walks=walks, sparse_degree=8, outer=outer)
    assert_solves(Solver(L, method=method, seed=seed, accountant=model and Accountant(model)), L)


def test_the_chain_of_a_100_by_100_grid():
    L = gallery.grid(100, 100)
    solver = Solver(L, method="minor")
    rows = list(solver._engine.first.chain.rows())
    edges = [edges for action, _, edges in rows if "ApproxSC" in action or "dense" in action]
    assert len(edges) >= 3 and (np.diff(np.log2(edges)) <= -1).all() and rows[-1][1] <= 200
    assert assert_solves(solver, L).iterations < 400


def test_the_74_by_74_grid_takes_under_700_000_rounds_with_every_block_at_work():
    L, accountant = gallery.grid(74, 74), Accountant()
    solver = Solver(L, method="minor", accountant=accountant)
    assert_solves(solver, L)
    rows = list(solver._engine.first.chain.rows())
    assert sum("ApproxSC" in action for action, _, _ in rows) >= 2 and (np.diff([row[2] for row in rows]) < 0).all()
    assert accountant.rounds < 700_000


def test_the_true_recursion_is_charged_inside_the_sketches():
    L, accountant = gallery.grid(11, 11), Accountant()
    assert_solves(Solver(L, method=Parameters(inner="minor", last_graph=8), accountant=accountant), L)
    assert max(path.count("ApproxSC") for path, _ in lines(accountant.to_dict())) >= 2


def test_every_block_is_charged_and_a_step_of_chebyshev_has_no_global_sum():
    L, accountant = gallery.nearest_neighbours(350, 30), Accountant()
    solution = assert_solves(Solver(L, method=Parameters(outer="chebyshev"), accountant=accountant), L)
    ledger = list(lines(accountant.to_dict()))
    assert {name for path, _ in ledger for name in path} >= {
        *("SpectralSparsify", "low-stretch tree", "stretches", "leaves and paths", "α-DD subset", "RandomWalkSchur"),
        *("FindSteady", "Split", "contract or delete", "Unsplit", "last graph", "eigenvalue bounds", "certificate"),
    }
    loop = [line for path, line in ledger if path == ("total", "solve", "minor")]
    assert sum(line["calls"] for line in loop if line["primitive"] == "total") <= 10 < solution.iterations / 5
    assert sum(line["calls"] for line in loop if line["primitive"] == "gather") > solution.iterations


@pytest.mark.parametrize(("outer", "spread"), [("chebyshev", 1.5), ("cg", 2)])  # the second converges unevenly
def test_rounds_grow_linearly_in_the_digits(outer, spread):
    L, accountant, rounds = gallery.grid(30, 30), Accountant(), [0]
    solver = Solver(L, method=Parameters(outer=outer), accountant=accountant)
    for eps in 1e-2, 1e-4, 1e-6, 1e-8, 1e-10:
        solver.solve(balanced_rhs(L), eps)
        rounds.append(accountant.solve_rounds)
    increments = np.diff(rounds, 2)
    assert 0 < increments.max() < spread * increments.min()


def test_the_measured_interval_holds_the_spectrum_closely():
    L = gallery.reweighted(gallery.grid(18, 18), 1)
    solver = Solver(L, method=Parameters(last_graph=20, outer="chebyshev"))
    low, high = eigenvalue_range(solver.aspreconditioner() @ np.eye(324), pinv(L))
    measured = solver._engine.first.chain.level.interval
    assert 0.8 * low < measured[0] <= low and high <= measured[1] < 1.1 * high


@pytest.mark.parametrize("wrong", [(20, 1), (1, 0.3), (0.001, 0.001)])
def test_a_wrong_interval_is_widened(wrong):
    L = gallery.grid(30, 30)
    solver = Solver(L, method=Parameters(outer="chebyshev"))
    steps, level = assert_solves(solver, L).iterations, solver._engine.first.chain.level
    level.interval = tuple(np.multiply(level.interval, wrong).tolist())
    assert assert_solves(solver, L).iterations < (4 if wrong[0] >= 1 else 60) * steps


def test_a_seed_and_a_pickle_give_the_same_bits():
    L = gallery.grid(30, 30) + sp.diags_array((np.arange(900) % 50 == 0) * 1.0)
    b, solver = balanced_rhs(L), Solver(L, method="minor", seed=3)
    for twin in Solver(L, method=Parameters(), seed=3), pickle.loads(pickle.dumps(solver)):
        np.testing.assert_array_equal(twin.solve(b), solver.solve(b))


@pytest.mark.parametrize("n", [12, 400])
def test_a_matrix_just_short_of_dominance_is_solved_as_given(n):
    L = gallery.path(n) + sp.diags_array(np.r_[1.0, np.zeros(n - 2), -1e-7])
    with pytest.warns(UserWarning):
        solution = Solver(L, method="minor").run(np.ones(n))
    np.testing.assert_allclose(solution.x, np.linalg.solve(L.toarray(), np.ones(n)), rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_one_solve_decides_spanning_connectivity(seed):
    network, accountant = nx.grid_2d_graph(16, 16), Accountant("supported")
    rng = np.random.default_rng(seed)
    nx.set_edge_attributes(network, {edge: rng.random() for edge in network.edges}, "weight")
    tree = list(nx.minimum_spanning_edges(network, data=False))
    assert spanning_connected(network, tree, seed=seed, accountant=accountant) and accountant.solve_rounds > 0
    assert not spanning_connected(network, tree[:seed] + tree[seed + 1 :], seed=seed)
    sample = [edge for edge in network.edges if rng.random() < 0.9]
    expected = len(nx.Graph(sample)) == 256 and nx.is_connected(nx.Graph(sample))
    assert spanning_connected(network, sample, seed=seed) == expected


def test_the_reduction_at_its_extremes():
    ring = [(k, k + 1) for k in range(1, 19_999)]
    assert not spanning_connected(gallery.wheel(20_000), ring)
    assert spanning_connected(gallery.wheel(20_000), [(0, 1), *ring])
    assert spanning_connected(nx.path_graph(1), []) and not spanning_connected(nx.path_graph(2), [])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Parameters(alpha=2), "alpha must be above 2"),
        (lambda: Parameters(walks=1.5), "walks must be a whole number"),
        (lambda: Parameters(shrink=1), "shrink must be below 1"),
        (lambda: Parameters(jacobi_terms=2), "odd"),
        (lambda: Parameters(inner="lu"), "inner must be one of"),
        (lambda: paper.eliminate(np.eye(3)), "needs a Laplacian"),
        (lambda: paper.eliminate(gallery.path(3), parameters={}), "parameters must be"),
        (lambda: paper.approx_schur(gallery.path(3), [1, 1]), "names 1 twice"),
        (lambda: spanning_connected(nx.path_graph(3), [(0, 2)]), "not an edge"),
        (lambda: spanning_connected(nx.path_graph(3), [0, 2]), "pairs"),
        (lambda: spanning_connected(nx.empty_graph(3), []), "not connected"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("L", [np.zeros((0, 0)), np.zeros((3, 3)), gallery.path(2)], ids=["empty", "isolated", "edge"])
@pytest.mark.parametrize("block", [paper.spectral_sparsify, paper.ultra_sparsify, paper.eliminate])
def test_blocks_on_next_to_nothing(block, L):
    result = block(L, accountant=Accountant())
    np.testing.assert_allclose(
        L @ result.lift(L @ np.arange(L.shape[0]), pinv(result.laplacian).dot), L @ np.arange(L.shape[0])
    )


def test_a_narrow_integer_is_the_same_parameter():
    L = gallery.grid(12, 12)
    narrow, plain = (paper.eliminate(L, parameters=Parameters(walks=walks)) for walks in (np.int8(20), 20))
    assert (narrow.laplacian != plain.laplacian).nnz == 0


@pytest.mark.parametrize("solve", [lambda v: np.ones(144), lambda v: v[:, None], lambda v: (v, 0)])
def test_lift_refuses_a_solve_of_the_wrong_shape(solve):
    with pytest.raises(InputError, match="a potential for each"):
        paper.eliminate(gallery.grid(12, 12)).lift(np.ones(144), solve)
