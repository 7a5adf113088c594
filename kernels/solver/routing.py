"""Routing negative edges through positive ones.

A `graph` is (indptr, indices, values, leak), with sorted rows and weights of either sign. Node n is the ground. A
positive edge is known by its entry in the row of its lower end, and node i's leak by the number of entries plus i.

`routes` is (starts, stops, edges, loads), a sparse matrix |B| with a row for each negative edge. An entry bounds the
current of a unit flow between that edge's ends, times the root of the negative weight over the positive one.
"""

from __future__ import annotations

import math

import numpy as np

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, kernel
from lapsolver.kernels.shared.team import share, spread

PATHS = 4
"""The most paths of two edges that a first route takes."""
DENSITY = 8
"""The most edges for each node of a neighbourhood."""
_SEARCHED = 64  # entries of a row, in which such paths are sought
_FAINTEST = 1e-9  # of the negative weight: lighter edges are not worth the rounding that they would carry
_ROUNDING = 1e-13  # of the currents' magnitudes, more than summing them at a node can lose


@helper
def _edge(graph: tuple[Array, ...], i: int, j: int) -> tuple[int, float]:
    """The edge between two nodes and its weight, which is zero if there is none."""
    indptr, indices, values, leak = graph
    low, high = min(i, j), max(i, j)
    if high == indptr.size - 1:
        return indices.size + low, leak[low] if leak.size else 0.0
    p, count = int64(indptr[low]), int64(indptr[low + 1]) - int64(indptr[low])
    while count > 1:
        half = count >> 1
        p, count = p + half * (indices[p + half] <= high), count - half
    return p, -values[p] if count and indices[p] == high else 0.0


@flat_kernel
def list_negative(graph: tuple[Array, ...], ends: Array, weights: Array) -> None:
    """Both ends and the size of each negative weight. The arrays have one spare row."""
    indptr, indices, values, leak = graph
    n, count = indptr.size - 1, 0
    for i in range(n):
        for p in range(indptr[i], indptr[i + 1]):
            ends[count, 0], ends[count, 1], weights[count] = i, indices[p], values[p]
            count += (indices[p] > i) & (values[p] > 0)
        if leak.size and leak[i] < 0:
            ends[count, 0], ends[count, 1], weights[count] = i, n, -leak[i]
            count += 1


@flat_kernel
def two_edge_paths(team: int, graph: tuple[Array, ...], ends: Array, weights: Array, routes: tuple[Array, ...]) -> None:
    """Share each flow among paths through a common neighbour, by their conductance. Each has room for 2 PATHS."""
    if spread(team):
        return
    indptr, indices, values, _ = graph
    starts, stops, edges, loads = routes
    ground = indptr.size - 1
    first, last = share(team, weights.size)
    for e in range(first, last):
        u, v = int64(ends[e, 0]), int64(ends[e, 1])
        if v < ground and indptr[v + 1] - indptr[v] < indptr[u + 1] - indptr[u]:
            u, v = v, u
        q = start = 2 * PATHS * e
        total, stop = 0.0, min(int64(indptr[u + 1]), int64(indptr[u]) + _SEARCHED)
        for p in range(int64(indptr[u]), stop + 1):
            middle = int64(indices[p]) if p < stop else ground
            if middle == v or (p < stop and values[p] > 0) or q == start + 2 * PATHS:
                continue
            far, far_weight = _edge(graph, middle, v)
            if far_weight <= 0:
                continue
            near, near_weight = _edge(graph, u, middle)
            if near_weight > 0:
                series = 1 / (1 / near_weight + 1 / far_weight)
                edges[q], loads[q] = near, series / math.sqrt(near_weight)
                edges[q + 1], loads[q + 1] = far, series / math.sqrt(far_weight)
                total, q = total + series, q + 2
        for p in range(start, q):
            loads[p] *= math.sqrt(weights[e]) / total
        starts[e], stops[e] = start, q


@flat_kernel
def sweep(routes: tuple[Array, ...], y: Array, burden: Array, ratio: Array) -> None:
    """burden = |B|'y on the edges in use, and ratio = |B| burden / y; infinite for an edge with no route."""
    starts, stops, edges, loads = routes
    for e in range(y.size):
        for p in range(starts[e], stops[e]):
            burden[edges[p]] = 0.0
    for e in range(y.size):
        for p in range(starts[e], stops[e]):
            burden[edges[p]] += loads[p] * y[e]
    for e in range(y.size):
        total = 0.0 if stops[e] > starts[e] else np.inf
        for p in range(starts[e], stops[e]):
            total += loads[p] * burden[edges[p]]
        ratio[e] = total / y[e]


