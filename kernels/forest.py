"""A spanning forest of heavy edges, which finds the components and carries the certificate's flow."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.jit import Array, flat_kernel, helper
from lapsolver.kernels.lanes import prefetch

NONE = 2**32 - 1
CLASSES = 250
"""Weights are compared by class, each a factor of 4 wide, counted down from the heaviest weight."""
_UNSEEN, _IN_TREE = 255, 0


@helper
def _class_of(weight: float, top: int) -> int:
    exponent = (top - np.float64(weight).view(np.int64)) >> 53
    return 1 + min(max(exponent, 0), CLASSES - 1)


@flat_kernel
def grow(
    indptr: Array,
    indices: Array,
    values: Array,
    leak: Array,
    heaviest: float,
    best: Array,
    offers: Array,
    offered: Array,
    ends: Array,
    order: Array,
    above: Array,
    weight: Array,
    starts: Array,
) -> int:
    """Prim's algorithm over weight classes, breadth-first within a class. Returns the number of groups.

    Position k of the forest holds node `order[k]`, joined to the earlier position `above[k]` by `weight[k]`.
    Position n stands for the ground. Group g is positions `starts[g]` to `starts[g + 1]`: group 0 is all that
    reaches the ground, and each other one a singular component with its root first.

    `best` is the class of each node's best offer so far. An offer is a row (node, from, next offer) of `offers` with
    its weight in `offered`, queued between `ends[c, 0]` and `ends[c, 1]`. The top class needs no queue.
    """
    n = order.size
    top = np.float64(heaviest).view(np.int64)
    for i in range(n):
        best[i] = _UNSEEN
    for c in range(CLASSES + 2):
        ends[c, 0] = NONE
    size = scanned = made = unseen = groups = starts[0] = 0
    lowest, source = CLASSES + 1, n
    start, stop = 0, leak.size  # the ground's edges come first
    while True:
        for p in range(start, stop):
            j, w = (np.uint32(p), leak[p]) if source == n else (indices[p], -values[p])
            if best[j] == _IN_TREE or not w > 0:
                continue
            c = _class_of(w, top)
            if c == 1:
                best[j], order[size], above[size], weight[size] = _IN_TREE, j, source, w
                size += 1
            elif c < best[j]:
                best[j], offers[made, 0], offers[made, 1], offers[made, 2], offered[made] = c, j, source, NONE, w
                if ends[c, 0] == NONE:
                    ends[c, 0] = made
                else:
                    offers[ends[c, 1], 2] = made
                ends[c, 1], lowest = made, min(lowest, c)
                made += 1
                prefetch(indptr, j)
        while scanned == size and lowest <= CLASSES:
            offer = ends[lowest, 0]
            if offer == NONE:
                lowest += 1
                continue
            j, ends[lowest, 0] = offers[offer, 0], offers[offer, 2]
            if best[j] != _IN_TREE:
                best[j], order[size], above[size], weight[size] = _IN_TREE, j, offers[offer, 1], offered[offer]
                size += 1
        if scanned == size or size == n:
            groups += 1
            starts[groups] = size
            if size == n:
                return groups
            while best[unseen] == _IN_TREE:
                unseen += 1
            best[unseen], order[size], above[size], weight[size] = _IN_TREE, unseen, n, np.inf
            size += 1
        if scanned + 16 < size:
            prefetch(indptr, order[scanned + 16])
            prefetch(indices, indptr[order[scanned + 8]])
            prefetch(values, indptr[order[scanned + 8]])
        source, start, stop = scanned, np.int64(indptr[order[scanned]]), np.int64(indptr[order[scanned] + 1])
        scanned += 1
