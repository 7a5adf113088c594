"""Sending a whole system to one node, the depot, through all of its links at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lapsolver.accounting._balancing import loads_of, turn, turn_rounds
from lapsolver.accounting._host import Host
from lapsolver.accounting._network import gather_up
from lapsolver.accounting._trees import Tree, distinct, largest
from lapsolver.kernels.shared.jit import Array

PRUDENCE = 2
"""A step of the search is taken if it could save this many times its rounds."""
PATIENCE = 6
"""Turns of balancing in a row that may save next to nothing."""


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
        if nodes < host.n:  # an edge and its twin have one image
            keys = distinct(self._images.min(1) * np.int64(n) + self._images.max(1))
            self._images = np.column_stack(np.divmod(keys, n))
        self._tree = host._site.backbone.tree
        """The best tree found; None for the global links."""
        self._degree = np.diff(self._network.graph.indptr)
        self._filled, self._spent = False, 0
        if self._network.model == "supported" and self._tree is not None:  # the search needs only the topology
            self._tree = min(map(self._search, (self._tree, self._network.election[0])), key=self._load)

    def _matrix_words(self, tree: Tree | None) -> Array:
        """An edge is sent by the end nearer the depot, and between equals by that of the lesser rank."""
        n, (u, v) = self._network.n, self._images.T
        nearness = self._network.rank + (0 if tree is None else n * tree.depth.astype(np.int64))
        return self._leaks + np.bincount(np.where(nearness[u] < nearness[v], u, v), minlength=n)

    def _words(self, tree: Tree) -> Array:
        return (self._matrix_words(tree) + 2 * self._demands) * (tree.depth > 0)

    def _load(self, tree: Tree) -> int:
        """What an echo tells the root: the words of its busiest branch, for the matrix, b and x; and the way there."""
        return largest(loads_of(tree, self._words(tree))) + tree.height

    def _centroid(self, tree: Tree) -> tuple[int, int]:
        """The node at which this very tree has the lightest branches, and its load there. The echo tells that too."""
        if not tree.height:
            return 0, 0
        below, child = tree.subtree_sums(self._words(tree)), np.flatnonzero(tree.parent >= 0)
        heaviest = largest(below) - below
        np.maximum.at(heaviest, tree.parent[child], below[child])
        return int(heaviest.argmin()), int(heaviest.min()) + tree.height

    def _least_load(self, links: int | None = None) -> int:
        """With equal shares on so many links; by default on as many as any node has."""
        words = len(self._images) + self._leaks.sum() + 2 * self._demands.sum()
        return int(words) // max(largest(self._degree) if links is None else links, 1)

    def _affords(self, rounds: int, gain: float) -> bool:
        return self._network.model == "supported" or gain > PRUDENCE * rounds

    def _balanced(self, tree: Tree) -> Tree:
        """Take turns at balancing while that may pay, and while some recent turn did."""
        best, announced, idle = tree, loads_of(tree, self._words(tree)), 0
        least = self._least_load(int((tree.depth == 1).sum())) + tree.height
        while idle < PATIENCE and self._affords((1 + idle) ** 2 * turn_rounds(tree), self._load(best) - least):
            before = tree
            self._spent += turn_rounds(tree)
            tree, announced = turn(self._network.graph, tree, self._words(tree), announced)
            idle = 0 if self._load(best) - self._load(tree) > turn_rounds(tree) / 4 else idle + 1
            best = min(best, tree, key=self._load)
            if np.array_equal(before.parent, tree.parent):
                break
        if self._spent:
            self._spent += best.height + 1  # the last orders
        return best

    def _search(self, tree: Tree) -> Tree:
        """Balance the first tree. If one branch still has most of the words, start again from the centroid."""
        best = self._balanced(tree)
        centroid, load = self._centroid(best)
        if load < self._load(best) and self._affords(3 * best.height, 2 * (self._load(best) - load)):
            tree, rounds = self._network.wave(np.array([centroid]))
            self._spent += rounds
            best = min(best, self._balanced(tree), key=self._load)
        return best

    def _rounds(self, words: Array) -> int:
        return self._network.gather_globally(words) if self._tree is None else gather_up(self._tree, words)

    def _global_load(self) -> float:
        if self._network.model != "hybrid":
            return np.inf
        return self._network.gather_globally(self._matrix_words(None) + 2 * self._demands)

    def forecast(self, columns: int) -> float:
        """The rounds that the root expects for so many columns, from the first echo alone.

        It leaves aside whether the matrix has been sent, so that no choice depends on earlier solves.
        """
        words = len(self._images) + 2 * self._demands.sum()
        return self._expected_load * (1 + 2 * (columns - 1) * self._demands.sum() / max(words, 1))

    @cached_property
    def _expected_load(self) -> float:
        """Of the busiest link. `auto` asks before it fills the depot, which may change the tree."""
        load = min(np.inf if self._tree is None else self._load(self._tree), self._global_load())
        if self._tree is not None and self._network.model != "supported":
            searched = (self._centroid(self._tree)[1] + self._least_load()) / 2 + 5 * self._tree.height
            load = min(load, searched)
        return load

    def fill(self) -> None:
        """Choose the depot and send it the matrix, once. Demands queue behind it, so no barrier follows."""
        if self._filled:
            return
        self._filled = True
        if self._network.model != "supported" and self._tree is not None and self._least_load() < self._global_load():
            self._tree = self._search(self._tree)
            self._charge("choice of depot", 1, self._spent)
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
