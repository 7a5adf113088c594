"""Evening out the branches of a tree, by moving subtrees across other edges of the network."""

from __future__ import annotations

import numpy as np

from lapsolver._base.matrices import row_numbers
from lapsolver.accounting._network import branches
from lapsolver.accounting._trees import Graph, Tree, offsets
from lapsolver.kernels.network import schedule
from lapsolver.kernels.shared.jit import Array

OFFERS = 8
"""That a branch passes to the root in one echo, each for another branch."""


def turn_rounds(tree: Tree) -> int:
    """The loads go down and across the edges; the sizes of the subtrees come up, and the offers behind them."""
    return 2 * tree.height + 1 + OFFERS


def loads_of(tree: Tree, words: Array) -> Array:
    """The words of each branch, at the number of its first node."""
    return np.bincount(branches(tree), words * (tree.depth > 0), len(words))


def _exits(graph: Graph, tree: Tree, load: Array) -> tuple[Array, Array]:
    """For each node, an edge (u, v) from its subtree to the lightest branch that this touches, near the root; or -1.

    `load` is that of each node's branch.
    """
    u, v = row_numbers(graph.indptr), graph.indices
    lighter = np.flatnonzero((load[v] < load[u]) & (tree.depth[v] > 0))
    u, v = u[lighter], v[lighter]
    worst_first = np.lexsort((-tree.depth[u] - tree.depth[v], -load[v]))
    best = np.full(graph.n, -1, np.int32)
    best[u[worst_first]] = np.arange(len(u))
    schedule.settle(tree.parent, tree.order, np.zeros(graph.n, bool), best)  # the greatest in each subtree
    return np.r_[u[worst_first], -1][best], np.r_[v[worst_first], -1][best]


def _offers(graph: Graph, tree: Tree, words: Array, announced: Array) -> Array:
    """Rows (a subtree's top, its exit u and v, the giver, the taker, its words), those that even out most first."""
    branch, size = branches(tree), tree.subtree_sums(words)
    u, v = _exits(graph, tree, announced[branch])
    gain = size * (announced[branch] - announced[branch[v]] - size)
    tops = np.flatnonzero((gain > 0) & (tree.depth > 1) & (u >= 0))
    tops = tops[np.argsort(-gain[tops], kind="stable")]
    pairs = branch[tops].astype(np.int64) * graph.n + branch[v[tops]]
    tops = tops[np.sort(np.unique(pairs, return_index=True)[1])]  # the best for each giver and taker
    by_giver = np.argsort(branch[tops], kind="stable")
    place = np.arange(len(tops)) - offsets(branch[tops], graph.n)[branch[tops[by_giver]]]  # among its giver's
    tops = tops[np.sort(by_giver[place < OFFERS])]
    return np.column_stack([tops, u[tops], v[tops], branch[tops], branch[v[tops]], size[tops]])


def _rehang(parent: Array, top: int, u: int, v: int) -> None:
    """Hang the subtree of `top` on v by its node u, unless an earlier move took u away."""
    path = [v, u]
    while path[-1] != top and path[-1] >= 0:
        path.append(parent[path[-1]])
    if path[-1] == top:
        parent[path[1:]] = path[:-1]


def turn(graph: Graph, tree: Tree, words: Array, announced: Array) -> tuple[Tree, Array]:
    """One turn, from the loads that the root `announced`. Returns the next tree, and the loads that the root expects.

    A branch either gives or takes, so no cycle can form.
    """
    parent, load = tree.parent.copy(), loads_of(tree, words)
    givers, takers = set(), set()
    for top, u, v, giver, taker, size in _offers(graph, tree, words, announced).tolist():
        if giver not in takers and taker not in givers and load[taker] + size < load[giver]:
            _rehang(parent, top, u, v)
            load[giver], load[taker] = load[giver] - size, load[taker] + size
            givers.add(giver)
            takers.add(taker)
    return Tree(parent), load
