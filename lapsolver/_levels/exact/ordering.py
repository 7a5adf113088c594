"""An order of elimination that makes little fill: trees, then paths, then the core greedily, and its hubs last."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.kernels.direct import fringe, minimum_fill
from lapsolver.kernels.direct.minimum_fill import BUCKETS, DONE, ENTRIES, FLOPS, FREE, TOTAL, WORK
from lapsolver.kernels.shared.jit import NONE

Affordable = Callable[[float, float], bool]
"""Whether a factor of so many entries and floating-point operations is still wanted."""

_MOST_BUCKETS = 2**14


def find_order(graph: Graph, team: Team, affordable: Affordable) -> np.ndarray | None:
    """The nodes in order; or None, as soon as the factor looks like being more than is affordable."""
    n = graph.n
    state, order = np.empty((n, 2), INDEX), np.empty(n + 1, INDEX)
    done = fringe.strip(graph.indptr, graph.indices, state, order)
    hub = int(16 + 10 * math.sqrt(n - done))
    nodes, rows = np.empty(n - done + 1, INDEX), (np.empty(n - done + 1, INDEX), np.empty(graph.entries + 1, INDEX))
    count = fringe.core(graph.indptr, graph.indices, state, hub, nodes, rows, np.full(n - done + 1, NONE, INDEX))
    inner = _greedy((rows[0][: count + 1], rows[1]), np.arange(count, dtype=INDEX), affordable)
    if inner is None:
        return None
    order[done : done + count] = nodes[inner]
    if done + count < n:
        order[done + count : n] = np.flatnonzero(state[:, 0] > hub)
    return order[:n]


def _greedy(rows: tuple[np.ndarray, np.ndarray], members: np.ndarray, affordable: Affordable) -> np.ndarray | None:
    n, inner = rows[0].size - 1, members.size
    entries = int(rows[0][n])
    state = np.zeros(minimum_fill.COUNTERS, np.int64)
    state[BUCKETS] = min(2 * inner + 1, _MOST_BUCKETS)
    node, pool = np.zeros(n + state[BUCKETS], minimum_fill.NODE), np.empty(3 * entries + 2 * n + 1, INDEX)
    minimum_fill.load(*rows, members, np.full(n, NONE, INDEX), node, pool, state)
    ring, table, order = np.arange(inner, dtype=INDEX), np.empty(4 * n + 32, INDEX), np.empty(inner, INDEX)
    while state[DONE] < inner:
        if state[FREE] + state[TOTAL] >= pool.size:
            pool = np.concatenate([pool, pool])
        minimum_fill.eliminate(node, pool, ring, table, order, state, int(state[WORK]) + 2**20)
        if not affordable(float(state[ENTRIES]), float(state[FLOPS])):
            return None
    return members[order]
