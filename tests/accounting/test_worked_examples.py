"""The programs in docs/examples, against networkx and scipy."""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from instances import MODELS
from scipy.sparse.csgraph import maximum_flow

from lapsolver.accounting import Accountant

DOCS = Path(__file__).parents[2] / "docs"
GRAPHS = [nx.grid_2d_graph(7, 9), nx.wheel_graph(40), nx.barbell_graph(8, 5), nx.random_regular_graph(4, 60, seed=0)]


def weighted(graph, most):
    graph, rng = graph.copy(), np.random.default_rng(most)
    nx.set_edge_attributes(graph, {edge: int(rng.integers(1, most + 1)) for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("most", [1, 3, 10**6])
def test_boruvka_finds_a_lightest_spanning_tree(model, most):
    example = runpy.run_path(str(DOCS / "examples" / "spanning_tree.py"))["minimum_spanning_tree"]
    for graph in (weighted(graph, most) for graph in GRAPHS):
        edges = example(graph, Accountant(model))
        tree = graph.edge_subgraph(edges)
        assert len(edges) == len(graph) - 1 == len(tree) - 1 and nx.is_tree(tree)
        assert tree.size("weight") == nx.minimum_spanning_tree(graph).size("weight")


@pytest.mark.parametrize(("graph", "most"), list(zip(GRAPHS, [100, 1, 9, 1000], strict=True)))
def test_the_flow_is_feasible_and_its_cut_proves_it_nearly_largest(graph, most):
    example = runpy.run_path(str(DOCS / "examples" / "maximum_flow.py"))["maximum_flow"]
    capacities, s, t = nx.to_scipy_sparse_array(weighted(graph, most), dtype=np.int32), 1, len(graph) - 2
    value, flow, side = example(capacities, s, t, Accountant())
    surplus = np.zeros(len(graph))
    surplus[[s, t]] = value, -value
    np.testing.assert_allclose(flow.sum(axis=1), surplus, atol=1e-6 * value)
    assert (abs(flow) - capacities * (1 + 1e-12)).max() <= 0 and side[s] and not side[t]
    exact, cut = maximum_flow(sp.csr_matrix(capacities), s, t).flow_value, capacities[side][:, ~side].sum()
    assert value * (1 - 1e-6) <= exact <= cut <= 1.1 * value


@pytest.mark.parametrize("name", ["spanning_tree", "maximum_flow"])
def test_a_program_runs_on_public_names_alone(name, capsys):
    path = DOCS / "examples" / f"{name}.py"
    runpy.run_path(str(path), run_name="__main__")
    assert "rounds; √n + D = 94" in capsys.readouterr().out and "._" not in path.read_text("utf-8")
