"""A communication network in one model: its links, its spanning trees, and what a global sum costs on it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import adjacency, as_csr, is_networkx, row_numbers
from lapsolver.accounting._routing import Routing
from lapsolver.accounting._schedule import Schedule
from lapsolver.accounting._trees import Flood, Forest, Graph, Tree, ints, largest
from lapsolver.kernels.shared.jit import Array

MODELS = ("congest", "supported", "hybrid")
CENTRING_SWEEPS = 7


def check_seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed must be an integer from 0 to 2**63 - 1, not {seed!r}")
    return int(seed)


def read_network(network: Any) -> Graph:
    """Return the edges of a networkx graph, or the off-diagonal pattern of an adjacency matrix or a Laplacian."""
    csr = adjacency(network, None, "network") if is_networkx(network) else as_csr(network, "network")
    rows = row_numbers(csr.indptr)
    lopsided = np.flatnonzero(Graph(ints(csr.indptr), ints(csr.indices)).find(csr.indices, rows) < 0)
    if len(lopsided):
        i, j = rows[lopsided[0]], csr.indices[lopsided[0]]
        raise InputError(f"network[{i}, {j}] is an edge but network[{j}, {i}] is not; links carry words both ways")
    upper = rows < csr.indices
    return Graph.from_edges(csr.shape[0], rows[upper], csr.indices[upper])


class Network:
    """With `force_tree`, a hybrid network builds its breadth-first tree however deep it is."""

    def __init__(self, graph: Graph, model: str, seed: int, force_tree: bool = False) -> None:
        self.graph, self.model, self.seed, self.force_tree = graph, model, seed, force_tree
        self.n = graph.n
        self.capacity = max(1, (self.n - 1).bit_length())
        """The global words that a node may send, and receive, in a round of the hybrid model."""

    def links(self, senders: Array, receivers: Array) -> tuple[Array, Array]:
        """Return the queue that each message waits in, and the inbox that it fills; -1 for none.

        Neighbours always use their edge, so a trace shows by itself which messages are global.
        """
        edge = self.graph.find(senders, receivers).astype(np.int64)
        far = (edge < 0) & (senders != receivers)
        edge[far] = len(self.graph.indices) + senders[far].astype(np.int64)
        return edge, np.where(far, receivers, -1)

    @cached_property
    def _flood(self) -> Flood:
        return self.graph.flood(CENTRING_SWEEPS)

    @cached_property
    def tree(self) -> Tree:
        """A breadth-first tree of each component, rooted near its centre."""
        return Tree(self._flood.parent)

    @cached_property
    def routing(self) -> Routing:
        return Routing(self.graph, self.seed)

    @cached_property
    def rank(self) -> Array:
        """A random order of the nodes, from the shared seed, which breaks ties."""
        return np.random.default_rng(self.seed).permutation(self.n)

    def wave(self, sources: Array) -> tuple[Tree, int]:
        """A breadth-first tree from the first of `sources` in each component, and the rounds of its sweep.

        Of the neighbours that reach it first, a node takes the least in rank, which keeps the branches alike in size.
        """
        flood, (indptr, indices) = self.graph.flood(1, sources), self.graph
        depth = Tree(flood.parent).depth
        offers = np.where(depth[indices] < np.repeat(depth, np.diff(indptr)), self.rank[indices], self.n)
        linked, best = np.flatnonzero(np.diff(indptr)), np.full(self.n, self.n)
        best[linked] = np.minimum.reduceat(offers, indptr[linked])
        return Tree(np.r_[np.argsort(self.rank), -1][best]), flood.rounds

    @cached_property
    def election(self) -> tuple[Tree, int]:
        """The first wave: every node starts one, and that of the highest degree, then the least rank, wins."""
        return self.wave(np.lexsort((self.rank, -np.diff(self.graph.indptr))))

    def over(self, parent: Array) -> Schedule:
        """The aggregation of one word from every node along a spanning forest."""
        nodes = np.arange(self.n, dtype=np.int32)
        return Schedule.run(self, Forest(nodes, np.zeros_like(nodes), ints(parent), self.n))

    @cached_property
    def _global_total(self) -> Schedule:
        """A sum over a heap of the ids, which needs no construction."""
        return self.over((np.arange(self.n) - 1) // self.capacity)

    @cached_property
    def has_tree(self) -> bool:
        """A hybrid network gives up on a tree whose first wave outlasts a sum over the global links."""
        return self.model != "hybrid" or self.force_tree or largest(self._flood.reach) <= self._global_total.rounds

    @cached_property
    def total(self) -> Schedule:
        """The aggregation of one word from every node (of a component, unless it runs over global links)."""
        if self.model != "hybrid":
            return self.over(self.tree.parent)
        local = self.has_tree and self.tree.height < self._global_total.length
        return self.over(self.tree.parent) if local else self._global_total

    @cached_property
    def verdict(self) -> int:
        """The rounds in which all nodes agree on one word: that a step is over, or how long it took."""
        return self.total.rounds

    @property
    def patience(self) -> int:
        """How long to wait for a flood when there is a method of O(log n) phases, each ended by a verdict."""
        return self.verdict * self.capacity

    @cached_property
    def construction(self) -> int:
        """The rounds spent on the breadth-first tree."""
        if self.model != "hybrid":
            return self._flood.rounds if self.model == "congest" else 0
        waited = self._flood.rounds if self.has_tree else self._global_total.rounds
        return waited + self._global_total.rounds

    def gather(self, words: Array) -> int:
        """The rounds until the root of each component holds ``words[v]`` words from every node v."""
        options = [gather_up(self.tree, words)] if self.has_tree else []
        if self.model == "hybrid":
            options.append(self.gather_globally(words))
        return min(options)

    def gather_globally(self, words: Array) -> int:
        """A prefix sum numbers the words, and word i goes to node 0 in round i / capacity."""
        return self._global_total.rounds + -(-int(words[1:].sum()) // self.capacity)


def branches(tree: Tree) -> Array:
    """For each node but a root, the child of the root that it lies under."""
    return tree.path_sums(np.where(tree.depth == 1, np.arange(len(tree.parent)), 0))


def gather_up(tree: Tree, words: Array) -> int:
    """The rounds until the roots hold all words, when every node forwards a word whenever it has one.

    All edges have the same rate, so the edge into the root is never idle for a queue below it: it serves its
    branch as one queue, which each word joins when it could first arrive.
    """
    depth, branch = tree.depth, branches(tree)
    senders = np.flatnonzero((words > 0) & (depth > 0))
    senders = senders[np.lexsort((-depth[senders], branch[senders]))]
    before = np.r_[0, np.cumsum(words[senders])]
    no_nearer = before[1:] - before[np.searchsorted(branch[senders], branch[senders])]
    return largest(depth[senders] - 1 + no_nearer)
