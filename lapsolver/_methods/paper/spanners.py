"""SpectralSparsify: Koutis's sampling outside bundles of Baswana-Sen spanners."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver.kernels.paper import spanner as spanner_kernels

_WORTH_A_PASS = 0.85  # a pass that leaves more of the edges is the last


def spanner(graph: Multigraph, available: np.ndarray, run: Run) -> np.ndarray:
    """A mask of `available` edges that spans each of the others by at most 2⌈log₂ n⌉ - 1 edges, none lighter.

    A cluster's coin is shared randomness, so its members need no word from their centre.
    """
    tails, heads, _ = graph.arcs()
    arcs = np.argsort(tails, kind="stable")
    rows = np.r_[0, np.cumsum(graph.degrees())], heads[arcs], arcs >> 1
    rank = np.empty(graph.m, np.int64)  # heavy edges are short; ties are broken at random
    rank[np.lexsort((run.random.random(graph.m), -graph.weights))] = np.arange(graph.m)
    cluster, alive, chosen = np.arange(graph.n), available.copy(), np.zeros(graph.m, bool)
    nearest = np.full(graph.n, -1)
    for phases_left in range(math.ceil(math.log2(graph.n)), 0, -1):
        sampled = (run.random.random(graph.n) < 0.5) & (phases_left > 1)
        joined, added, dropped = cluster.copy(), np.zeros(graph.n, np.int64), np.zeros(graph.m, bool)
        spanner_kernels.phase(rows, rank, alive, cluster, sampled, nearest, (joined, added, chosen, dropped))
        graph.aggregate()  # the nearest sampled cluster
        graph.aggregate(added)  # the shortest edge to each nearer one
        graph.exchange(2)  # the new clusters, and the dropped edges
        graph.total()  # whether any edge is left
        cluster = joined
        alive &= ~dropped & (cluster[graph.edges[:, 0]] != cluster[graph.edges[:, 1]])
        if not alive.any():
            break
    return chosen


def spectral_sparsify(graph: Multigraph, run: Run) -> Multigraph:
    """A reweighted subgraph with the same components, whose expectation is the graph."""
    parameters = run.parameters
    with graph.scope("SpectralSparsify"):
        while 2 * graph.m > parameters.sparse_degree * graph.n:
            outside, before = np.ones(graph.m, bool), graph.m
            for _ in range(parameters.bundle):
                outside &= ~spanner(graph, outside, run)
            keep = ~outside | (run.random.random(graph.m) < parameters.spanner_keep)
            graph = graph.reweighted(graph.weights / np.where(outside, parameters.spanner_keep, 1)).subgraph(keep)
            graph.aggregate()  # the degrees
            graph.total()  # the edges left
            if graph.m > _WORTH_A_PASS * before:
                break
    return graph
