"""Cheap signs of what kind of graph this is, and renumbering it."""

from __future__ import annotations

from lapsolver.kernels.shared.hashing import mix
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, int64, uint64
from lapsolver.kernels.shared.team import share_rows, spread

_FEWEST_SAMPLES, _SAMPLES = 128, 512


@flat_kernel
def sample_rows(indptr: Array, indices: Array, values: Array, ratio: float) -> tuple:
    """The fields of a graph's `Sample`."""
    n = indptr.size - 1
    samples = min(n, max(n // 16, _FEWEST_SAMPLES), _SAMPLES)
    leaves = thin = three = far = faint = edges = largest = 0
    for k in range(samples):
        i = k if n == samples else int64(mix(0, k) % uint64(n))
        start, degree = int64(indptr[i]), int64(indptr[i + 1] - indptr[i])
        largest = max(largest, degree)
        stop, total = start + min(degree, 16), 0.0
        for p in range(start, stop):
            total -= min(values[p], 0.0)
        for p in range(start, stop):
            faint += 0 < -values[p] * (stop - start) < ratio * total
            degree -= values[p] > 0
            far += abs(indices[p] - i) > n // 16
            edges += 1
        leaves += degree == 1
        thin += degree <= 2
        three += degree == 3
    samples, edges = max(samples, 1), max(edges, 1)
    return leaves / samples, thin / samples, three / samples, far / edges, faint / edges, largest


@flat_kernel
def filled_rows(indptr: Array) -> int:
    count = 0
    for i in range(indptr.size - 1):
        count += indptr[i + 1] != indptr[i]
    return count


@flat_kernel
def pick(source: Array, places: Array, out: Array) -> None:
    """out = source[places], for which numpy would first widen the places."""
    for k in range(places.size):
        out[k] = source[places[k]]


@flat_kernel
def pinned(indptr: Array, indices: Array, ranges: int) -> float:
    """From a sample, the share of nodes with an edge that leaves their range, of so many equal ones."""
    n, count = indptr.size - 1, 0
    for k in range(_SAMPLES):
        i = int64(mix(1, k) % uint64(n))
        low = high = i
        for p in range(indptr[i], min(indptr[i + 1], indptr[i] + 16)):
            low, high = min(low, indices[p]), max(high, indices[p])
        count += low * ranges // n != high * ranges // n
    return count / _SAMPLES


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
def renumbered_rows(order: Array, number: Array, kept: Array, new_indptr: Array) -> int:
    """Number the nodes as they come in `order`, list them in `kept`, lay out their rows, and return their count.

    `number` starts as the degrees, with NONE for a node to leave out.
    """
    count = total = new_indptr[0] = 0
    for k in range(order.size):
        prefetch(number, order[min(k + 32, order.size - 1)])
        i = order[k]
        degree = number[i]
        stays = degree != NONE
        total += degree * stays
        number[i], kept[count], new_indptr[count + 1] = count if stays else NONE, i, total
        count += stays
    return count


@flat_kernel
def renumber(team: int, old: tuple[Array, ...], order: Array, number: Array, new: tuple[Array, ...]) -> None:
    """Copy the rows in `order`, less their diagonal entries and those of nodes left out."""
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
        p, q, stop = uint64(indptr[i]), uint64(new_indptr[k]), uint64(new_indptr[k + 1])
        while q < stop:
            j = indices[p]
            new_indices[q], new_values[q], p = number[j], values[p], p + uint64(1)
            q += uint64(j != i and (order.size == number.size or number[j] != NONE))
