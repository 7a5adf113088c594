"""Cheap signs of what kind of graph this is, and renumbering it."""

from __future__ import annotations

from lapsolver.kernels.hashing import mix
from lapsolver.kernels.jit import Array, flat_kernel, int64, uint64
from lapsolver.kernels.lanes import prefetch
from lapsolver.kernels.team import share_rows, spread

_SAMPLES = 512


@flat_kernel
def sample_rows(indptr: Array, indices: Array, values: Array) -> tuple[float, float, float, int]:
    """From a sample of rows: the shares of nodes with degree up to 2 and with degree 3, the share of edges that
    leap far in the numbering, and the largest degree."""
    n = indptr.size - 1
    samples = min(n, _SAMPLES)
    thin = three = far = edges = largest = 0
    for k in range(samples):
        i = k if n == samples else int64(mix(0, k) % uint64(n))
        start, degree = int64(indptr[i]), int64(indptr[i + 1] - indptr[i])
        largest = max(largest, degree)
        for p in range(start, start + min(degree, 16)):
            degree -= values[p] > 0
            far += abs(indices[p] - i) > n // 16
            edges += 1
        thin += degree <= 2
        three += degree == 3
    return thin / samples, three / samples, far / max(edges, 1), largest


@flat_kernel
def expansion(indptr: Array, indices: Array, values: Array, source: int, seen: Array, queue: Array) -> float:
    """Grow a ball over edges that are not light for their node, until it fills `queue`; return its last growth.

    That is the nodes found for each node scanned: well above 1 in an expander, and near 1 in a mesh.
    """
    queue[0], seen[source] = source, 1
    size, scanned = 1, 0
    while scanned < size < queue.size:
        i = queue[scanned]
        scanned += 1
        heaviest = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            heaviest = max(heaviest, -values[p])
        for p in range(indptr[i], indptr[i + 1]):
            if -values[p] >= 0.1 * heaviest and not seen[indices[p]] and size < queue.size:
                queue[size], seen[indices[p]] = indices[p], 1
                size += 1
    for k in range(size):
        seen[queue[k]] = 0
    return size / scanned


@flat_kernel
def renumbered_rows(indptr: Array, diagonal: bool, order: Array, number: Array, new_indptr: Array) -> None:
    """Invert `order`, and lay out the rows in that order without their diagonal entries."""
    total = new_indptr[0] = 0
    for k in range(order.size):
        i = order[k]
        total += max(int64(indptr[i + 1] - indptr[i]) - diagonal, 0)
        number[i], new_indptr[k + 1] = k, total


@flat_kernel
def renumber(
    team: int, old: tuple[Array, Array, Array], diagonal: bool, order: Array, number: Array, new: tuple[Array, ...]
) -> None:
    if spread(team):
        return
    indptr, indices, values = old
    new_indptr, new_indices, new_values = new
    first, last = share_rows(team, new_indptr)
    for k in range(first, last):
        if k + 16 < last:
            prefetch(indptr, order[k + 16])
            ahead = indptr[order[k + 8]]
            prefetch(indices, ahead)
            prefetch(values, ahead)
            prefetch(values, ahead + 8)
        i = order[k]
        shift = int64(indptr[i]) - int64(new_indptr[k])
        for q in range(new_indptr[k], new_indptr[k + 1]):
            entry = uint64(int64(q) + shift)
            p = entry if indices[entry] < i else entry + uint64(diagonal)
            new_indices[q], new_values[q] = number[indices[p]], values[p]
