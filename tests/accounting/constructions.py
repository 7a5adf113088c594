"""Constructions in the paper's proofs that no algorithm needs: the layered graph written out, and disjoint batches."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

from lapsolver.accounting._trees import Graph, ints


def layered_graph(graph, layers):
    """Copies of the graph, and a clique on the copies of each node."""
    (u, v), (low, high) = graph.edges(), np.triu_indices(layers, 1)
    shift, nodes = np.arange(layers)[:, None] * graph.n, np.arange(graph.n)
    tails = np.r_[(shift + u).ravel(), (shift[low] + nodes).ravel()]
    heads = np.r_[(shift + v).ravel(), (shift[high] + nodes).ravel()]
    return Graph.from_edges(layers * graph.n, tails, heads)


def lift_decomposition(decomposition, n, layers):
    """Turn a tree decomposition (a tree of frozensets, as networkx has it) into one of the layered graph."""
    return nx.relabel_nodes(decomposition, lambda bag: frozenset(k * n + v for v in bag for k in range(layers)))


def _disjoint_paths(graph, sources, sinks):
    """A largest set of node-disjoint paths. Node v is split into an entrance v and an exit n + v."""
    n, (u, v) = graph.n, graph.edges()
    tails = np.r_[np.arange(n), n + u, n + v, np.full(len(sources), 2 * n), n + sinks]
    heads = np.r_[n + np.arange(n), v, u, sources, np.full(len(sinks), 2 * n + 1)]
    capacity = sp.csr_array((np.ones(len(tails), np.int32), (ints(tails), ints(heads))), shape=(2 * n + 2,) * 2)
    flow = maximum_flow(capacity, 2 * n, 2 * n + 1).flow.tocoo()
    tail, head = flow.row[flow.data > 0], flow.col[flow.data > 0]
    following = dict(zip((tail - n).tolist(), head.tolist(), strict=True))
    paths = [[first] for first in head[tail == 2 * n].tolist()]
    for path in paths:
        while following[path[-1]] < n:
            path.append(following[path[-1]])
    return paths


def disjoint_batches(graph, sources, sinks):
    """Return batches of node-disjoint paths that together use each source and each sink once.

    Multisets of size k with any-to-any node connectivity ρ give a first batch of at least k / ρ paths.
    """
    supply, demand = np.bincount(sources, minlength=graph.n), np.bincount(sinks, minlength=graph.n)
    batches = []
    while supply.any():
        paths = _disjoint_paths(graph, np.flatnonzero(supply), np.flatnonzero(demand))
        assert paths
        supply[[path[0] for path in paths]] -= 1
        demand[[path[-1] for path in paths]] -= 1
        batches.append(paths)
    return batches
