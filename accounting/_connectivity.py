"""Splitting any-to-any connectable multisets into batches that node-disjoint paths connect."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

from lapsolver._base.errors import InputError
from lapsolver.accounting._trees import Graph, ints
from lapsolver.kernels.shared.jit import Array


def _disjoint_paths(graph: Graph, sources: Array, sinks: Array) -> list[list[int]]:
    """A largest set of node-disjoint paths. Node v is split into an entrance v and an exit n + v."""
    n, (u, v) = graph.n, graph.edges()
    tails = np.r_[np.arange(n), n + u, n + v, np.full(len(sources), 2 * n), n + sinks]
    heads = np.r_[n + np.arange(n), v, u, sources, np.full(len(sinks), 2 * n + 1)]
    capacity = sp.csr_array((np.ones(len(tails), np.int32), (ints(tails), ints(heads))), shape=(2 * n + 2,) * 2)
    flow = maximum_flow(capacity, 2 * n, 2 * n + 1).flow.tocoo()
    tail, head = flow.row[flow.data > 0], flow.col[flow.data > 0]
    following = dict(zip((tail - n).tolist(), head.tolist(), strict=True))
    paths = [[first] for first in head[tail == 2 * n].tolist()]
    for path in paths:
        while following[path[-1]] < n:
            path.append(following[path[-1]])
    return paths


def disjoint_batches(graph: Graph, sources: Array, sinks: Array) -> list[list[list[int]]]:
    """Return batches of node-disjoint paths that together use each source and each sink once.

    Multisets of size k with any-to-any node connectivity ρ give a first batch of at least k / ρ paths.
    """
    if len(sources) != len(sinks):
        raise InputError(f"there are {len(sources)} sources but {len(sinks)} sinks")
    supply, demand = np.bincount(sources, minlength=graph.n), np.bincount(sinks, minlength=graph.n)
    batches = []
    while supply.any():
        paths = _disjoint_paths(graph, np.flatnonzero(supply), np.flatnonzero(demand))
        if not paths:
            raise InputError(f"no sink is left in the component of source {np.flatnonzero(supply)[0]}")
        supply[[path[0] for path in paths]] -= 1
        demand[[path[-1] for path in paths]] -= 1
        batches.append(paths)
    return batches
