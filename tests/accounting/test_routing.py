"""The trees of the oblivious routing."""

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import graphs, seeds

from lapsolver import gallery
from lapsolver.accounting import _routing, aggregate
from lapsolver.accounting._network import read_network


@settings(max_examples=25)
@given(graph=graphs(), hops=st.sampled_from([1, 4, 30]), seed=seeds)
def test_trees_span_within_their_hops_and_their_cuts_are_exact(graph, hops, seed):
    network = read_network(graph)
    tree = _routing.Routing(network, seed).tree(hops, 4)
    downwards = nx.DiGraph((above, v) for v, above in enumerate(tree.parent.tolist()) if above >= 0)
    assert all(graph.has_edge(*edge) for edge in downwards.edges)
    assert (tree.parent < 0).sum() == nx.number_connected_components(graph)
    for root in np.flatnonzero(tree.parent < 0).tolist():
        distances = nx.shortest_path_length(graph, root)
        assert tree.depth[list(distances)].max() <= max(hops, *distances.values())
    cuts = _routing.cut_sizes(network, tree)
    assert all(cuts[v] == nx.cut_size(graph, {v, *nx.descendants(downwards, v)}) for v in downwards)


def test_prices_lead_parts_around_a_bottleneck(monkeypatch):
    """Both halves of each path hang from a hub. One edge joins the hubs, and so do many longer bridges."""
    paths, graph = np.arange(60 * 80).reshape(60, 80), nx.empty_graph(60 * 80)
    for row, path in enumerate(paths.tolist()):
        nx.add_path(graph, path)
        graph.add_edges_from((node, -1 - (column >= 40)) for column, node in enumerate(path) if abs(column - 39.5) > 2)
        nx.add_path(graph, [-1, (row, 0), (row, 1), -2])
    graph.add_edge(-1, -2)

    def congestion():
        return aggregate(graph, paths, paths, model="supported", strategy="direct", shortcuts="oblivious").congestion

    priced = congestion()
    monkeypatch.setattr(_routing, "DEAREST", 1)
    assert 0 < 2 * priced < congestion()


def test_long_paths_in_an_expander_come_within_four_diameters():
    L = gallery.expander(1500)
    graph = nx.from_scipy_sparse_array(L)
    walk = list(nx.dfs_preorder_nodes(graph, 0))[:1000]
    parts = [piece for i in range(0, 1000, 40) for piece in nx.connected_components(graph.subgraph(walk[i : i + 40]))]
    found = aggregate(L, parts, map(list, parts), model="supported", strategy="direct", shortcuts="oblivious")
    assert found.congestion + found.dilation <= 4 * nx.eccentricity(graph, 0)
