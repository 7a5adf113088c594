"""The first part of an ordering, which needs no choices: hanging trees, and then paths.

Row i of `state` is node i's degree among the nodes that are left, and the XOR of those neighbours. That names a
leaf's neighbour, and the next node along a path. For a node of the core it later has the node's number there.
"""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, uint32, uint64


@flat_kernel
def strip(indptr: Array, indices: Array, state: Array, order: Array) -> int:
    """List in `order`, which has a spare entry, the nodes of hanging trees and then those of paths. Count them."""
    n, queued, scanned = len(state), 0, 0
    for i in range(n):
        degree = others = 0
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            degree += j != i
            others ^= j if j != i else 0
        state[i, 0], state[i, 1] = degree, others
        order[queued] = i  # written in any case, and kept by counting it, which spares a branch
        queued += degree <= 1
    while scanned < queued:
        v = order[scanned]
        scanned += 1
        if state[v, 0]:
            u = state[v, 1]
            state[v, 0] = 0
            state[u, 0] -= 1
            state[u, 1] ^= v
            order[queued] = u
            queued += state[u, 0] == 1
    for i in range(n):
        order[queued] = i
        queued += state[i, 0] == 2
        state[i, 1] = NONE if state[i, 0] > 2 else state[i, 1]
    return queued


@flat_kernel
def core(indptr: Array, indices: Array, state: Array, hub: int, nodes: Array, rows: tuple, scratch: Array) -> int:
    """Write the pattern that `strip` leaves, less the nodes of degree over `hub`, and return its count of nodes.

    They are numbered by a breadth-first search, so that neighbours lie near each other, and listed in `nodes`.
    `scratch` starts as NONE; its first row gets the search's *front*, the nodes that wait, after each node.
    """
    starts, neighbours = rows
    fronts, seen = scratch[0], scratch[1]
    count = scanned = end = starts[0] = 0
    for root in range(len(state)):
        if 2 < state[root, 0] <= hub and state[root, 1] == NONE:
            nodes[count], state[root, 1] = root, count
            count += 1
        while scanned < count:
            prefetch(indptr, nodes[min(scanned + 8, count - 1)])
            prefetch(indices, indptr[nodes[min(scanned + 4, count - 1)]])
            v = nodes[scanned]
            seen[scanned] = scanned
            for p in range(indptr[v], indptr[v + 1]):
                before, j = v, indices[p]
                while state[j, 0] == 2:  # follow a path to its far end
                    before, j = j, uint32(state[j, 1] ^ before)
                if 2 < state[j, 0] <= hub:
                    fresh = state[j, 1] == NONE
                    number = uint32(count) if fresh else state[j, 1]
                    nodes[uint64(count)] = j
                    state[j, 1] = neighbours[uint64(end)] = number
                    count += fresh
                    end += seen[number] != scanned
                    seen[number] = scanned
            fronts[scanned], starts[scanned + 1] = count - scanned - 1, end
            scanned += 1
    return count
