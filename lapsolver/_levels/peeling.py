"""Peeling: the exact elimination of nodes of degree up to three, which adds no edges.

What goes, and in what order, depends on the pattern alone, not on the weights or the threads.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._levels.factor import Block, Eliminator, Factor, empty_rows, first_rows, merged
from lapsolver.kernels.solver import elimination, structure
from lapsolver.kernels.solver.elimination import EXACT

ACTION = "eliminate degree <= 3"

_LEAST_RANGE = 2**14  # nodes
_MOST_PINNED = 0.1, 0.015  # of the nodes, by the first halving and by later ones


def peel(graph: Graph, team: Team) -> tuple[Factor, Graph]:
    """Ranges of nodes are peeled side by side, each with scratch of its own size."""
    count = _ranges(graph)
    ranges = [range(graph.n * k // count, graph.n * (k + 1) // count) for k in range(count)]
    factors, rows = zip(*team.each([partial(_peel_range, graph, nodes) for nodes in ranges]), strict=True)
    blocks = [replace(factor.blocks[0], row=None) for factor in factors[1:]]
    kept = np.concatenate([factor.kept for factor in factors])
    return Factor((*factors[0].blocks, *blocks), kept), merged(rows, kept, graph.n, team)


def _ranges(graph: Graph) -> int:
    """A node with an edge to another range is pinned: it stays in the core, and costs time in every step."""
    count = 1
    while graph.n >= 2 * count * _LEAST_RANGE:
        if structure.pinned(graph.indptr, graph.indices, 2 * count) > _MOST_PINNED[count > 1]:
            break
        count *= 2
    return count


def _peel_range(graph: Graph, nodes: range) -> tuple[Factor, Graph]:
    """Leaves and paths, then nodes of degree three, for as long as a sweep finds enough of them."""
    # Backwards, since a graph that was grown, or numbered by a search, has its leaves last.
    eliminator, waiting = Eliminator(graph, nodes=nodes), np.arange(len(nodes) - 1, -1, -1, dtype=INDEX)
    for limit in (EXACT - 1, EXACT):
        before = 2 * waiting.size
        while waiting.size < 0.97 * before:
            before, waiting = waiting.size, eliminator.sweep(waiting, limit)
    kept = waiting[::-1].copy()
    return eliminator.factor(ACTION, kept), eliminator.rows_of(kept)


def strip_trees(graph: Graph) -> tuple[Block, Graph, np.ndarray]:
    """Eliminate leaves until none is left. That rewires nothing, so it is quick in any order of the nodes.

    Also returns the graph with its new leaks, and each node's new degree: NONE if it went.
    """
    n, leak = graph.n, graph.leak.copy()
    state, rows = np.empty((n, 2), INDEX), empty_rows(n + 1, n)
    count = elimination.strip((*graph.arrays, leak), state, rows)
    return (
        Block(first_rows(rows, count), ("eliminate leaves", n, graph.edges)),
        replace(graph, leak=leak),
        state[:, 0].copy(),
    )
