"""The paper's statements on layered graphs, and the lower bounds."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from constructions import disjoint_batches, layered_graph, lift_decomposition
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import graphs, grown_part, seeds
from networkx.algorithms.approximation import treewidth_min_degree

from lapsolver import InputError
from lapsolver.accounting import MovingCut, _layered, aggregate, shortcut_quality
from lapsolver.accounting._network import Network, read_network
from lapsolver.accounting._trees import Tree
from lapsolver.gallery import _networks


def as_networkx(graph):
    result = nx.empty_graph(graph.n)
    result.add_edges_from(np.column_stack(graph.edges()).tolist())
    return result


def layered(network, layers):
    return as_networkx(layered_graph(read_network(network), layers))


@given(graph=graphs(connected=True), layers=st.integers(1, 4))
def test_the_layered_graph_is_a_product_with_a_clique_and_one_hop_wider(graph, layers):
    product = nx.cartesian_product(nx.complete_graph(layers), graph)
    result = layered(graph, layers)
    assert nx.utils.edges_equal(result.edges, nx.relabel_nodes(product, lambda v: v[0] * len(graph) + v[1]).edges)
    assert nx.diameter(result, usebounds=True) <= nx.diameter(graph) + 1
    tree = _layered.LayeredNetwork(Network(read_network(graph), "congest", 0), layers).tree
    assert (tree.parent < 0).sum() == 1
    assert all(result.has_edge(v, p) for v, p in enumerate(tree.parent) if p >= 0)


@pytest.mark.parametrize(("k", "layers"), [(1, 3), (2, 2), (4, 5)])
def test_a_lifted_decomposition_bounds_the_treewidth(k, layers):
    network = _networks.k_tree(40, k)
    width, decomposition = treewidth_min_degree(as_networkx(read_network(network)))
    lifted, graph = lift_decomposition(decomposition, 40, layers), layered(network, layers)
    assert width == k and nx.is_tree(lifted)
    assert max(map(len, lifted)) - 1 <= layers * k + layers - 1
    assert all(any({u, v} <= bag for bag in lifted) for u, v in graph.edges)
    assert all(nx.is_connected(lifted.subgraph(bag for bag in lifted if v in bag)) for v in graph)


def test_the_two_layer_grid_has_a_complete_bipartite_minor():
    grid, ids = _networks.congested_grid(7)[0], np.arange(49).reshape(7, 7)
    graph = layered(grid, 2)
    columns, rows = [frozenset(c) for c in ids.T.tolist()], [frozenset(r) for r in (49 + ids).tolist()]
    assert nx.is_planar(as_networkx(read_network(grid)))
    assert all(nx.is_connected(graph.subgraph(part)) for part in columns + rows)
    minor = nx.quotient_graph(graph, columns + rows)
    assert all(minor.has_edge(column, row) for column in columns for row in rows)


def test_all_parts_of_the_congested_grid_meet():
    grid, parts = _networks.congested_grid(6)
    assert all(set(a) & set(b) for a, b in combinations(parts, 2))
    assert aggregate(grid, parts, parts).rho == 2


@pytest.mark.parametrize(("n", "m"), [(2, 40), (30, 60), (300, 5000), (20_000, 40_000)])
def test_johansson_colours_properly_in_logarithmic_time(n, m):
    rng = np.random.default_rng(n)
    u = rng.integers(n, size=m)
    v = (u + rng.integers(1, n, size=m)) % n
    colour, palette, iterations = _layered.colour_edges(n, u, v, seed=1)
    assert len({*zip(u, colour, strict=True), *zip(v, colour, strict=True)}) == 2 * m
    assert colour.min() >= 0 and colour.max() < palette <= 3 * np.bincount(np.r_[u, v]).max()
    assert iterations <= 2 * math.log(m) / math.log(1.5)  # an edge survives that long with probability 1 / m²


@given(n=st.integers(1, 500), seed=seeds)
def test_heavy_paths_form_logarithmically_many_batches(n, seed):
    parent = np.r_[-1, np.random.default_rng(seed).integers(np.arange(1, n))]
    heavy, top, batch = _layered.heavy_paths(Tree(parent))
    assert len(set(parent[heavy])) == heavy.sum() == len(set(parent[1:]))
    assert (batch[top] == batch).all() and batch.max() <= math.log2(n)


@given(graph=graphs(), count=st.integers(1, 30), seed=seeds)
def test_connectable_multisets_split_into_few_disjoint_batches(graph, count, seed):
    rng = np.random.default_rng(seed)
    parts = [grown_part(graph, 12, rng) for _ in range(count)]
    rho = np.bincount(np.concatenate(parts)).max()
    sources, sinks = np.array([(part[0], part[-1]) for part in parts]).T
    batches = disjoint_batches(read_network(graph), sources, sinks)
    paths = [path for batch in batches for path in batch]
    assert (Counter(p[0] for p in paths), Counter(p[-1] for p in paths)) == (Counter(sources), Counter(sinks))
    assert all(graph.has_edge(*edge) for path in paths for edge in pairwise(path))
    assert all(np.bincount(np.concatenate(batch)).max() == 1 for batch in batches)
    assert len(batches[0]) >= count / rho and len(batches) <= rho * (1 + math.log(count))


def das_sarma_cut(p):
    """Length 2**h on a tree edge whose lower end has height h."""
    paths, lower = _networks.das_sarma_paths(p), np.arange(1, 2 ** (p + 1) - 1)
    height = p - np.log2(lower + 1).astype(int)
    return MovingCut(list(paths), paths.size + np.column_stack([(lower - 1) // 2, lower]), 2.0**height)


@pytest.mark.parametrize("strategy", ["direct", "layered"])
@pytest.mark.parametrize("model", ["congest", "supported"])
def test_the_das_sarma_paths_are_as_slow_as_their_certificate_says(model, strategy):
    network, paths = _networks.das_sarma(5), _networks.das_sarma_paths(5)
    assert das_sarma_cut(5).check(network) == 31
    assert aggregate(network, paths, paths, model=model, strategy=strategy).rounds >= 31


def test_the_router_finds_a_moving_cut_on_the_das_sarma_network():
    network = _networks.das_sarma(5)
    order = np.random.default_rng(0).permutation(3231)
    network = network[order][:, order]
    quality = shortcut_quality(network)
    assert (quality.diameter, quality.diameter_exact) == (12, True)
    assert 30 <= quality.lower_bound == quality.certificate.check(network) - 1 <= quality.estimate
    cut, graph = quality.certificate, as_networkx(read_network(network))
    nx.set_edge_attributes(graph, dict(zip(map(tuple, cut.edges.tolist()), cut.lengths, strict=True)), "weight")
    assert sum(cut.lengths - 1) <= len(cut.paths)
    assert np.mean([nx.dijkstra_path_length(graph, p[0], p[-1]) for p in cut.paths]) > quality.lower_bound


def test_forged_certificates_are_refused():
    network, cut = _networks.das_sarma(3), das_sarma_cut(3)
    forgeries = {
        "excess": replace(cut, lengths=cut.lengths * 2),
        "at least 1": replace(cut, lengths=cut.lengths - 1),
        "not disjoint": replace(cut, paths=cut.paths * 2),
        "not an edge": replace(cut, paths=[path[::2] for path in cut.paths]),
        "row numbers": replace(cut, edges=cut.edges + 999),
        "needs paths": replace(cut, paths=[]),
    }
    for message, forged in forgeries.items():
        with pytest.raises(InputError, match=message):
            forged.check(network)


@settings(max_examples=20)
@given(graph=graphs())
def test_the_bounds_on_shortcut_quality_are_ordered(graph):
    quality = shortcut_quality(graph)
    assert quality.diameter == max(nx.diameter(graph.subgraph(c)) for c in nx.connected_components(graph))
    assert quality.diameter <= quality.lower_bound <= quality.estimate <= quality.upper_bound


def test_the_gallery_networks():
    assert nx.is_isomorphic(as_networkx(read_network(_networks.wheel(9))), nx.wheel_graph(9))
    apex = nx.full_join(nx.grid_2d_graph(4, 4), nx.empty_graph(1))
    assert nx.is_isomorphic(as_networkx(read_network(_networks.apex_grid(4))), apex)
    tree = as_networkx(read_network(_networks.k_tree(60, 3)))
    assert nx.chordal_graph_treewidth(tree) == 3 and len(tree.edges) == 3 * 60 - 6
    expander = _networks.expander(300).toarray()
    assert expander.diagonal().max() == 8 and not expander.sum(axis=1).any()
    assert np.linalg.eigvalsh(expander)[1] > 2
    for build, arguments in (_networks.wheel, [3]), (_networks.k_tree, [3, 3]), (_networks.expander, [9, 5]):
        with pytest.raises(InputError):
            build(*arguments)
