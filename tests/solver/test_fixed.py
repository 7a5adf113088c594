"""Held values, with and without loads."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from dense_systems import assert_nodes, with_held
from oracle import from_edges

import lapsolver
from lapsolver import InputError, Solver, gallery, solve
from lapsolver.accounting import Accountant

L = gallery.reweighted(gallery.grid(15, 15), 2)
RIM = np.flatnonzero(np.diff(L.indptr) < 5)
LOAD, VALUES = np.random.default_rng(0).random(225), np.random.default_rng(1).random(RIM.size)
EXACT = with_held(L, LOAD, RIM, VALUES)
KINDS = {
    "Laplacian": L,
    "SDDM": L + sp.eye_array(225),
    "SDD": abs(L),
    "negative weights": gallery.surface(225),
    "huge": 1e100 * L,
}


@pytest.mark.parametrize("method", ["auto", "jacobi", "multigrid", "cholesky", "direct"])
@pytest.mark.parametrize("kind", KINDS)
def test_held_values_with_loads(kind, method):
    solution = Solver(KINDS[kind], method=method).run(LOAD, fixed=(RIM, VALUES))
    assert solution.certified and (solution.x[RIM] == VALUES).all()
    assert_nodes(solution, with_held(KINDS[kind], LOAD, RIM, VALUES))


def test_every_way_to_name_them():
    mask = np.isin(np.arange(225), RIM)
    twice = np.r_[RIM[::-1], RIM[0]], np.r_[VALUES[::-1], VALUES[0]]
    for fixed in (dict(zip(RIM.tolist(), VALUES, strict=True)), (RIM.tolist(), list(VALUES)), (mask, VALUES), twice):
        np.testing.assert_allclose(solve(L, LOAD, fixed=fixed), EXACT, 1e-7)
    np.testing.assert_allclose(solve(L, LOAD, fixed=(RIM, 2)), with_held(L, LOAD, RIM, 2), 1e-7)
    np.testing.assert_array_equal(solve(L, LOAD, fixed=(np.arange(225), LOAD)), LOAD)
    np.testing.assert_array_equal(solve(L, L @ LOAD, fixed={}), solve(L, L @ LOAD))
    x = solve(nx.path_graph("abc"), {"c": 1}, fixed={"a": 5})
    assert x == pytest.approx({"a": 5, "b": 6, "c": 7})


def test_a_block_has_one_value_for_a_node_or_one_for_each_column():
    b, values = np.outer(LOAD, np.arange(4)), np.outer(VALUES, [1, 0, -2, 1e6])
    assert_nodes(Solver(L).run(b, fixed=(RIM, values)), with_held(L, b, RIM, values))
    assert_nodes(Solver(L).run(b, fixed=(RIM, VALUES)), with_held(L, b, RIM, VALUES[:, None]))


def test_a_common_offset_costs_no_digits():
    x = solve(L, LOAD, fixed=(RIM, 1e6 + VALUES), method="multigrid")
    np.testing.assert_allclose(x - 1e6, EXACT, atol=1e-7)
    assert solve(L, np.zeros(225), fixed=(RIM, 0.1)) == pytest.approx(0.1, rel=1e-14)


def test_an_offset_does_not_spoil_the_proof_across_heavy_edges():
    stiff = L + from_edges(225, [100, 50], [101, 65], [1e15, 1e15])
    x = solve(stiff, LOAD, fixed=(RIM, 2 + VALUES))
    np.testing.assert_allclose(
        x, with_held(L + from_edges(225, [100, 50], [101, 65], [1e8, 1e8]), LOAD, RIM, 2 + VALUES), 1e-5
    )


def test_the_bounds_are_those_of_the_free_system():
    free = np.setdiff1d(np.arange(225), RIM)
    solution, inner = Solver(L, method="jacobi").run(LOAD, rtol=1e-3, fixed=(RIM, VALUES)), L[free][:, free]
    error = (solution.x - EXACT)[free]
    assert 0 < np.sqrt(error @ inner @ error / (EXACT[free] @ inner @ EXACT[free])) <= solution.error_bound
    demand = (LOAD - L[:, RIM] @ VALUES)[free]
    assert solution.residual == pytest.approx(np.linalg.norm(inner @ error) / np.linalg.norm(demand))


def test_a_component_with_nothing_held_has_zero_mean():
    x = solve(from_edges(4, [0, 2], [1, 3]), [0, 1, 1, -1], fixed={0: 3})
    np.testing.assert_allclose(x, [3, 4, 0.5, -0.5])


def test_what_is_removed_there_is_measured_in_b():
    with pytest.warns(UserWarning, match=r"norm 1\.41 "):
        solve(from_edges(4, [0, 2], [1, 3]), [0, 1, 2, 0], fixed={0: -1e15})


def test_edge_cases_of_the_values():
    assert solve(L, np.zeros((225, 0)), fixed={0: 1}).shape == (225, 0)
    assert solve(gallery.path(3), [0, 0, 0], fixed={0: -1, 2: 1}).tolist() == [-1, 0, 1]
    decay = solve(gallery.path(60) + sp.eye_array(60), {}, fixed={0: 1}, method="direct")
    assert decay[50] / decay[49] == pytest.approx((3 - 5**0.5) / 2)


def test_the_setup_is_kept_while_the_nodes_stay_the_same():
    solver = Solver(L)
    solver.solve(LOAD, fixed=(RIM, VALUES))
    engine = solver._engines.held[1]
    np.testing.assert_allclose(solver.solve(2 * LOAD, fixed=(RIM[::-1], 2 * VALUES[::-1])), 2 * EXACT, 1e-7)
    np.testing.assert_allclose(
        lapsolver.harmonic_interpolation(solver, RIM, VALUES), with_held(L, 0 * LOAD, RIM, VALUES)
    )
    assert solver._engines.held[1] is engine
    solver.update(2 * L)
    np.testing.assert_allclose(solver.solve(2 * LOAD, fixed=(RIM, VALUES)), EXACT, 1e-7)
    assert_nodes(solver.run(LOAD, fixed={0: 1}), with_held(2 * L, LOAD, [0], 1))


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({225: 1}, "row 225"),
        ([1, 2, 3], "mapping"),
        ((0, 1.0), "mapping"),
        (([0, 0], [1, 2]), "node 0 is given two"),
        (([0, 1], [1]), "2 nodes"),
        ({0: np.nan}, "finite"),
        ({0: [1, 2]}, "2 values for each node"),
    ],
)
def test_bad_held_values_are_refused(fixed, message):
    with pytest.raises(InputError, match=message):
        solve(L, LOAD, fixed=fixed)


def test_an_edge_of_a_graph_may_have_weight_zero_and_come_back():
    for first in (0, 1):
        graph = nx.cycle_graph("abcd")
        graph["a"]["b"]["weight"] = first
        solver = Solver(graph)
        for weight, resistance in ((0, 3), (1, 0.75), (0, 3)):
            graph["a"]["b"]["weight"] = weight
            solver.update(graph)
            x = solver.solve({"a": 1, "b": -1})
            assert x["a"] - x["b"] == pytest.approx(resistance)


@pytest.mark.parametrize("method", ["auto", "multigrid"])
def test_held_nodes_stay_in_the_accountants_network(method):
    wall, accountant = np.arange(105, 120), Accountant("congest")
    x = solve(L, LOAD, fixed=(wall, 1), accountant=accountant, method=method)
    np.testing.assert_allclose(x, with_held(L, LOAD, wall, 1), 1e-6)
    assert "held values" in accountant.report()
    solve(L, L @ LOAD, accountant=accountant)  # whose network must have every edge


def test_flows_and_interpolation_count_their_rounds():
    b, solving, flowing, filling = L @ LOAD, *(Accountant("congest") for _ in range(3))
    solve(L, b, accountant=solving)
    np.testing.assert_allclose(lapsolver.electrical_flow(L, b, accountant=flowing).sum(axis=1), b, atol=1e-6)
    assert flowing.rounds == solving.rounds + 1
    x = lapsolver.harmonic_interpolation(L, RIM, VALUES, accountant=filling)
    np.testing.assert_allclose(x, with_held(L, 0 * b, RIM, VALUES), 1e-6)
    assert filling.rounds > 14
    with pytest.raises(InputError, match="without that accountant"):
        lapsolver.harmonic_interpolation(Solver(L), RIM, VALUES, accountant=filling)
