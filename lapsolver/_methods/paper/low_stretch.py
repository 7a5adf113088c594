"""The low-stretch spanning forest of Alon, Karp, Peleg and West, and the stretch of every edge."""

from __future__ import annotations

import numpy as np

from lapsolver._methods.paper.multigraph import Multigraph, RootedForest, Run, largest_at, numbering
from lapsolver.kernels.paper import stretch as stretch_kernels

_GROWTH = 3.0  # of the share of nodes that start a ball, from one step to the next


def split_graph(graph: Multigraph, active: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """SplitGraph: grow balls over the `active` edges from ever larger random samples of the uncovered nodes.

    Returns each node's centre, and the edges of the balls' breadth-first trees. Of the edges that reach a node in
    the same step, it takes the heaviest.
    """
    tails, heads, weights = graph.arcs()
    arcs = np.flatnonzero(active.repeat(2))
    centre, tree = np.full(graph.n, -1), []
    for steps_left in range(run.parameters.radius, 0, -1):
        starting = np.flatnonzero((centre < 0) & (run.random.random(graph.n) < _GROWTH**-steps_left))
        centre[starting] = starting
        arcs = arcs[centre[heads[arcs]] < 0]
        offers = arcs[centre[tails[arcs]] >= 0]
        appeal = weights[offers] * (1 + 1e-3 * run.random.random(graph.n))[centre[tails[offers]]]
        offers = offers[appeal == largest_at(heads[offers], appeal, graph.n)[heads[offers]]]
        taken = largest_at(heads[offers], offers + 1, graph.n)
        taken = taken[taken > 0] - 1
        centre[heads[taken]] = centre[tails[taken]]
        tree.append(taken >> 1)
        graph.exchange()
    return np.where(centre < 0, np.arange(graph.n), centre), np.concatenate(tree)


def low_stretch_forest(graph: Multigraph, run: Run) -> np.ndarray:
    """A mask of edges. Each iteration admits a lighter class of edges, splits the graph and contracts the balls."""
    in_forest, original, lightest = np.zeros(graph.m, bool), np.arange(graph.m), np.inf
    with graph.scope("low-stretch tree"):
        while graph.m:
            graph.total()  # the heaviest edge left
            lightest = min(lightest, graph.weights.max()) / run.parameters.weight_class
            centre, tree = split_graph(graph, graph.weights >= lightest, run)
            in_forest[original[tree]] = True
            label = numbering(centre == np.arange(graph.n))[centre]
            edges = label[graph.edges]
            between = edges[:, 0] != edges[:, 1]
            host = graph.host and graph.host.contract(label)
            graph = Multigraph(int(label.max()) + 1, edges[between], graph.weights[between], host)
            original = original[between]
    return in_forest


def stretches(graph: Multigraph, in_forest: np.ndarray) -> np.ndarray:
    """Each edge's weight times the resistance of the forest's path between its ends."""
    with graph.scope("stretches"):
        forest, n = RootedForest(graph.subgraph(in_forest)), graph.n
        labels, resistances = (np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)), np.empty(graph.m)
        stretch_kernels.heavy_paths(forest.order, forest.parent, forest.weight, np.ones(n, np.int64), labels)
        stretch_kernels.path_resistances(
            np.ascontiguousarray(graph.edges), forest.parent, forest.weight, labels, resistances
        )
        words = int(labels[1].max(initial=0)) + 1  # a label has a word for each heavy path on the way to the root
        forest.sweep()
        forest.sweep(words)
        graph.exchange(words)
    return resistances * graph.weights
