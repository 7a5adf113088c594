"""Hop-constrained oblivious routing: spanning trees of bounded depth that spread their load over the network.

A connected part that uses a tree's edge has an edge of its own across that edge's cut. So the size of the cut bounds
the disjoint parts that can crowd there, whatever they are. That is the tree's *load* on the edge. Each tree takes the
shortest paths under prices that grow exponentially with the load of the trees before it.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from lapsolver.accounting._trees import Graph, Tree, largest
from lapsolver.kernels.shared.jit import Array

FEWEST_TREES, MOST_TREES = 4, 128
ROUTING_WORK = 2**22
"""The nodes and arcs in all trees of one bound on the hops. It sets their number on a large network."""
DEAREST = 1000
"""The price of the most loaded edge. An unused one costs 1."""


class Routing:
    """For each bound on the hops, `count` trees. They depend on the topology and the shared seed alone."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self.graph, self.seed = graph, seed
        self.count = min(max(ROUTING_WORK // (graph.n + len(graph.indices) + 1), FEWEST_TREES), MOST_TREES)
        self._trees: dict[int, list[Array]] = {}
        """As parents."""
        self._load: dict[int, Array] = {}
        """On each arc, summed over the trees made so far."""

    def tree(self, hops: int, number: int) -> Tree:
        """One of the trees. No node is more than `hops` from its root, unless its shortest path there is longer.

        With `hops` 0 they are plain breadth-first trees, which pay no heed to each other.
        """
        if hops not in self._trees:
            self._trees[hops], self._load[hops] = [], np.zeros(len(self.graph.indices), np.float32)
        trees, load = self._trees[hops], self._load[hops]
        while len(trees) <= number:
            if trees and hops:
                self._add_load(Tree(trees[-1]), hops, load)
            roots = np.random.default_rng([self.seed, hops, len(trees)]).permutation(self.graph.n)
            trees.append(_priced_tree(self.graph, roots, load, hops).parent)
        return Tree(trees[number])

    def _add_load(self, tree: Tree, hops: int, load: Array) -> None:
        """Only parts wider than `hops` use these trees, and there are few of them."""
        child = np.flatnonzero(tree.parent >= 0)
        crowd = np.minimum(cut_sizes(self.graph, tree)[child], self.graph.n / hops)
        load[self.graph.find(child, tree.parent[child])] += crowd
        load[self.graph.find(tree.parent[child], child)] += crowd


def _priced_tree(graph: Graph, roots: Array, load: Array, hops: int) -> Tree:
    """Shortest paths from each component's first node in `roots`, where an edge is 1 plus a share of its price long.

    The share is the largest that keeps the breadth-first tree's paths within the bound. No shortest path is longer
    than those, and none has more hops than its length.
    """
    flood = graph.flood(1, roots)
    plain, child = Tree(flood.parent), np.flatnonzero(flood.parent >= 0)
    if not load.any():
        return plain
    price, paid = np.rint(DEAREST ** (load / load.max())), np.zeros(graph.n)
    paid[child] = price[graph.find(child, plain.parent[child])]
    slack = np.maximum(flood.reach, hops) + 0.9 - plain.depth
    share = (slack[child] / plain.path_sums(paid)[child]).min()
    metric = graph.matrix(1 + share * price)
    parent = dijkstra(metric, indices=np.flatnonzero(plain.parent < 0), min_only=True, return_predecessors=True)[1]
    return Tree(np.maximum(parent, -1))


def cut_sizes(graph: Graph, tree: Tree) -> Array:
    """For each node, the edges of the graph that leave its subtree."""
    inner = np.bincount(_common_ancestors(tree, *graph.edges()), minlength=graph.n)
    return tree.subtree_sums(np.diff(graph.indptr) - 2 * inner)


def _common_ancestors(tree: Tree, u: Array, v: Array) -> Array:
    """The lowest of each pair, by jumps of powers of two."""
    depth, jumps = tree.depth, [np.where(tree.parent < 0, np.arange(len(tree.parent), dtype=np.int32), tree.parent)]
    while len(jumps) < tree.height.bit_length():
        jumps.append(jumps[-1][jumps[-1]])
    u, v = np.where(depth[u] < depth[v], (v, u), (u, v))
    gap = depth[u] - depth[v]
    for power, jump in enumerate(jumps[: largest(gap).bit_length()]):
        u = np.where(gap >> power & 1, jump[u], u)
    for jump in reversed(jumps):
        above_u, above_v = jump[u], jump[v]
        apart = above_u != above_v
        u, v = np.where(apart, above_u, u), np.where(apart, above_v, v)
    return np.where(u == v, u, jumps[0][u])
