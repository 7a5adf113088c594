"""A spanning forest of a hosted graph: building it by Borůvka's phases, and passing over it."""

from __future__ import annotations

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver.accounting._host import Host
from lapsolver.accounting._indices import numbers, sized
from lapsolver.accounting._routine import Routine
from lapsolver.accounting._trees import Tree, least_of_each
from lapsolver.kernels.shared.jit import Array


def _stars(count: int, edges: Array, rank: Array, rng: np.random.Generator) -> Array:
    """One phase: every fragment picks its best edge, and a tail joins the head that it picked. Return the labels.

    A fragment is a head if a leaf (one that nobody picked) picked it, a tail if it is a leaf, and otherwise tosses a
    shared coin. Stars can merge in one step; the chains that the picks form could not.
    """
    best = least_of_each(edges.ravel(), np.repeat(rank, 2), count)
    choosers, target = np.flatnonzero(best >= 0), np.arange(count)
    target[choosers] = edges.ravel()[best[choosers] ^ 1]
    picked = np.bincount(target[choosers], minlength=count) > 0
    head = picked & ((np.bincount(target[~picked], minlength=count) > 0) | (rng.random(count) < 0.5))
    joins = ~head & head[target]
    return (np.cumsum(~joins) - 1)[np.where(joins, target, np.arange(count))]


def _checked_tree(parent: Array, n: int) -> Tree:
    parent = sized(numbers(parent, "parent", -(2**31), n), "parent", n)
    is_root = (parent < 0) | (parent == np.arange(n))
    tree = Tree(np.where(is_root, -1, parent))
    if len(tree.order) < n:
        raise InputError("parent has a cycle")
    return tree


class SpanningForest:
    """A spanning forest of a host's graph. Given `weights`, Borůvka's phases build it; else it is paid for already.

    `parent` is negative, or the node itself, at a root. ``weights[v]`` belongs to the edge from v to its parent, and
    heavier edges are taken first.

    Borůvka's fragments also give a pass that does not follow the depth. Undo the phases from the last: the flow on
    a tail's edge is the total demand inside the tail, counting flows already known at its boundary. So each phase
    costs an aggregation in its fragments and a crossing of their edges, which is what a product on them costs.
    """

    def __init__(self, host: Host, parent: Array, weights: Array | None = None) -> None:
        tree = _checked_tree(parent, host.n)
        self._open, self._profile, self.height = host._open, host._paid, tree.height
        child = np.flatnonzero(tree.parent >= 0)
        forest = host.subgraph(np.column_stack([child, tree.parent[child]]))
        self._step, self._phases = forest._exchange, list[Routine]()
        self._sweeps: dict[int, int] = {}
        if weights is not None:
            self._merge(host, forest, tree, sized(np.asarray(weights, float), "weights", host.n))

    def _merge(self, host: Host, fragments: Host, tree: Tree, weights: Array) -> None:
        rng = np.random.default_rng(host._site.network.seed)
        a, b = fragments.edges.T
        child = np.where(tree.parent[a] == b, a, b)  # the end that has each edge's weight
        heaviest_first = np.lexsort((rng.random(host.n), -weights))
        rank = np.argsort(heaviest_first)[child]
        while True:
            self._phases.append(fragments._exchange)
            host.exchange()  # neighbours name their fragments
            fragments.aggregate()  # the best edge out
            host.total()  # whether any fragment has one
            if not len(fragments.edges):
                return
            fragments.exchange(calls=2)  # who was picked, and who by a leaf; coins are shared
            while (labels := _stars(fragments.n, fragments.edges, rank, rng)).max() + 1 == fragments.n:
                host.total()  # every coin fell badly
            fragments.exchange()  # heads answer
            rank = rank[labels[fragments.edges[:, 0]] != labels[fragments.edges[:, 1]]]
            fragments = fragments.contract(labels)

    def sweep(self, words: int = 1, calls: int = 1) -> None:
        """Charge one pass, up (subtree sums) or down (path sums): level by level, or phase by phase if shorter."""
        if words not in self._sweeps:
            options = [self.height * self._step.rounds(words), (self.height + words - 1) * self._step.rounds(1)]
            if self._phases:
                options.append(sum(phase.rounds(words) for phase in self._phases))
            self._sweeps[words] = max(0, min(options))
        self._open[-1].charge(("sweep", words, self._profile), calls, self._sweeps[words])
