"""A spanning forest of heavy edges, which finds the components and carries the certificate's flow."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, float64, helper, int64, uint32, uint64

CLASSES = 1050
"""Weights are compared by class, each a factor of 4 wide, counted down from the heaviest weight."""
_UNSEEN, _IN_TREE = 2**16 - 1, 0
_PLACED = 2  # in `seen`: its position is known
_FRONT = 6  # a search whose front has one node in so many is turned round


@helper
def _logarithm(weight: float) -> int:
    """To the base 2, roughly, in units of 2^-51."""
    if weight < 2.0**-1022:
        return (float64(weight * 2.0**64).view(int64) >> 1) - (64 << 51)
    return float64(weight).view(int64) >> 1


@helper
def _class_of(weight: float, top: int) -> int:
    return 1 + min(max((top - _logarithm(weight)) >> 52, 0), CLASSES - 1)


@helper
def _look_ahead(indptr: Array, indices: Array, values: Array, order: Array, scanned: int, size: int) -> None:
    if scanned + 24 < size:
        prefetch(indptr, order[scanned + 24])
        start = indptr[order[scanned + 12]]
        prefetch(indices, start)
        prefetch(indices, start + 8)
        prefetch(values, start)
        prefetch(values, start + 8)


@helper
def _call_in(graph: tuple[Array, ...], seen: Array, position: Array, forest: tuple[Array, ...], size: int) -> tuple:
    """Let each node outside the forest look for a neighbour in it, level after level, while many find one.

    Where balls grow fast, that reads far fewer entries than scanning the forest's own rows. Returns the position
    from which those may still lead to new nodes, and the forest's size.
    """
    indptr, indices, values, _ = graph
    order, above, weight, _ = forest
    n, scanned = indptr.size - 1, 0
    while size < n and _FRONT * (size - scanned) >= n - size:
        for k in range(scanned, size):
            position[order[k]], seen[order[k]] = k, _PLACED
        scanned = size
        for i in range(n):
            if seen[i]:
                continue
            for p in range(indptr[i], indptr[i + 1]):
                if seen[indices[p]] == _PLACED:
                    order[size], above[size], weight[size], seen[i] = i, position[indices[p]], -values[p], 1
                    size += 1
                    break
    return scanned, size


@flat_kernel
def flood(graph: tuple[Array, ...], seen: Array, position: Array, forest: tuple[Array, ...]) -> int:
    """A breadth-first forest, laid out as `grow` says, for weights that are alike. `seen` starts as zero.

    Each neighbour is written at the end, and kept only if it is new: so the arrays have one spare place.
    Here and in `grow`, columns past the last row are ignored; `seen` and `best` have room for them.
    """
    indptr, indices, values, leak = graph
    order, above, weight, starts = forest
    n = indptr.size - 1
    size = scanned = unseen = groups = starts[0] = 0
    called = False
    for i in range(n, seen.size):
        seen[i] = 1
    for i in range(leak.size):
        order[size], above[size], weight[size], seen[i] = i, n, leak[i], leak[i] > 0
        size += leak[i] > 0
    while True:
        while scanned < size < n:
            if _FRONT * (size - scanned) >= n and not called:
                (scanned, size), called = _call_in(graph, seen, position, forest, size), True
                continue
            _look_ahead(indptr, indices, values, order, scanned, size)
            i, end = order[scanned], uint64(size)
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p]
                order[end], above[end], weight[end] = j, scanned, -values[p]
                end += uint64(seen[j] == 0)
                seen[j] = 1
            scanned, size = scanned + 1, int64(end)
        groups += 1
        starts[groups] = size
        if size == n:
            return groups
        while seen[unseen]:
            unseen += 1
        seen[unseen], order[size], above[size], weight[size] = 1, unseen, n, np.inf
        size += 1


@flat_kernel
def grow(graph: tuple[Array, ...], heaviest: float, queues: tuple[Array, ...], forest: tuple[Array, ...]) -> int:
    """Prim's algorithm over weight classes, breadth-first within a class. Returns the number of groups.

    Position k of the forest holds node `order[k]`, joined to the earlier position `above[k]` by `weight[k]`.
    Position n stands for the ground. Group g is positions `starts[g]` to `starts[g + 1]`: group 0 is all that
    reaches the ground, and each other one a singular component with its root first.

    `best` is the class of each node's best offer so far. An offer is a row (node, from, next offer) of `offers` with
    its weight in `offered`, queued between `ends[c, 0]` and `ends[c, 1]`. The top class needs no queue.
    """
    indptr, indices, values, leak = graph
    best, offers, offered, ends = queues
    order, above, weight, starts = forest
    n = indptr.size - 1
    top = _logarithm(heaviest)
    for i in range(best.size):
        best[i] = _UNSEEN if i < n else _IN_TREE
    for c in range(CLASSES + 2):
        ends[c, 0] = NONE
    size = scanned = made = unseen = groups = starts[0] = 0
    lowest, deepest, source = CLASSES + 1, 0, n
    start, stop = 0, leak.size  # the ground's edges come first
    while True:
        for p in range(start, stop):
            j, w = (uint32(p), leak[p]) if source == n else (indices[p], -values[p])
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
                ends[c, 1], lowest, deepest = made, min(lowest, c), max(deepest, c)
                made += 1
                prefetch(indices, indptr[j])
                prefetch(values, indptr[j])
        while scanned == size and lowest <= deepest:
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
            lowest, deepest = CLASSES + 1, 0
            while best[unseen] == _IN_TREE:
                unseen += 1
            best[unseen], order[size], above[size], weight[size] = _IN_TREE, unseen, n, np.inf
            size += 1
        _look_ahead(indptr, indices, values, order, scanned, size)
        source, start, stop = scanned, int64(indptr[order[scanned]]), int64(indptr[order[scanned] + 1])
        scanned += 1


@flat_kernel
def depths(above: Array, weight: Array, starts: Array, depth: Array, deepest: Array) -> None:
    """The resistance from each position to its root or to the ground, and the greatest in each group."""
    for g in range(starts.size - 1):
        most = 0.0
        for k in range(starts[g], starts[g + 1]):
            depth[k] = (depth[above[k]] if above[k] < above.size else 0.0) + 1 / weight[k]
            most = max(most, depth[k])
        deepest[g] = most
