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
    n, leak = graph.n, graph.leak.copy()
    if waiting is None:
        degrees = np.minimum(np.diff(graph.indptr), _IN_CLIQUE + 1).astype(np.uint8)
        waiting = degrees.argsort(kind="stable")[: np.count_nonzero(degrees <= _IN_CLIQUE)].astype(INDEX)
    rows, limits = empty_rows(n, graph.entries), (_LOW, _IN_CLIQUE, min(_UPDATES * graph.entries, NONE - graph.entries))
    links = np.full(n, NONE, INDEX), np.empty((graph.entries, 2), INDEX), np.empty(n)
    seen, _, _ = scratch = np.zeros(n, INDEX), np.empty(n + 1, INDEX), np.zeros(n)
    count, updates = condensing.eliminate(graph.arrays, leak, waiting, limits, rows, links, scratch)

    kept, number = np.flatnonzero(seen != NONE).astype(INDEX), np.empty(n, INDEX)
    number[kept] = np.arange(kept.size, dtype=INDEX)
    room = min(graph.entries + updates, kept.size**2)
    indptr, indices, values = core = np.empty(kept.size + 1, INDEX), np.empty(room, INDEX), np.empty(room)
    condensing.remainder(graph.arrays, kept, number, rows, links, scratch, core)
    factor = Factor((Block(first_rows(rows, count), (CONDENSING, n, graph.edges)),), kept)
    return factor, Graph(indptr, indices[: indptr[-1]], values[: indptr[-1]], leak[kept] if leak.size else NO_LEAK)
