"""Grounding a hub. A Laplacian's solution is free up to a constant, so one node of it may be held at zero.

That node's edges become leaks, and its row, which would be padded to eight and read by one thread, is never read again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver._levels.factor import Block
from lapsolver.kernels.shared.jit import NONE


def ground(graph: Graph, hub: int) -> tuple[Block, Graph, np.ndarray]:
    """As `strip_trees`, for the hub alone. Its row of the factor is that of a singular component's last node."""
    row = slice(graph.indptr[hub], graph.indptr[hub + 1])
    neighbours, leak, degrees = graph.indices[row].astype(np.intp), np.zeros(graph.n), graph.degrees(INDEX)
    leak[neighbours] = -graph.values[row]
    degrees[neighbours] -= 1
    degrees[hub] = NONE
    factor = np.array([hub], INDEX), np.zeros(2, np.int64), NO_INDICES, np.zeros(0), np.zeros(1)
    return Block(factor, ("ground a hub", graph.n, graph.edges)), replace(graph, leak=leak), degrees
