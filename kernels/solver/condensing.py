"""Exact elimination of the nodes that make few new edges: those of low degree, and those in cliques.

Nothing is rewired. A node's row is put together when it is wanted, from the graph's and from the rows of the
eliminated nodes that name it. The factor has the form that `kernels.solver.elimination` describes. No step subtracts.

`links` is (head, cells). Entry `head[i]` of the factor is the last that names node i; entry q lies in row
`cells[q, 0]`, and `cells[q, 1]` is the one before it that names the same node.

A row's weights are added up in `total`. That is IDLE for a node that is not in the row, and infinite for one that must
stay out of it.
"""

from __future__ import annotations

import math

import numpy as np

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, float64, helper, int64, uint32, uint64
from lapsolver.kernels.solver.elimination import LEAST_WEIGHT

IDLE = -0.0  # which no sum of weights is
_IDLE_BITS = uint64(2**63)
_ZERO, _ONE = uint64(0), uint64(1)


@flat_kernel
def by_degree(indptr: Array, tallies: Array, waiting: Array) -> int:
    """Sort the nodes by the length of their rows, and count those under the last of `tallies`, which start as zero."""
    longest = uint32(tallies.size - 1)
    for i in range(waiting.size):
        tallies[min(uint32(indptr[i + 1] - indptr[i]), longest)] += 1
    place = 0
    for length in range(tallies.size):
        tallies[length], place = place, place + tallies[length]
    short = tallies[longest]
    for i in range(waiting.size):
        length = min(uint32(indptr[i + 1] - indptr[i]), longest)
        waiting[tallies[length]] = i
        tallies[length] += 1
    return short


@helper
def _add(total: Array, found: Array, end: int, j: int, weight: float) -> int:
    """List node j at the `end` of `found`, which moves on if j is new."""
    before = total[j]
    found[end], total[j] = j, before + weight
    return end + uint64(float64(before).view(uint64) == _IDLE_BITS)


@helper
def _expect_row(graph: tuple, near: int, far: int) -> None:
    indptr, indices, values = graph
    prefetch(indptr, far)
    prefetch(indices, indptr[near])
    prefetch(values, indptr[near])


@helper
def _expect_entry(factor: tuple, cells: Array, q: int) -> None:
    prefetch(cells[q], 0)
    prefetch(factor[2], q)
    prefetch(factor[3], q)


@helper
def _add_fill(factor: tuple, cells: Array, pivots: Array, q: int, total: Array, found: Array, count: int) -> int:
    """Add the edges that came of entry q's row, and of the earlier rows that name its node."""
    _, starts, neighbours, multipliers, _ = factor
    while q != NONE:
        k, before = cells[q, 0], cells[q, 1]
        _expect_entry(factor, cells, before)
        weight = multipliers[q] * pivots[k]
        for p in range(uint64(starts[k]), uint64(starts[k + _ONE])):
            count = _add(total, found, count, neighbours[p], weight * multipliers[p])
        q = before
    return count


@helper
def _in_clique(graph: tuple, total: Array, found: Array, count: int) -> bool:
    """Whether the neighbour of least degree is joined to nearly all the others."""
    indptr, indices, _ = graph
    least, shared = found[0], 0
    for j in found[:count]:
        least = j if indptr[j + _ONE] - indptr[j] < indptr[least + _ONE] - indptr[least] else least
    for p in range(uint64(indptr[least]), min(uint64(indptr[least + _ONE]), indptr[least] + uint64(8) * count)):
        shared += float64(total[indices[p]]).view(uint64) < float64(np.inf).view(uint64)
    return shared >= int64(count) - int64(count) // 8


@helper
def _may_go(graph: tuple, total: Array, found: Array, count: int, limits: tuple, joined: int) -> bool:
    """For a node with so many neighbours, of which so many are known to be `joined` in a clique."""
    low, high, _ = limits
    return count <= high and (count <= max(low, joined + 2) or _in_clique(graph, total, found, count))