@helper
def _neighbourhood(graph: tuple[Array, ...], nodes: Array) -> int:
    """Add the nodes nearest to the first two, and the ground if there are leaks. Returns how many there are."""
    indptr, indices, values, leak = graph
    ground, count, scanned = indptr.size - 1, 2, 0
    if leak.size and nodes[1] != ground:
        nodes[2], count = ground, 3
    while scanned < count < nodes.size:
        i, scanned = nodes[scanned], scanned + 1
        if i == ground:
            continue
        for p in range(indptr[i], indptr[i + 1]):
            known = values[p] > 0
            for k in range(count):
                known |= nodes[k] == indices[p]
            if not known:
                nodes[count], count = indices[p], count + 1
                if count == nodes.size:
                    break
    return count


@helper
def _potentials(dense: Array, count: int, potential: Array) -> bool:
    """Of a unit current from node 0 to node 1, if they are connected. Uses up the weights in the lower triangle."""
    for k in range(count - 1, 1, -1):
        pivot = 0.0
        for j in range(k):
            pivot += dense[k, j]
        dense[k, k] = pivot
        for i in range(k):
            if dense[k, i] > 0:
                part = dense[k, i] / pivot
                for j in range(i):
                    dense[i, j] += part * dense[k, j]
    if not dense[1, 0] > 0:
        return False
    potential[0], potential[1] = 1 / dense[1, 0], 0.0
    for k in range(2, count):
        total = 0.0
        for j in range(k):
            total += dense[k, j] * potential[j]
        potential[k] = total / dense[k, k] if dense[k, k] > 0 else 0.0
    return True


@helper
def _local_flow(pairs: Array, conductance: Array, count: int, scratch: tuple[Array, ...], currents: Array) -> bool:
    """Bound the currents of a unit flow that is about the electrical one, if there is any.

    What the computed currents fail to conserve can be carried along a tree, which adds at most its 1-norm to an edge.
    """
    dense, potential, unmet = scratch
    for i in range(count):
        unmet[i] = 0.0
        for j in range(i):
            dense[i, j] = 0.0
    for k in range(len(pairs)):
        dense[pairs[k, 0], pairs[k, 1]] = conductance[k]
    if not _potentials(dense, count, potential):
        return False
    unmet[0], unmet[1], slack = 1.0, -1.0, 0.0
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        current = conductance[k] * (potential[i] - potential[j])
        unmet[i], unmet[j], currents[k] = unmet[i] - current, unmet[j] + current, abs(current)
        slack += _ROUNDING * abs(current)
    for i in range(count):
        slack += abs(unmet[i])
    for k in range(len(pairs)):
        currents[k] += slack
    return slack < 1


@helper
def _charge(routes: tuple[Array, ...], start: int, stop: int, y: float, burden: Array) -> float:
    """Add y times a route to the burden. Returns by how much that raises the burden's sum of squares."""
    rise = 0.0
    for p in range(start, stop):
        before = burden[routes[2][p]]
        burden[routes[2][p]] = after = max(before + y * routes[3][p], 0.0)
        rise += (after - before) * (after + before)
    return rise


@kernel
def reroute(
    graph: tuple[Array, ...],
    negative: tuple[Array, Array, Array],
    chosen: Array,
    size: int,
    routes: tuple[Array, ...],
    used: int,
    burden: Array,
) -> int:
    """Give the `chosen` edges flows through the `size` nodes nearest to them, where that lightens the burden.

    `negative` has their ends, weights and y. A flow is electrical, on the part of each positive edge that its share of
    the burden there would claim. New routes are stored from `used` on, in up to DENSITY size places each.
    Returns their end.
    """
    (ends, weights, y), (starts, stops, edges, loads) = negative, routes
    nodes, pairs = np.empty(size, np.int64), np.empty((DENSITY * size, 2), np.int64)
    scratch = np.empty((size, size)), np.empty(size), np.empty(size)
    weight, conductance, currents = np.empty(len(pairs)), np.empty(len(pairs)), np.empty(len(pairs))
    for e in chosen:
        nodes[0], nodes[1] = ends[e, 0], ends[e, 1]
        count, local = _neighbourhood(graph, nodes), 0
        for i in range(count):
            for j in range(i):
                edge, w = _edge(graph, nodes[i], nodes[j])
                if w > _FAINTEST * weights[e] and local < len(pairs):
                    pairs[local, 0], pairs[local, 1], edges[used + local], weight[local] = i, j, edge, w
                    loads[used + local] = 0.3 * math.sqrt(weights[e] / w)
                    local += 1
        relief, found = -_charge(routes, starts[e], stops[e], -y[e], burden), True
        for _ in range(3):
            for k in range(local):
                own = y[e] * loads[used + k]
                conductance[k] = weight[k] * own / (own + burden[edges[used + k]])
            found = found and _local_flow(pairs[:local], conductance, count, scratch, currents)
            for k in range(local):
                loads[used + k] = currents[k] * math.sqrt(weights[e] / weight[k])
        if found:
            if _charge(routes, used, used + local, y[e], burden) < relief or starts[e] == stops[e]:
                starts[e], stops[e], used = used, used + local, used + local
                continue
            _charge(routes, used, used + local, -y[e], burden)
        _charge(routes, starts[e], stops[e], y[e], burden)
    return used
