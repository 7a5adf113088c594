"""Breadth-first trees, diameters and passes over forests. A forest is an int32 array of parents, -1 at a root."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, kernel


@helper
def _position(indices: Array, low: int, high: int, value: int) -> int:
    """Return where the sorted range holds the value, or -1."""
    end = high
    while low < high:
        middle = (low + high) >> 1
        if indices[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low if low < end and indices[low] == value else -1


@flat_kernel
def find_entries(indptr: Array, indices: Array, rows: Array, columns: Array, found: Array) -> None:
    """Store the position of each (row, column) in a sorted CSR pattern, or -1."""
    for i in range(len(rows)):
        found[i] = _position(indices, int64(indptr[rows[i]]), int64(indptr[rows[i] + 1]), columns[i])


@flat_kernel
def induce(
    indptr: Array, indices: Array, start: Array, node: Array, slot: Array, load: Array, rows: Array, columns: Array
) -> int:
    """Write the disjoint union of the subgraphs that parts induce, and count in `load` the parts on each edge.

    Part p has the sorted nodes ``node[start[p]:start[p + 1]]``; `slot` starts at -1. Return the number of entries;
    those that `columns` has no room for are only counted.
    """
    count = 0
    for part in range(len(start) - 1):
        first, last = start[part], start[part + 1]
        for s in range(first, last):
            slot[node[s]] = s
        for s in range(first, last):
            low, high = int64(indptr[node[s]]), int64(indptr[node[s] + 1])
            hub = high - low > 8 * (last - first)  # a hub in many small parts must not be scanned for each
            for i in range(last - first if hub else high - low):
                edge = _position(indices, low, high, node[first + i]) if hub else low + i
                if edge >= 0 and slot[indices[edge]] >= first:
                    if count < len(columns):
                        columns[count] = slot[indices[edge]]
                    load[edge] += 1
                    count += 1
            rows[s + 1] = count
    return count


@helper
def _search(indptr: Array, indices: Array, source: int, size: int, distance: Array, via: Array, queue: Array) -> int:
    """Search breadth-first, after forgetting the `size` nodes of the last search. Return the number reached."""
    for i in range(size):
        distance[queue[i]] = -1
    queue[0], distance[source], via[source] = source, 0, -1
    head, tail = 0, 1
    while head < tail:
        u = queue[head]
        head += 1
        for edge in range(indptr[u], indptr[u + 1]):
            v = indices[edge]
            if distance[v] < 0:
                distance[v], via[v], queue[tail] = distance[u] + 1, u, v
                tail += 1
            elif distance[v] > distance[u] and u < via[v]:  # a node cannot know the order of this queue
                via[v] = u
    return tail


@kernel
def centred_trees(indptr: Array, indices: Array, starts: Array, sweeps: int, parent: Array, reach: Array) -> int:
    """Give each component the shallowest of up to `sweeps` breadth-first trees, and return the rounds they take.

    The first grows from the component's first node in `starts`, and `reach` (-1 at first) gets its depth. The
    others alternate between the farthest node and the most central so far. A sweep is a wave, the round in which
    the last nodes answer it, an echo, and the announcement of the next source.
    """
    n = len(parent)
    distance, via, queue = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    farthest = np.empty(n, np.int32)
    for v in range(n):
        distance[v], farthest[v] = -1, 0
    slowest = 0
    for start in starts:
        if reach[start] >= 0:
            continue
        source, size, best, widest, rounds = int64(start), int64(0), n, 0, 0
        for sweep in range(sweeps):
            size = _search(indptr, indices, source, size, distance, via, queue)
            depth, centre, rim = distance[queue[size - 1]], source, int64(-1)
            for i in range(size):
                v = queue[i]
                farthest[v] = max(farthest[v], distance[v])
                if farthest[v] < farthest[centre] or (farthest[v] == farthest[centre] and v < centre):
                    centre = v
                if distance[v] == depth:
                    rim = max(rim, v)
                if sweep == 0:
                    reach[v] = depth
                if depth < best:
                    parent[v] = via[v]
            rounds += depth + min(depth, 1) + depth + depth
            best, widest = min(best, depth), max(widest, depth)
            if 2 * best <= widest + 1:
                break
            source = centre if sweep & 1 else rim
        slowest = max(slowest, rounds)
    return slowest


@kernel
def diameter_bounds(indptr: Array, indices: Array, starts: Array, work: int) -> tuple[int, int]:
    """Bound the largest diameter of the components of `starts`. The bounds meet unless `work` steps run out."""
    n = len(indptr) - 1
    distance, via, queue = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    low, high = np.empty(n, np.int32), np.empty(n, np.int32)  # bounds on each node's eccentricity
    for v in range(n):
        distance[v], low[v], high[v] = -1, 0, n
    lower = upper = 0
    for start in starts:
        if distance[start] >= 0:
            continue
        source, size, sweep = int64(start), int64(0), 0
        while True:
            size = _search(indptr, indices, source, size, distance, via, queue)
            depth, outer, inner = distance[queue[size - 1]], source, source
            lower = max(lower, depth)
            for i in range(size):
                v = queue[i]
                work -= 1 + indptr[v + 1] - indptr[v]
                low[v] = max(low[v], distance[v], depth - distance[v])
                high[v] = min(high[v], depth + distance[v], size - 1)
                if high[v] > high[outer]:
                    outer = v
                if low[v] < high[v] and (inner == source or low[v] < low[inner]):
                    inner = v
            if high[outer] <= lower or work < 0:
                break
            source, sweep = (inner if sweep & 1 else outer), sweep + 1
        upper = max(upper, high[outer])
    return lower, max(lower, upper)


@flat_kernel
def bottom_up(parent: Array, waiting: Array, order: Array) -> int:
    """List children before parents (`waiting` starts at 0). Return how many were listed: all, unless in a cycle."""
    for p in parent:
        if p >= 0:
            waiting[p] += 1
    count = 0
    for first in range(len(parent)):
        v = int64(first)
        while v >= 0 and waiting[v] == 0:
            order[count], waiting[v] = v, -1
            count += 1
            v = parent[v]
            if v >= 0:
                waiting[v] -= 1
    return count


@flat_kernel
def add_upwards(parent: Array, order: Array, values: Array) -> None:
    """Turn each value into the sum over its subtree."""
    for v in order:
        if parent[v] >= 0:
            values[parent[v]] += values[v]


@flat_kernel
def add_downwards(parent: Array, order: Array, values: Array) -> None:
    """Turn each value into the sum over its path to the root."""
    for i in range(len(order) - 1, -1, -1):
        if parent[order[i]] >= 0:
            values[order[i]] += values[parent[order[i]]]


@flat_kernel
def reroot(parent: Array, roots: Array) -> None:
    for root in roots:
        below, v = int64(-1), int64(root)
        while v >= 0:
            above = parent[v]
            parent[v] = below
            below, v = v, above