@flat_kernel
def eliminate(
    graph: tuple, leak: Array, waiting: Array, limits: tuple, factor: tuple, links: tuple, scratch: tuple
) -> tuple[int, int]:
    """Try each of `waiting` once. Returns the count that went, and the sum of their squared degrees.

    `limits` has the degree up to which any node goes, that up to which one in a clique does, and a bound on that sum.
    """
    indptr, indices, values = graph
    nodes, starts, neighbours, multipliers, inverses = factor
    (head, cells), (total, found, pivots) = links, scratch
    for i in range(head.size):
        head[i], total[i] = NONE, IDLE
    rows = updates = 0
    for w in range(waiting.size):
        v, end = waiting[w], uint64(starts[rows])
        near, far = waiting[min(w + 4, waiting.size - 1)], waiting[min(w + 8, waiting.size - 1)]
        _expect_row(graph, near, far)
        prefetch(head, far)
        _expect_entry(factor, cells, head[near])

        count, total[v] = _ZERO, np.inf
        for p in range(indptr[v], indptr[v + _ONE]):
            count = _add(total, found, count, indices[p], -values[p])
        last = head[v]  # the other nodes of its row are all still there, and are a clique
        joined = 0 if last == NONE else starts[cells[last, 0] + _ONE] - starts[cells[last, 0]] - 1
        goes, unfilled = _may_go(graph, total, found, count, limits, joined), count
        if goes:
            count = _add_fill(factor, cells, pivots, last, total, found, count)
            goes = count == unfilled or _may_go(graph, total, found, count, limits, joined)
        if not goes or end + count > neighbours.size or updates + int64(count * count) > limits[2]:
            total[v] = IDLE
            for j in found[:count]:
                total[j] = IDLE
            continue

        pivot = own = leak[v] if leak.size else 0.0
        for j in found[:count]:
            pivot += total[j]
        inverse = 1 / pivot if pivot > 0 else 0.0
        for j in found[:count]:
            neighbours[end], multipliers[end], total[j] = j, total[j] * inverse, IDLE
            cells[end, 0], cells[end, 1], head[j] = rows, head[j], end
            if own:
                leak[j] += multipliers[end] * own
            end += _ONE
        nodes[rows], starts[rows + 1], pivots[rows], inverses[rows] = v, end, pivot, inverse
        rows, updates = rows + 1, updates + int64(count * count)
    return rows, updates


@helper
def _number(gone: Array, kept: Array, number: Array) -> None:
    """Node `kept[c]` gets the number c, and those that went the one after the last."""
    for i in range(number.size):
        number[i] = NONE
    for v in gone:
        number[v] = kept.size
    count = 0
    for i in range(number.size):
        if number[i] == NONE:
            kept[count], number[i] = i, count
            count += 1


@helper
def _list_cliques(factor: tuple, pivots: Array, number: Array, cliques: tuple, ends: Array) -> None:
    """Cut each row of the factor down to the nodes that stay. Any two of those gain the product of their `roots`.

    A visit is a place in `members`, and the bounds of its clique. Those of node c end at `ends[c]`, which starts as 0.
    """
    nodes, starts, neighbours, multipliers, _ = factor
    members, roots, stops, visits = cliques
    end = count = _ZERO
    for k in range(nodes.size):
        start, root = end, math.sqrt(pivots[k])
        for p in range(uint64(starts[k]), uint64(starts[k + 1])):
            members[end], roots[end] = number[neighbours[p]], multipliers[p] * root
            end += uint64(members[end] < ends.size)
        stops[count] = end = end if end > start + _ONE else start
        count += uint64(end > start)
    for q in range(end):
        ends[members[q]] += 1
    place = 0
    for c in range(ends.size):
        ends[c], place = place, place + ends[c]
    start = _ZERO
    for stop in stops[:count]:
        for q in range(start, uint64(stop)):
            t = ends[members[q]]
            visits[t, 0], visits[t, 1], visits[t, 2], ends[members[q]] = q, start, stop, t + 1
        start = uint64(stop)


@flat_kernel
def remainder(graph: tuple, factor: tuple, scratch: tuple, cliques: tuple, kept: Array, rows: tuple) -> None:
    """List the nodes that are `kept`, and write their graph as CSR. Its weights round alike from both ends."""
    total, number, pivots, ends = scratch
    members, roots, _, visits = cliques
    indptr, indices, values = rows
    _number(factor[0], kept, number)
    _list_cliques(factor, pivots, number, cliques, ends)
    for c in range(kept.size):
        total[c] = IDLE
    total[kept.size] = np.inf
    end = first = indptr[0] = _ZERO
    for c in range(kept.size):
        _expect_row(graph, kept[min(c + 2, kept.size - 1)], kept[min(c + 4, kept.size - 1)])
        start, total[c] = end, np.inf
        for p in range(graph[0][kept[c]], graph[0][kept[c] + _ONE]):
            end = _add(total, indices, end, number[graph[1][p]], -graph[2][p])
        for t in range(first, uint64(ends[c])):
            ahead = visits[min(t + uint64(6), uint64(len(visits) - 1)), 1]
            prefetch(members, ahead)
            prefetch(roots, ahead)
            own = roots[visits[t, 0]]
            for q in range(visits[t, 1], visits[t, 2]):
                end = _add(total, indices, end, members[q], own * roots[q])
        for q in range(start, end):
            values[q], total[indices[q]] = -max(total[indices[q]], LEAST_WEIGHT), IDLE
        first, total[c], indptr[c + 1] = uint64(ends[c]), IDLE, end
