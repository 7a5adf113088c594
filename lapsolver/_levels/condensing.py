"""Condensing: the exact elimination of nodes of low degree and of the inner members of cliques, which adds few edges.

What goes, and in what order, depends on the pattern alone.
"""

from __future__ import annotations

import numpy as np

from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._levels.factor import Block, Factor, empty_rows, first_rows
from lapsolver.kernels.shared.jit import NONE
from lapsolver.kernels.solver import condensing

CONDENSING = "eliminate low degrees and cliques"

_LOW, _IN_CLIQUE = 8, 64  # degrees
_UPDATES = 6  # at most, for each entry of the graph


def condense(graph: Graph, waiting: np.ndarray | None = None) -> tuple[Factor, Graph]:
    """Try each of `waiting` once, in order; by default the nodes from the least degree up."""
    n, entries, leak = graph.n, graph.entries, graph.leak.copy()
    if waiting is None:
        waiting = np.empty(n, INDEX)
        waiting = waiting[: condensing.by_degree(graph.indptr, np.zeros(_IN_CLIQUE + 2, INDEX), waiting)]
    limits = _LOW, _IN_CLIQUE, min(_UPDATES * entries, NONE - entries)
    rows, links = empty_rows(n, entries), (np.empty(n, INDEX), np.empty((entries, 2), INDEX))
    total, found, pivots = scratch = np.empty(n + 1), np.empty(n + 1, INDEX), np.empty(n)
    count, updates = condensing.eliminate(graph.arrays, leak, waiting, limits, rows, links, scratch)
    rows = first_rows(rows, count)
    del links

    left, places = n - count, rows[2].size + 1
    kept, room = np.empty(left, INDEX), min(entries + updates, left**2) + 1
    cliques = np.empty(places, INDEX), np.empty(places), np.empty(count + 1, INDEX), np.empty((places, 3), INDEX)
    indptr, indices, values = core = np.empty(left + 1, INDEX), np.empty(room, INDEX), np.empty(room)
    condensing.remainder(graph.arrays, rows, (total, found[:n], pivots, np.zeros(left, INDEX)), cliques, kept, core)
    factor, end = Factor((Block(rows, (CONDENSING, n, graph.edges)),), kept), indptr.item(-1)
    return factor, Graph(indptr, indices[:end], values[:end], leak.take(kept) if leak.size else NO_LEAK)
