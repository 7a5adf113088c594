"""Sending a whole system to one node, the depot, through all of its links at once."""

from __future__ import annotations

import numpy as np

from lapsolver.accounting._host import Host
from lapsolver.accounting._network import branches, gather_up
from lapsolver.accounting._trees import Tree, distinct, largest
from lapsolver.kernels.shared.jit import Array

MOST_SWEEPS = 9
WELL_LINKED = 0.7
"""Of the highest degree, from which a node is tried as the depot."""


class Depot:
    """The busiest link into the depot decides the rounds, so it should have many links, with equal shares behind them.

    `leaky` marks the nodes with a word for the ground. `nodes` says how many have a demand: the rest are the twins of a
    double cover, which the depot can make for itself. If the edges are `known`, none is sent.
    """

    def __init__(self, host: Host, leaky: Array, nodes: int, known: bool) -> None:
        self._host, self._network = host, host._site.network
        n, holders = self._network.n, host._leader_nodes[:nodes]
        self._demands = np.bincount(holders, minlength=n)
        self._leaks = np.bincount(holders[leaky[:nodes]], minlength=n)
        self._images = host._images[:0] if known else host._images
        if nodes < host.n:
            self._images = np.column_stack(
                np.divmod(distinct(self._images.min(1) * np.int64(n) + self._images.max(1)), n)
            )
        self._tree = host._site.backbone.tree
        """The best tree found; None for the global links."""
        if self._tree is None and self._network.has_tree:
            self._tree = self._network.tree
        self._filled = False
        if self._network.model == "supported":
            self._search(free=True)

    def _matrix_words(self, tree: Tree | None) -> Array:
        """An edge is sent by the end nearer the depot, and between equals by that of the lesser rank."""
        n, (u, v) = self._network.n, self._images.T
        nearness = self._network.rank + (0 if tree is None else n * tree.depth.astype(np.int64))
        return self._leaks + np.bincount(np.where(nearness[u] < nearness[v], u, v), minlength=n)

    def _load(self, tree: Tree) -> int:
        """What an echo tells the root: the words of its busiest branch, for the matrix, b and x; and the way there."""
        words = (self._matrix_words(tree) + 2 * self._demands) * (tree.depth > 0)
        return largest(np.bincount(branches(tree), words)) + tree.height

    def _least_load(self) -> int:
        words = len(self._images) + self._leaks.sum() + 2 * self._demands.sum()
        return int(words) // max(largest(np.diff(self._network.graph.indptr)), 1)

    def _worth_searching(self, tree: Tree, sweeps: int) -> bool:
        return self._load(tree) - self._least_load() > 2 * sweeps * (3 * tree.height + 1)

    def _search(self, free: bool = False) -> int:
        """Try the well-linked nodes that seem most central, and return the rounds of the sweeps.

        The first and third sweeps start from the rim, since distances from there tell where the centre is.
        """
        network, degree, tree, spent = self._network, np.diff(self._network.graph.indptr), self._tree, 0
        if tree is None:
            return 0
        best, farthest = tree, tree.depth
        untried = (degree >= WELL_LINKED * largest(degree)) & (tree.depth > 0)
        for sweep in range(MOST_SWEEPS):
            to_rim = sweep in (0, 1, 3)
            if not untried.any() or not (free or self._worth_searching(best, 1 + to_rim)):
                break
            score = -tree.depth if to_rim else np.where(untried, farthest, network.n)
            source = np.lexsort((network.rank, score))[:1]
            tree, rounds = network.wave(source)
            spent, farthest, untried[source] = spent + rounds, np.maximum(farthest, tree.depth), False
            best = min(best, tree, key=self._load)
        self._tree = best
        return spent

    def _rounds(self, words: Array) -> int:
        options = [] if self._tree is None else [gather_up(self._tree, words)]
        return min(options) if options else self._network.gather_globally(words)

    def _global_load(self) -> float:
        if self._network.model != "hybrid":
            return np.inf
        return self._network.gather_globally(self._matrix_words(None) + 2 * self._demands)

    def forecast(self, columns: int) -> float:
        """The rounds that the root expects for so many columns, from the first echo alone."""
        if self._filled:
            return 2 * self._rounds(columns * self._demands)
        load = min(np.inf if self._tree is None else self._load(self._tree), self._global_load())
        if self._tree is not None and self._network.model != "supported" and self._worth_searching(self._tree, 2):
            load = min(load, (load + self._least_load()) / 2 + 6 * self._tree.height)
        words = len(self._images) + 2 * self._demands.sum()
        return load * (1 + 2 * (columns - 1) * self._demands.sum() / max(words, 1))

    def fill(self) -> None:
        """Choose the depot and send it the matrix, once. Demands queue behind it, so no barrier follows."""
        if self._filled:
            return
        self._filled = True
        if self._network.model != "supported" and self._least_load() < self._global_load():
            self._charge("choice of depot", 1, self._search())
        if self._tree is not None and self._global_load() < self._load(self._tree):
            self._tree = None
        words = self._matrix_words(self._tree)
        self._charge("gather", words.sum(), self._rounds(words))

    def gather(self, columns: int) -> None:
        self._charge("gather", columns * self._demands.sum(), self._rounds(columns * self._demands))

    def scatter(self, columns: int) -> None:
        """The verdict is ids in the words of x."""
        self._charge("scatter", columns * self._demands.sum(), self._rounds(columns * self._demands))

    def _charge(self, primitive: str, words: int, rounds: int) -> None:
        self._host._open[-1].charge((primitive, int(words), self._host._site.backbone.profile), 1, rounds)
