"""The exact factor of a whole small graph."""

from __future__ import annotations

import math

import numpy as np

from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver._levels.factor import Block, Factor, empty_rows, first_rows
from lapsolver.kernels.shared.lanes import COLUMNS
from lapsolver.kernels.solver import dense, tail
from lapsolver.kernels.solver.dense import TILED

_LEAST_TAIL = 32  # nodes


def factor_within(graph: Graph, budget: float, tiled: bool = True) -> Factor | None:
    """Eliminate all of the graph, unless that takes more than `budget` updates.

    If `tiled`, the last nodes are taken for a clique once they nearly are one. That is far quicker to make, so the
    budget allows more entries, which a factor that is applied many times cannot afford.
    """
    n = graph.n
    room = math.sqrt(2 * n * budget) + (6 * TILED * budget) ** (2 / 3) * tiled if n else 0
    rows = empty_rows(n, int(min(n * n / 2, room)) + 1)
    bits, least_tail = np.zeros((n, n // 64 + 1), np.uint64), _LEAST_TAIL if tiled else n + 1
    sparse = dense.order(graph.indptr, graph.indices, bits, np.empty(n, INDEX), float(budget), least_tail, rows)
    if sparse < 0:
        return None
    leak = graph.leak.copy() if graph.leak.size else np.zeros(n)
    scratch = np.zeros(n, INDEX), np.empty(rows[1].item(sparse), INDEX), np.empty(n, INDEX), np.zeros(n)
    dense.eliminate((*graph.arrays, leak), sparse, scratch, rows)
    if sparse < n:
        panels = (n - sparse) // COLUMNS + 1
        matrix = np.zeros((COLUMNS * panels * (panels + 1) // 2, COLUMNS))
        flats = matrix.ravel(), np.zeros(COLUMNS * panels), np.empty(COLUMNS * COLUMNS * panels)
        tail.eliminate(leak, sparse, matrix, flats, rows)
    return Factor((Block(first_rows(rows, n), ("dense factor", n, graph.edges)),), NO_INDICES)


def factor_dense(graph: Graph) -> Factor:
    factor = factor_within(graph, math.inf)
    assert factor
    return factor
