"""Bounds on a network's shortcut quality: certified from below, estimated, and the existential bound from above."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order, dijkstra, minimum_spanning_tree

from lapsolver._base.errors import InputError
from lapsolver._base.naming import public
from lapsolver.accounting._network import Network, check_seed, read_network
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._shortcuts import Search
from lapsolver.accounting._trees import Graph, Tree, largest, least_of_each
from lapsolver.kernels.shared.jit import Array

DIAMETER_WORK = 200_000_000
PRICING_WORK = 30_000_000
"""The edges that the router may scan for one family of paths."""
FEWEST_STEPS, PRICING_STEPS = 8, 30
MOST_PATHS = 1024


def _shortest(graph: Graph, edges: Array, lengths: Array, paths: list[Array]) -> Iterator[tuple[float, Array, int]]:
    """For each path: the distance between its ends, a shortest-path tree from its first node, and its last node."""
    metric = graph.matrix()
    metric.data[graph.find(edges[:, 0], edges[:, 1])] = metric.data[graph.find(edges[:, 1], edges[:, 0])] = lengths
    for path in paths:
        distance, previous = dijkstra(metric, indices=path[0], return_predecessors=True)
        yield float(distance[path[-1]]), previous, int(path[-1])


@public("lapsolver.accounting")
@dataclass(frozen=True, eq=False)
class MovingCut:
    """A certificate that some disjoint paths have no good shortcut.

    Attributes
    ----------
    paths : list of arrays
        k node-disjoint paths, as row numbers.
    edges, lengths : (j, 2) array, (j,) array
        The edges longer than 1, and their lengths. The excess Σ(length - 1) is at most k.
    """

    paths: list[Array] = field(repr=False)
    edges: Array = field(repr=False)
    lengths: Array = field(repr=False)

    def check(self, network: Any) -> int:
        """Verify the certificate, and return the mean distance between the ends of the paths, rounded up.

        Any routes between those ends have at least this congestion plus dilation. The shortcut quality is at least
        one less, since a part's own edges are not counted. A flawed certificate raises InputError.
        """
        return self._bound(read_network(network))

    def _bound(self, graph: Graph) -> int:
        paths, lengths = [np.asarray(path) for path in self.paths], np.asarray(self.lengths, float)
        edges = np.asarray(self.edges).reshape(-1, 2) if np.size(self.edges) else np.empty((0, 2), int)
        if not paths or any(path.ndim != 1 or not len(path) for path in paths) or lengths.shape != (len(edges),):
            raise InputError("a moving cut needs paths, none of them empty, and one length for each listed edge")
        nodes = np.concatenate(paths)
        named = np.r_[nodes, edges.ravel()]
        if named.dtype.kind not in "iu" or named.min() < 0 or named.max() >= graph.n:
            raise InputError(f"the nodes of a moving cut must be row numbers below {graph.n}")
        if np.bincount(nodes).max() > 1:
            raise InputError(f"the paths are not disjoint: node {np.bincount(nodes).argmax()} is used twice")
        steps = np.concatenate([edges, *(np.column_stack([path[:-1], path[1:]]) for path in paths)])
        if len(bad := np.flatnonzero(graph.find(steps[:, 0], steps[:, 1]) < 0)):
            raise InputError(f"{tuple(steps[bad[0]].tolist())} is not an edge of the network")
        if not (lengths >= 1).all() or not math.fsum(lengths - 1) <= len(paths):
            raise InputError(f"lengths must be at least 1, with an excess of at most {len(paths)}, one for each path")
        mean = math.fsum(distance for distance, _, _ in _shortest(graph, edges, lengths, paths)) / len(paths)
        return math.ceil(mean * (1 - graph.n * 2.0**-51))  # allow for the rounding of the sums


@public("lapsolver.accounting")
@dataclass(frozen=True, eq=False)
class ShortcutQuality:
    """The outcome of `shortcut_quality`.

    Attributes
    ----------
    lower_bound : int
        Certified, by the diameter or by `certificate`.
    estimate : int
        The worst congestion plus dilation found over adversarial partitions. It is no bound in either direction.
    upper_bound : int
        What the √n + D baseline guarantees for every partition.
    diameter : int
        The largest of any component; a lower bound on it unless `diameter_exact`.
    certificate : MovingCut or None
        The best moving cut, if it beats the diameter.
    """

    lower_bound: int
    estimate: int
    upper_bound: int
    diameter: int
    diameter_exact: bool
    certificate: MovingCut | None


def hard_partitions(network: Network, rng: np.random.Generator) -> Iterator[tuple[str, Tree]]:
    """Yield named forests whose trees are parts that are hard to shortcut: long, many, and clear of the hubs."""
    graph, n = network.graph, network.n
    (u, v), degree = graph.edges(), np.diff(graph.indptr)
    for limit in np.unique(np.quantile(degree, [0.5, 0.9, 0.99], method="lower")):
        quiet = np.maximum(degree[u], degree[v]) <= limit
        yield "no hubs", Tree(Graph.from_edges(n, u[quiet], v[quiet]).flood(1).parent)
    weights = sp.csr_array((np.maximum(degree[u], degree[v]) + rng.random(len(u)), (u, v)), shape=(n, n))
    winding = Graph.from_edges(n, *minimum_spanning_tree(weights).nonzero())
    lengths = {"√n / 4": math.isqrt(n) // 4 + 2, "√n": math.isqrt(n) + 1, "4 √n": 4 * math.isqrt(n)}
    for kind, tree in ("winding", Tree(winding.flood(1).parent)), ("depth-first", _depth_first(network)):
        for name, length in lengths.items():
            yield f"{kind}, {name}", Tree(np.where(tree.depth % length == 0, -1, tree.parent))


def parts_of(network: Network, forest: Tree) -> Parts:
    roots, part = np.unique(forest.root, return_inverse=True)
    return Parts.from_pairs(network, part, np.arange(network.n), len(roots))


def _depth_first(network: Network) -> Tree:
    """A depth-first forest. One more node, joined to every component, lets one search cover them all."""
    n, roots, (u, v) = network.n, np.flatnonzero(network.tree.parent < 0), network.graph.edges()
    joined = Graph.from_edges(n + 1, np.r_[u, np.full(len(roots), n)], np.r_[v, roots])
    parent = depth_first_order(joined.matrix(), n)[1][:n]
    return Tree(np.where(parent == n, -1, parent))


def _deepest(tree: Tree) -> Array:
    return least_of_each(tree.root, -tree.depth, len(tree.parent))[tree.parent < 0]


def _long_paths(tree: Tree, shortest: int, most: int) -> list[Array]:
    """The longest path of each tree, if longer than `shortest` and than half of the median of those."""
    tree = tree.rerooted(_deepest(tree))
    ends = _deepest(tree)
    ends = ends[tree.depth[ends] > shortest]
    ends = ends[np.argsort(-tree.depth[ends], kind="stable")[:most]]
    if not len(ends):
        return []
    ends = ends[2 * tree.depth[ends] > np.median(tree.depth[ends])]
    steps = [ends]
    for _ in range(tree.depth[ends[0]]):
        steps.append(tree.parent[steps[-1]])
    table = np.column_stack(steps)
    return [row[: depth + 1] for row, depth in zip(table, tree.depth[ends], strict=True)]


def _priced(graph: Graph, paths: list[Array], searches: int) -> MovingCut:
    """Spend the excess length where shortest routes crowd: multiplicative weights on the mean distance.

    A sample of the paths finds the crowded edges, within so many `searches`. All of them count towards the excess.
    """
    stride = math.ceil(len(paths) * FEWEST_STEPS / searches)
    sample = paths[::stride]
    edges = np.column_stack(graph.edges())
    position, price = graph.find(edges[:, 0], edges[:, 1]), np.ones(len(edges))
    best, best_lengths = 0.0, np.ones(len(edges))
    for step in range(min(PRICING_STEPS, searches // len(sample))):
        lengths = 1 + price * (len(paths) * (1 - 1e-6) / price.sum())
        total, hops = 0.0, []
        for distance, previous, node in _shortest(graph, edges, lengths, sample):
            total += distance
            while previous[node] >= 0:
                hops.append((node, previous[node]))
                node = previous[node]
        if total > best:
            best, best_lengths = total, lengths
        load = np.bincount(graph.find(*np.sort(hops, axis=1).T), minlength=len(graph.indices))[position]
        rate = math.log(len(edges) + 1) if step == 0 else 3 / math.sqrt(step)
        price *= np.exp(load / load.max() * rate)
        price /= price.max()
    longer = best_lengths > 1 + 1e-4
    return MovingCut(paths, edges[longer], best_lengths[longer])


def shortcut_quality(network: Any, seed: int = 0) -> ShortcutQuality:
    """Bound the shortcut quality of a network, which up to logarithms is a lower bound on the rounds of any solver.

    Parameters
    ----------
    network : sparse matrix, array or networkx graph
        Of a matrix, only the pattern off the diagonal counts.
    seed : int

    Examples
    --------
    >>> import networkx as nx
    >>> shortcut_quality(nx.path_graph(10)).lower_bound
    9
    """
    links = Network(read_network(network), "supported", check_seed(seed))
    graph, n = links.graph, links.n
    if not len(graph.indices):
        return ShortcutQuality(0, 0, 0, 0, True, None)
    diameter, at_most = graph.diameter(np.flatnonzero(links.tree.parent < 0), DIAMETER_WORK)
    lower, estimate, certificate = diameter, 0, None
    searches = PRICING_WORK // (len(graph.indices) + 4 * n)
    for _, tree in hard_partitions(links, np.random.default_rng(seed)):
        parts = parts_of(links, tree)
        plans = [Search(parts).run(shortcuts, DIAMETER_WORK // 16) for shortcuts in ("auto", "none")]
        quality = min(plan.congestion + plan.dilation for plan in plans)
        estimate = max(estimate, quality)
        if quality <= lower:  # then no certificate for these parts can say more
            continue
        paths = _long_paths(tree, lower, min(MOST_PATHS, searches))
        if paths:
            cut = _priced(graph, paths, max(searches // 2, FEWEST_STEPS))
            if (bound := cut._bound(graph) - 1) > lower:
                lower, certificate = bound, cut
    upper = math.isqrt(n) + max(2 * largest(links.tree.depth), math.isqrt(n))
    return ShortcutQuality(lower, min(max(estimate, lower), upper), upper, diameter, diameter == at_most, certificate)
